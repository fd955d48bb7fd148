"""Where Ranch's runs begin."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from unsettle import Choose, Start
from unsettle_properties.ranch.topology import is_restored
from unsettle_protocols.ranch.state import IDLE, Level, Process


def everyone_out(sizes: range, process: Callable[[int], Any] = Process) -> Start:
    """The initial state of Figure 5."""

    def draw(choose: Choose) -> list[Any]:
        return [process(name) for name in range(choose.size(sizes))]

    def admits(world: Any) -> bool:
        fresh = all(p == process(p.id) for p in world)
        return fresh and not world.mail and len(world) >= sizes[0]

    return Start(draw, admits=admits)


def at_rest(rings: Mapping[str, Sequence[int]], out: Iterable[int] = ()) -> list[Process]:
    """The processes of a Ranch, given each label's ring from left to right."""
    labels: dict[int, str] = {}
    levels: dict[int, list[Level]] = {}
    for label in sorted(rings, key=len):
        ring = rings[label]
        for place, u in enumerate(ring):
            labels[u] = label
            level = Level("in", right=ring[(place + 1) % len(ring)], left=ring[place - 1])
            levels.setdefault(u, []).append(level)
    return [*(Process(u, labels[u], tuple(levels[u])) for u in labels), *map(Process, out)]


def with_ring_0(sizes: range, members: int) -> Start:
    """Everyone is on the base ring, and the first few are on ring 0 too."""

    def processes(n: int) -> list[Process]:
        return at_rest({"": range(n), "0": range(min(members, n))})

    def admits(world: Any) -> bool:
        shaped = list(world) == processes(len(world))
        return shaped and not world.mail and len(world) >= sizes[0]

    return Start(lambda choose: processes(choose.size(sizes)), admits=admits)


def any_ranch(sizes: range, bits: int) -> Start:
    """Any Ranch at rest. Its rings are in any order, even one that no joins would produce."""

    def draw(choose: Choose) -> list[Process]:
        names = range(choose.size(sizes))
        members = [u for u in names if choose.flip(0.85)]
        rings: dict[str, list[int]] = {}
        for u in members:
            for label in _prefixes(choose, bits):
                ring = rings.setdefault(label, [])
                ring.insert(1 + choose(range(len(ring) or 1)), u)
        return at_rest(rings, out=[u for u in names if u not in members])

    def admits(world: Any) -> bool:
        if len(world) < sizes[0] or not all(_is_tidy(p) and p.k <= bits for p in world):
            return False
        return bool(is_restored(world))

    return Start(draw, admits=admits)


def _prefixes(choose: Choose, bits: int) -> list[str]:
    """Every prefix of one id of at most this many bits."""
    labels = [""]
    while len(labels) <= bits and (bit := choose(("", "0", "1"))):
        labels.append(labels[-1] + bit)
    return labels


def _is_tidy(p: Process) -> bool:
    """Whether it is out, or else in at every level of its id with nothing left over."""
    levels = [(level.state, level.old_right) for level in p.levels]
    idle = p.virtual == IDLE and levels == [("in", None)] * (p.k + 1)
    return idle or p == Process(p.id)
