"""Dijkstra's claims for the K-state ring."""

from typing import Annotated, Literal

from unsettle import Graph, SharedState, Spec, Violation, arbitrary, closed, converges, spec
from unsettle_protocols.dijkstra import Machine, TokenRing

Daemon = Literal["central", "distributed", "synchronous"]


def one_token(ring: Graph[Machine]) -> bool | Violation:
    """Exactly one machine is enabled."""
    values = [machine.value for machine in ring.nodes]
    holders = [i for i, value in enumerate(values) if (value == values[i - 1]) == (i == 0)]
    return len(holders) == 1 or Violation(f"{len(holders)} machines are enabled", holders)


def ring_spec(ring: TokenRing, n: int, daemon: Daemon) -> Spec:
    return Spec(
        SharedState(ring, daemon=daemon),
        start=arbitrary(n),
        layout="ring",
        claims=[
            converges(one_token, rounds=lambda n: 2 * n, source="Dijkstra 1974, solution 1"),
            closed(one_token, source="Dijkstra 1974, solution 1"),
        ],
    )


@spec
def dijkstra(
    n: Annotated[int, range(2, 1001)] = 5,
    k: Annotated[int, range(2, 10_001)] | None = None,
    daemon: Daemon = "central",
) -> Spec:
    """n machines with k states each. By default k is n."""
    return ring_spec(TokenRing(k or n), n, daemon)
