"""What the five specs share."""

from typing import Annotated, Literal, TypeVar

from unsettle import Network, Protocol
from unsettle_protocols.buildlist.state import Peer

Node = TypeVar("Node")
Mail = TypeVar("Mail")
Channels = Literal["set", "multiset"]
Searches = Annotated[int | None, range(1_000_000)]
"""The most searches in a run, or None for any number."""
SIZES = range(2, 9)
SEARCHING = ["initiate_new_search"]


def network(
    protocol: Protocol[Node, Mail], channels: Channels, searches: int | None
) -> Network[Node, Mail]:
    budgets = {} if searches is None else dict.fromkeys(SEARCHING, searches)
    return Network(protocol, channels=channels, budgets=budgets)


def is_leaving(p: Peer) -> bool:
    return p.leaving
