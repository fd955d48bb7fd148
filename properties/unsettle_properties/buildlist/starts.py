"""The three kinds of start: clean, admissible and corrupt. All are weakly connected."""

from collections.abc import Sequence

from unsettle import Choose, Network, Start, spanning_links
from unsettle_properties.buildlist.reach import State
from unsettle_protocols.buildlist.state import Message, Peer, Sends, TempDelegate

System = Network[Peer, Message]


def ids_and_keys(choose: Choose, sizes: Sequence[int]) -> tuple[list[int], range]:
    """The nodes' ids, and the ids to search for: one more, below, between or above them."""
    keys = range(1, choose.size(sizes) + 2)
    absent = choose(keys[::-1])
    return [key for key in keys if key != absent], keys


def interests(choose: Choose, ids: Sequence[int], keys: range) -> dict[int, frozenset[int]]:
    """Whom each node may search for. With few pairs, searches repeat within a run."""
    few = not choose.exhaustive and choose.flip(0.7)
    others = {u: frozenset(keys) - {u} for u in ids}
    return {u: choose.subset(others[u], 1.5 / len(ids)) for u in ids} if few else others


def edges(choose: Choose, ids: Sequence[int]) -> list[tuple[int, int]]:
    """A spanning tree, and perhaps more."""
    pairs = [(u, v) for u in ids for v in ids if u != v]
    if choose.exhaustive:
        return sorted(choose.subset(pairs))
    tree = spanning_links(choose, ids)
    return list(dict.fromkeys(tree + [choose(pairs) for _ in range(choose(range(len(ids) + 1)))]))


def is_sound(world: State) -> bool:
    """What the paper asks of every first state."""
    return (
        len(world) > 1
        and all(link.target in world for link in world.links())
        and not any(p.id in p.neighbours | p.temp | p.interests | p.waiting for p in world)
        and world.is_connected()
    )


def is_clean(world: State) -> bool:
    return (
        all(p == Peer(p.id, p.neighbours, p.interests) for p in world)
        and all(isinstance(message, TempDelegate) for _, message in world.mail)
        and is_sound(world)
    )


def clean(system: System, sizes: Sequence[int]) -> Start:
    """Stored edges and TempDelegate messages. Everyone is staying, and no search has begun."""

    def draw(choose: Choose) -> State:
        ids, keys = ids_and_keys(choose, sizes)
        stored: dict[int, set[int]] = {u: set() for u in ids}
        mail: Sends = []
        for u, v in edges(choose, ids):
            if choose.flip(0.2):
                mail.append((u, TempDelegate(v)))
            else:
                stored[u].add(v)
        wanted = interests(choose, ids, keys)
        world = system.state([Peer(u, frozenset(stored[u]), wanted[u]) for u in ids], mail)
        choose.assume(world.is_connected())
        return world

    return Start(draw, admits=is_clean)
