"""What the paper claims of a single join or removal."""

from collections.abc import Callable
from math import log2

from unsettle import Choose, Network, Spec, Step, Violation, converges, monitor
from unsettle_properties.corona.structure import (
    SKIP_GRAPH,
    SKIP_LIST,
    Structure,
    is_skip_graph,
    is_skip_list,
)
from unsettle_properties.corona.towers import correct_towers
from unsettle_protocols.corona.tower import Tower
from unsettle_protocols.corona.updates import DetectedUpdates, GraphUpdates, Updates

Changed = frozenset[tuple[int, int]]
"""The pairs of a process and a level whose status is not what it was before the update."""
SIZES = range(2, 13)


def with_room(structure: Structure, sizes: range = SIZES) -> Callable[[Choose], list[Tower]]:
    """Correct structures with a free id in every gap, and levels enough for one more process."""

    def draw(choose: Choose) -> list[Tower]:
        n = choose.size(sizes)
        return correct_towers(structure, choose, range(1, 2 * n, 2), structure.height(n + 1))

    return draw


def most_changed(n: int) -> int:
    return int(4 * log2(n))


def stays_local(changed: Changed, step: Step) -> Changed | Violation:
    p = step.action.node
    if p not in step.after or (old := step.before[p]) is (new := step.after[p]):
        return changed
    changed ^= {
        (p, level)
        for level, (was, now) in enumerate(zip(old.levels, new.levels, strict=True), start=1)
        if was.up != now.up
    }
    if len(changed) > most_changed(len(step.after) + 1):
        return Violation(f"one update changed {len(changed)} statuses", sorted({p for p, _ in changed}))
    return changed


def updates_spec(protocol: Updates) -> Spec:
    joining = Network(protocol, channels="set", without=["leave", "farewell"], rates={"join": 0.3})
    leaving = Network(protocol, channels="set", without=["join"], rates={"leave": 0.3})
    graph = with_room(SKIP_GRAPH)
    return Spec(
        joining,
        start=with_room(SKIP_LIST),
        scope={"n": 2},
        layout="levels",
        claims=[
            converges(is_skip_list, name="join", rounds=lambda n: 10 * n, source="Section 6"),
            converges(is_skip_list, name="leave", system=leaving, rounds=lambda n: 10 * n, source="Section 6"),
            converges(is_skip_list, name="printed", expect="refuted", system=Network(Updates(), channels="set", without=["join"]), source="Section 6"),
            monitor(Changed(), stays_local, name="join-cost", source="Theorem 5"),
            monitor(Changed(), stays_local, name="leave-cost", system=leaving, source="Theorem 5"),
        ],
    )


updates = updates_spec(DetectedUpdates())
