"""How long a trace of 5,000 steps takes to draw, to open in Chromium, and to step through."""

import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from statistics import median
from typing import Any

from attrs import evolve

from benchmarks.tables import print_table
from unsettle import Simulation, Trace, load, save_trace

TARGETS = ("corona/linear:connected", "corona/skiplist:connected")
NODES = 32
SHORT, LONG = 50, 5_000
REPEATS = 5
PAINTED = "new Promise(done => requestAnimationFrame(() => setTimeout(done)))"
KEYSTROKES = 20


def _run(target: str, steps: int) -> Trace:
    (case,) = load(target, n=NODES)
    simulation = Simulation(case, seed=1)
    while len(simulation.actions) < steps:
        if not simulation.rounds(1):
            raise RuntimeError(f"{target} came to rest before step {steps}")
    trace = simulation.trace()
    return evolve(trace, actions=trace.actions[:steps])


def _command_seconds(*arguments: object) -> float:
    began = time.perf_counter()
    command = [sys.executable, "-m", "unsettle", *map(str, arguments)]
    subprocess.run(command, check=True, capture_output=True)
    return time.perf_counter() - began


def _browser_seconds(browser: Any, path: Path) -> tuple[float, float]:
    """From navigation to the first painted frame, and from a key to the next one."""
    page = browser.new_page(offline=True, viewport={"width": 1440, "height": 900})
    began = time.perf_counter()
    page.goto(path.as_uri())
    page.evaluate(PAINTED)
    opened = time.perf_counter() - began
    page.keyboard.press("End")
    began = time.perf_counter()
    for _ in range(KEYSTROKES):
        page.keyboard.press("ArrowLeft")
        page.evaluate(PAINTED)
    stepped = (time.perf_counter() - began) / KEYSTROKES
    if int(page.input_value("#scrubber")) + KEYSTROKES not in (SHORT, LONG):
        raise RuntimeError(f"{path.name} did not follow the keys")
    page.close()
    return opened, stepped


def _rows(browser: Any, folder: Path) -> Iterator[list[object]]:
    saved, page = folder / "trace.json", folder / "trace.html"
    for target in TARGETS:
        openings = []
        for steps in (SHORT, LONG):
            save_trace(_run(target, steps), saved)
            replayed = median(_command_seconds("replay", saved) for _ in range(3))
            drawn = median(_command_seconds("view", saved, "--out", page) for _ in range(3))
            times = [_browser_seconds(browser, page) for _ in range(REPEATS)]
            opened, stepped = map(median, zip(*times, strict=True))
            openings.append(opened)
            yield [
                f"`{target}`",
                f"{steps:,}",
                f"{drawn:.2f} s ({drawn / replayed:.1f} x replay)",
                f"{page.stat().st_size / 1e6:.1f} MB",
                f"{opened:.2f} s ({opened / openings[0]:.1f} x short)",
                f"{stepped * 1000:.0f} ms",
            ]


def main() -> None:
    chromium = shutil.which("chromium")
    if chromium is None:
        print("Skipped: there is no chromium on PATH.\n")
        return
    from playwright.sync_api import sync_playwright

    with sync_playwright() as driver, tempfile.TemporaryDirectory() as folder:
        options = ["--disable-background-networking"]
        browser = driver.chromium.launch(executable_path=chromium, args=options)
        header = [f"Run of {NODES} nodes", "Steps", "`view`", "Page", "Opens in", "One step"]
        print_table(header, _rows(browser, Path(folder)))
        browser.close()
