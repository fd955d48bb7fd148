"""The ways in which a request can fail without a verdict on the protocol."""

from collections.abc import Iterable
from difflib import get_close_matches


class UnsettleError(Exception):
    """An error whose message is complete without a traceback."""


class UsageError(UnsettleError):
    """A target, setting, argument or file is wrong."""


class ModelError(UnsettleError):
    """The model is at fault, so nothing can be said about the protocol."""


def unknown(what: str, name: str, known: Iterable[str]) -> UsageError:
    names = sorted(known)
    if nearest := get_close_matches(name, names, n=1, cutoff=0.5):
        hint = f"did you mean {nearest[0]!r}?"
    else:
        hint = f"there are: {', '.join(names)}" if names else "there are none"
    return UsageError(f"unknown {what} {name!r}; {hint}")
