"""What the paper claims of g-Tiara. It runs over the repaired skip list throughout."""

from unsettle import SharedState, Spec, converges, spec, weakly_connected
from unsettle_properties.tiara.legitimate import (
    is_low,
    is_ringed_skip_graph,
    is_skip_graph,
    is_sorted,
)
from unsettle_properties.tiara.paper import down_neighbours_linked
from unsettle_properties.tiara.settings import Fairness, Top, duties
from unsettle_properties.tiara.skiplist import stabilization
from unsettle_protocols.tiara.skipgraph import (
    CountsNearestOnly,
    OnlyDownConnect,
    PrintedSkipGraph,
    Recursive,
    RingedSkipGraph,
    SkipGraph,
)


class SplitsPairs(OnlyDownConnect, CountsNearestOnly, Recursive):
    """The recursion as the paper describes it, with every other repair."""


def skipgraph_spec(protocol: PrintedSkipGraph, fairness: Fairness = "binding") -> Spec:
    system = SharedState(protocol)
    return Spec(
        system,
        start=weakly_connected(n=range(2, 10)),
        fairness=duties(fairness),
        scope={"n": 3, "top": 1},
        layout="levels",
        claims=[
            *stabilization(
                system, is_skip_graph, lambda n: 4 * n + 10, "Theorem 2, repaired", 0.12
            ),
            converges(is_low, name="height", source="Section 5", effort=0.03),
        ],
    )


@spec
def skipgraph(top: Top = None, fairness: Fairness = "binding") -> Spec:
    """The skip graph with its recursion, repaired."""
    return skipgraph_spec(SkipGraph(top), fairness)


@spec
def skipgraph_ring(top: Top = None, fairness: Fairness = "binding") -> Spec:
    """All four components: the repaired skip graph, with every list closed into a ring."""
    system = SharedState(RingedSkipGraph(top))
    return Spec(
        system,
        start=weakly_connected(n=range(2, 10)),
        fairness=duties(fairness),
        scope={"n": 2, "top": 2},
        layout="levels",
        claims=stabilization(system, is_ringed_skip_graph, lambda n: 5 * n + 10, "Figure 1", 0.08),
    )


@spec
def skipgraph_printed(top: Top = None) -> Spec:
    """Figure 10 as printed, and with one repair left out at a time."""
    return Spec(
        SharedState(PrintedSkipGraph(top)),
        start=weakly_connected(n=range(2, 6)),
        scope={"n": 4, "top": 1},
        layout="levels",
        claims=[
            converges(down_neighbours_linked, source="Theorem 2", expect="refuted"),
            converges(
                is_sorted,
                name="connect-unrepaired",
                source="Theorem 1 with g-Tiara",
                expect="refuted",
                system=SharedState(CountsNearestOnly(top)),
            ),
            converges(
                is_sorted,
                name="gather-unrepaired",
                source="Theorem 1 with g-Tiara",
                expect="refuted",
                system=SharedState(OnlyDownConnect(top)),
            ),
            converges(
                is_low,
                name="height",
                source="Section 6",
                expect="refuted",
                system=SharedState(SplitsPairs(top)),
            ),
        ],
    )
