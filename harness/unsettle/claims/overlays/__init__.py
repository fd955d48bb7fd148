"""Monotonic searchability and finite departure, after Scheideler, Setzer and Strothmann."""

from unsettle.claims.overlays.departure import finite_departure
from unsettle.claims.overlays.events import SearchFailed, SearchStarted, SearchSucceeded
from unsettle.claims.overlays.monotonic import monotonic_searchability
from unsettle.claims.overlays.non_trivial import searches_succeed

__all__ = [
    "SearchFailed",
    "SearchStarted",
    "SearchSucceeded",
    "finite_departure",
    "monotonic_searchability",
    "searches_succeed",
]
