"""The HTML report of a `check` or `fuzz` campaign."""

from collections.abc import Sequence
from html import escape
from pathlib import Path

from unsettle.report.terminal import headline
from unsettle.search.result import Result
from unsettle.trace.storage import write_atomically


def write_report(
    results: list[Result], path: Path, *, timeline: Sequence[tuple[float, int]] = ()
) -> None:
    """`timeline` holds the seconds into a fuzz campaign, and the features covered by then."""
    lines = [*map(headline, results), *(f"{at:.1f} s: {count} features" for at, count in timeline)]
    body = escape("\n".join(lines))
    write_atomically(path, f"<!doctype html><meta charset=utf-8><pre>{body}</pre>\n")
