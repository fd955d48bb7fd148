"""Arbitrary variables and messages."""

from collections.abc import Callable, Sequence
from itertools import islice

from attrs import evolve

from unsettle import Choose
from unsettle_protocols.buildlist.plus import BuildListPlus
from unsettle_protocols.buildlist.star import BuildListStar
from unsettle_protocols.buildlist.state import (
    LEFT,
    RIGHT,
    ForwardProbe,
    Introduce,
    Linearize,
    Message,
    Peer,
    ProbeFail,
    ProbeSuccess,
    ReverseAndLinearize,
    ReverseAndLinearizeAck,
    ReverseAndLinearizeReq,
    Search,
    SignedLinearize,
    TempDelegate,
)

Letter = tuple[int, Message]
COUNTERS = range(4)
TRIES = 4


def message_kinds(protocol: BuildListPlus) -> tuple[type, ...]:
    """The messages that the protocol sends."""
    receipt = type(protocol.receipt(Peer(0), 1))
    kinds = (TempDelegate, Introduce, receipt, ForwardProbe, ProbeSuccess, ProbeFail, Search)
    departures = (ReverseAndLinearizeReq, ReverseAndLinearizeAck, ReverseAndLinearize)
    return kinds + departures if isinstance(protocol, BuildListStar) else kinds


class Junk:
    """Draws the messages of one start, and keeps those that are `allowed`."""

    def __init__(
        self,
        choose: Choose,
        protocol: BuildListPlus,
        kinds: Sequence[type],
        keys: range,
        allowed: Callable[[Letter], bool],
    ) -> None:
        self._choose, self._protocol, self._keys, self._allowed = choose, protocol, keys, allowed
        # Many messages of few kinds meet each other more often than a few of every kind.
        self._kinds = choose.shuffled(kinds)[: choose((1, 2, 3, len(kinds)))]

    def carrying(self, u: int, v: int) -> Letter:
        """A message at u whose only link is to v."""
        for _ in range(TRIES):
            m = self._message((v, u), self._keys)
            if v in self._protocol.carried_refs(m) and self._allowed((u, m)):
                return u, m
        return u, TempDelegate(v)

    def scattered(self, nodes: Sequence[Peer]) -> list[Letter]:
        """Messages anywhere, or all about one search that may come to be made."""
        choose, ids = self._choose, [p.id for p in nodes]
        receivers, keys = ids, list(self._keys)
        pairs = [(p.id, dest) for p in nodes for dest in sorted(p.interests) if dest in ids]
        if pairs and choose.flip(0.3):
            source, dest = choose(pairs)
            receivers, ids, keys = [source], [dest, source], [dest]
        letters: list[Letter] = []
        for _ in range(choose((0, 2, 2 * len(nodes)))):
            drawn = ((choose(receivers), self._message(ids, keys)) for _ in range(TRIES))
            letters += islice(filter(self._allowed, drawn), 1)
        return letters

    def _message(self, refs: Sequence[int], keys: Sequence[int]) -> Message:
        choose = self._choose

        def some_refs() -> frozenset[int]:
            return choose.subset(refs, min(0.6, 1.5 / len(refs)))

        def value() -> int:
            return choose(self._keys)

        draws: dict[type, Callable[[], Message]] = {
            TempDelegate: lambda: TempDelegate(choose(refs)),
            Introduce: lambda: Introduce(choose(refs), choose((None, *refs))),
            Linearize: lambda: Linearize(choose(refs)),
            SignedLinearize: lambda: SignedLinearize(choose(refs), choose(self._keys)),
            ForwardProbe: lambda: ForwardProbe(
                choose(refs), choose(keys), some_refs(), choose(COUNTERS)
            ),
            ProbeSuccess: lambda: ProbeSuccess(choose(keys), choose(COUNTERS), choose(refs)),
            ProbeFail: lambda: ProbeFail(choose(keys), choose(COUNTERS)),
            Search: lambda: Search(choose(refs), choose(keys)),
            ReverseAndLinearizeReq: lambda: ReverseAndLinearizeReq(choose((LEFT, RIGHT))),
            ReverseAndLinearizeAck: lambda: ReverseAndLinearizeAck(choose(refs), value()),
            ReverseAndLinearize: lambda: ReverseAndLinearize(some_refs(), value()),
        }
        return draws[choose(self._kinds)]()


def with_any_search_variables(choose: Choose, p: Peer, keys: range) -> Peer:
    others, chance = [key for key in keys if key != p.id], 0.8 / len(keys)
    numbered = sorted(choose.subset(others, 2 * chance))
    return evolve(
        p,
        waiting=choose.subset(others, chance),
        seq=choose(COUNTERS),
        seqs=frozenset((key, choose(COUNTERS[1:])) for key in numbered),
    )


def with_any_departure_variables(choose: Choose, p: Peer, leaving: float) -> Peer:
    """Some of the node's references move to its Temp sets, or are in both places."""
    temp = choose.subset(p.neighbours, 0.15)
    valued = sorted(choose.subset(p.neighbours, 0.5))
    return evolve(
        p,
        leaving=choose.flip(leaving),
        neighbours=p.neighbours - choose.subset(temp, 0.7),
        temp=temp,
        values=frozenset((v, choose(COUNTERS[1:])) for v in valued),
    )
