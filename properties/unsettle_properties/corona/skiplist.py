"""What the paper claims of s-Corona, as a skip list and as a skip graph."""

from collections.abc import Callable
from typing import Annotated

from unsettle import Network, Spec, closed, converges, spec, stays_connected
from unsettle_properties.corona.structure import (
    SKIP_GRAPH,
    SKIP_LIST,
    Structure,
    Towers,
    is_skip_graph,
    is_skip_list,
)
from unsettle_properties.corona.towers import Starts
from unsettle_protocols.corona.skipgraph import SkipGraph
from unsettle_protocols.corona.skiplist import SkipList

Junk = Annotated[int, range(1001)] | None
SIZES = range(2, 10)


def _stabilizes(
    protocol: SkipList,
    structure: Structure,
    legitimate: Callable[[Towers], object],
    source: str,
    junk: int | None,
) -> Spec:
    network = Network(protocol, channels="set")
    starts = Starts(network, structure, SIZES, junk)
    return Spec(
        network,
        start=starts.arbitrary(),
        scope={"n": 2, "junk": 1},
        layout="levels",
        claims=[
            stays_connected(source="Section 5", effort=0.5),
            closed(legitimate, start=starts.correct(), source=source, effort=0.3),
            converges(legitimate, rounds=lambda n: 10 * n, source=source),
        ],
    )


def skiplist_spec(protocol: SkipList, junk: int | None = None) -> Spec:
    return _stabilizes(protocol, SKIP_LIST, is_skip_list, "Theorem 4", junk)


def skipgraph_spec(protocol: SkipGraph, junk: int | None = None) -> Spec:
    return _stabilizes(protocol, SKIP_GRAPH, is_skip_graph, "Section 6, skip graphs", junk)


@spec
def skiplist(junk: Junk = None) -> Spec:
    """`junk` is the most messages in flight at the start."""
    return skiplist_spec(SkipList(), junk)


@spec
def skipgraph(junk: Junk = None) -> Spec:
    """`junk` is the most messages in flight at the start."""
    return skipgraph_spec(SkipGraph(), junk)
