"""The options that commands share."""

import os
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from unsettle.errors import UsageError

TARGET_HELP = "A paper, spec, claim or file: corona, corona/linear:converges, ring.py::linear."
DEFAULT_OUT = Path(".unsettle") / "traces"

Targets = Annotated[list[str], Argument(metavar="TARGET...", help=TARGET_HELP)]
Settings = Annotated[
    list[str] | None,
    Option("--set", metavar="NAME=VALUE", help="Give a setting. n is the node count."),
]
Seed = Annotated[
    int | None, Option(metavar="N", help="Search repeatably, and use no stored trace.")
]
Budget = Annotated[float | None, Option(metavar="SECONDS", help="Search time for each claim.")]
Out = Annotated[Path, Option(metavar="DIR", help="Where traces are saved.")]
Json = Annotated[bool, Option("--json", help="Print one JSON object, and nothing else.")]
# A script may pass the same options to every command, even where one has nothing to change.
IdleSeed = Annotated[int | None, Option("--seed", hidden=True)]
IdleBudget = Annotated[float | None, Option("--budget", hidden=True)]
IdleOut = Annotated[Path | None, Option("--out", hidden=True)]
TraceFile = Annotated[Path, Argument(metavar="FILE", help="A trace file.")]
TraceTarget = Annotated[
    str | None,
    Option("--target", metavar="TARGET", help="The claim to use, in place of the one it names."),
]


def parse_settings(pairs: list[str] | None) -> dict[str, str]:
    settings = {}
    for pair in pairs or ():
        name, equals, value = pair.partition("=")
        if not (name and equals):
            raise UsageError(f"--set takes NAME=VALUE, not {pair!r}")
        settings[name.strip()] = value.strip()
    return settings


def require_writable(directory: Path) -> None:
    """Fail before a search, and not after it has found something."""
    existing = next(path for path in (directory, *directory.absolute().parents) if path.exists())
    if not existing.is_dir() or not os.access(existing, os.W_OK):
        raise UsageError(f"cannot save in {directory}: {existing} is not a writable directory")
