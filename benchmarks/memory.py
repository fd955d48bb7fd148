"""The peak memory of a fuzzing worker, in a campaign of one minute and in one of ten."""

import json
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from benchmarks.speed import run_python
from benchmarks.tables import print_table

CLAIMS = (
    "buildlist/star:monotonic",
    "ranch/full:restores",
    "pastry/one-joiner:correct-delivery",
    "corona/linear:connected",
)
SHORT, LONG = 60, 600
AT_ONCE = 2


def campaign(claim: str, seconds: int) -> tuple[float, int]:
    with tempfile.TemporaryDirectory() as name:
        options = ["--workers", 1, "--budget", seconds, "--json"]
        done = run_python(Path(name), "unsettle", "fuzz", claim, *options)
    summary = json.loads(done.output)["campaign"]
    return summary["peak_worker_megabytes"], summary["steps"]


def row(claim: str) -> tuple[str, ...]:
    (early, _), (late, steps) = campaign(claim, SHORT), campaign(claim, LONG)
    return f"`{claim}`", f"{early:.0f}", f"{late:.0f}", f"{late / early:.2f}", f"{steps:,}"


def main() -> None:
    with ThreadPoolExecutor(AT_ONCE) as pool:
        header = ("Claim", "1 minute, MB", "10 minutes, MB", "Ratio", "Steps in 10 minutes")
        print_table(header, pool.map(row, CLAIMS))
