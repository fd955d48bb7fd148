"""What the paper claims of l-Corona."""

from unsettle import (
    Network,
    Spec,
    Violation,
    World,
    closed,
    converges,
    stays_connected,
    weakly_connected,
)
from unsettle_protocols.corona.linear import Linearize, Meet, Peer


def is_sorted(world: World[Peer, Meet]) -> bool | Violation:
    """LP, with nothing stored beyond the two ends."""
    line = (None, *world.ids, None)
    for index, p in enumerate(world.nodes):
        if p.left != line[index] or p.right != line[index + 2]:
            return Violation("a node does not hold its neighbours on the line", [p.id])
    return True


def linear_spec(protocol: Linearize) -> Spec:
    return Spec(
        Network(protocol, channels="set"),
        start=weakly_connected(n=range(2, 9)),
        scope={"n": 3},
        claims=[
            stays_connected(source="Lemma 1"),
            closed(is_sorted, source="Theorem 3"),
            converges(is_sorted, rounds=lambda n: 4 * n, source="Theorem 3"),
        ],
    )


linear = linear_spec(Linearize())
