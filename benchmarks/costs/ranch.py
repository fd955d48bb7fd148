"""Messages per join and leave in scalable Ranch, against log n (section 4.6).

One overlay grows by one join at a time. At each size, many joins and leaves are tried from the same
state, each with no contention. A join includes the rings that it makes another process join.
"""

from collections.abc import Iterator, Sequence
from itertools import combinations
from math import log2
from random import Random
from statistics import mean
from typing import NamedTuple

from benchmarks.tables import print_table
from unsettle import Action, Network, Simulation, Spec, Step, every_step
from unsettle_properties.ranch.scalable import has_shortest_unique_ids
from unsettle_properties.ranch.starts import everyone_out
from unsettle_properties.ranch.topology import Overlay, is_restored
from unsettle_protocols.ranch.scalable import BackingOff, Member
from unsettle_protocols.ranch.state import Join, Retry

SIZES = (8, 16, 32, 64, 128, 256, 512)
SAMPLES = 100
BITS = 128
MOST_ROUNDS = 10_000


class Costs(NamedTuple):
    n: int
    id_lengths: list[int]
    joins: list[int]
    leaves: list[int]
    searches: list[int]
    """The join messages of each search for a ring above the base ring."""
    meeting: float
    """The share of pairs of joins that reach one process at one level."""


def _declines_nobody(step: Step) -> bool:
    return not any(isinstance(m, Retry) for _, m in step.sent)


class _Driver:
    def __init__(self, seed: int) -> None:
        self.rng = Random(seed)
        self.case = Spec(
            Network(BackingOff(BITS)),
            start=everyone_out(range(1, 2), Member),
            claims=[every_step(_declines_nobody)],
        ).case("every-step")

    def _finished(self, run: Simulation) -> Simulation:
        if run.rounds(MOST_ROUNDS) == MOST_ROUNDS or run.failure:
            raise RuntimeError(f"a lone operation did not finish: {run.failure}")
        return run

    def join(self, members: Sequence[object]) -> Simulation:
        n = len(members)
        run = Simulation(self.case, [*members, Member(n)], seed=self.rng.getrandbits(32))
        run.take("t1_join_base", n, args=(self.rng.randrange(n or 1),))
        return self._finished(run)

    def leave(self, world: Overlay) -> Simulation:
        run = Simulation(self.case, world, seed=self.rng.getrandbits(32))
        run.take("depart", self.rng.choice(world.ids))
        return self._finished(run)


def _messages(actions: list[Action]) -> int:
    return sum(action.message is not None for action in actions)


def _searches(actions: list[Action]) -> Iterator[int]:
    hops = [a.message for a in actions if isinstance(a.message, Join) and a.message.level]
    for search in dict.fromkeys((m.joiner, m.level) for m in hops):
        yield sum((m.joiner, m.level) == search for m in hops)


def _visited(actions: list[Action], joiner: int) -> set[tuple[int, int]]:
    hops = [a for a in actions if isinstance(a.message, Join) and a.node != joiner]
    return {(a.node, a.message.level) for a in hops}


def measure(sizes: Sequence[int], samples: int, seed: int = 0) -> Iterator[Costs]:
    driver = _Driver(seed)
    world = driver.join([]).state
    for n in sizes:
        while len(world) < n:
            world = driver.join(world.nodes).state
        if not (verdict := is_restored(world) and has_shortest_unique_ids(world, BITS)):
            raise RuntimeError(f"{n} joins did not build a scalable Ranch: {verdict}")
        joins = [driver.join(world.nodes).actions for _ in range(samples)]
        paths = [_visited(actions, n) for actions in joins]
        yield Costs(
            n,
            [p.k for p in world],
            [_messages(actions) for actions in joins],
            [_messages(driver.leave(world).actions) for _ in range(samples)],
            [hops for actions in joins for hops in _searches(actions)],
            mean(not first.isdisjoint(second) for first, second in combinations(paths, 2)),
        )


def _cells(costs: Costs) -> list[object]:
    log = log2(costs.n)
    cells: list[object] = [costs.n, f"{mean(costs.id_lengths):.1f} ({max(costs.id_lengths)})"]
    for counts in (costs.joins, costs.leaves):
        cells += [f"{mean(counts):.1f} ({max(counts)})", f"{mean(counts) / log:.1f}"]
    meeting = [f"{costs.meeting:.3f}", f"{costs.meeting * costs.n / log:.1f}"]
    return [*cells, f"{mean(costs.searches):.2f}", *meeting]


def main() -> None:
    header = (
        *("n", "Id bits", "Join", "÷ log n", "Leave", "÷ log n"),
        *("Hops a search", "Joins that meet", "÷ (log n / n)"),
    )
    print_table(header, map(_cells, measure(SIZES, SAMPLES)))


if __name__ == "__main__":
    main()
