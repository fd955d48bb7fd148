"""Checked steps a second, their growth with n, memory over many runs, and start-up times."""

import json
import statistics
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.baseline import plain_search
from benchmarks.exhaustive import Measured, whole_process
from benchmarks.tables import print_table
from unsettle import check, load

CLAIM = "corona/linear:connected"
SECONDS = 10


def run_python(directory: Path, *arguments: object) -> Measured:
    return whole_process([[sys.executable, "-m", *map(str, arguments)]], directory)


def check_rate(n: int) -> float:
    result = check(load(CLAIM, n=n)[0], seed=1, budget=SECONDS)
    return result.steps / result.seconds


def fuzz_rate(directory: Path, workers: int, seconds: int) -> float:
    """Start-up of the workers included."""
    options = ["--workers", workers, "--budget", seconds, "--corpus", f"corpus-{workers}"]
    done = run_python(directory, "unsettle", "fuzz", CLAIM, "--set", "n=8", "--json", *options)
    return json.loads(done.output)["results"][0]["steps"] / seconds


def rows(directory: Path) -> Iterator[tuple[str, str, str]]:
    _, steps, seconds = plain_search(load(CLAIM, n=8)[0], 1, SECONDS)
    plain, ours = steps / seconds, check_rate(8)
    yield "Plain Hypothesis machine, n=8", f"{plain:,.0f} steps/s", ""
    yield "`check`, n=8", f"{ours:,.0f} steps/s", f"{ours / plain:.0f} times the plain machine"
    one, two = (fuzz_rate(directory, workers, 3 * SECONDS) for workers in (1, 2))
    yield "`fuzz`, one worker", f"{one:,.0f} steps/s", f"{one / plain:.0f} times the plain machine"
    yield "`fuzz`, two workers", f"{two:,.0f} steps/s", f"{two / one:.2f} times one worker"
    # In turns, as the speed of a shared machine drifts.
    rates = [(check_rate(20), check_rate(200)) for _ in range(3)]
    small, large = map(statistics.median, zip(*rates, strict=True))
    yield "A step of `check` at n=20", f"{1e6 / small:.1f} µs", ""
    yield "A step of `check` at n=200", f"{1e6 / large:.1f} µs", f"{small / large:.2f} times n=20"
    few, many = (
        run_python(directory, "unsettle", "check", CLAIM, "--seed", 1, "--steps", steps).megabytes
        for steps in (1_000_000, 10_000_000)
    )
    yield "Peak memory, 10 million steps", f"{many:.0f} MB", f"{many / few:.2f} times 1 million"

    def median_seconds(*arguments: object) -> float:
        return statistics.median(run_python(directory, *arguments).seconds for _ in range(11))

    yield "`unsettle --help`", f"{median_seconds('unsettle', '--help'):.2f} s", ""
    (directory / "test_other.py").write_text("def test_sum():\n    assert sum([1, 2]) == 3\n")
    turns = [
        [run_python(directory, "pytest", *flags).seconds for flags in ((), ("-p", "no:unsettle"))]
        for _ in range(9)
    ]
    on, off = map(min, zip(*turns, strict=True))
    yield "The plugin where it is not used", f"{(on - off) * 1000:+.0f} ms", f"{on / off:.2f} times"


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        print_table(("What", "Measured", "Ratio"), rows(Path(name)))
