"""What a protocol emits, so that claims can follow its searches."""

from collections.abc import Hashable
from typing import Any

from attrs import frozen

from unsettle.errors import ModelError


@frozen
class SearchEvent:
    source: Any
    target: Any
    ticket: Hashable
    """Tells one pair's open searches apart. Searches that share a ticket share their outcome."""

    def __attrs_post_init__(self) -> None:
        try:
            hash((self.source, self.target, self.ticket))
        except TypeError:
            name = type(self).__name__
            raise ModelError(f"the source, target and ticket of {name} must be hashable") from None


@frozen
class SearchStarted(SearchEvent):
    """Emit this when the node `source` begins a search for the id `target`."""


@frozen
class SearchSucceeded(SearchEvent):
    """Emit this when the search reaches its target."""


@frozen
class SearchFailed(SearchEvent):
    """Emit this when the search is given up."""
