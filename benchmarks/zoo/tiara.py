"""Seeded faults in Tiara."""

from collections.abc import Callable, Iterator
from functools import partial

from unsettle import Case, Id, Spec, Update, spec
from unsettle_properties.tiara.bottom import bottom_spec
from unsettle_properties.tiara.legitimate import is_skip_list
from unsettle_properties.tiara.level import level_spec
from unsettle_properties.tiara.operations import operations_spec
from unsettle_properties.tiara.ring import ring_spec
from unsettle_properties.tiara.skiplist import skiplist_spec
from unsettle_protocols.tiara.bottom import Binding, Bottom
from unsettle_protocols.tiara.membership import Membership
from unsettle_protocols.tiara.process import (
    SIDES,
    Change,
    Overlay,
    Phase,
    Process,
    Side,
    exists,
    nearest,
    towards,
)
from unsettle_protocols.tiara.ring import Rings, wraparound
from unsettle_protocols.tiara.search import Search
from unsettle_protocols.tiara.skiplist import PrintedSkipList, SkipList


class TrimsWithoutWitness(Bottom):
    def trimmable(self, u: Process, view: Overlay, side: Side) -> list[Binding]:
        ahead = towards(side, u.id, view.neighbours(u.id))
        return [(ahead[-1], t) for t in ahead[:-1]]


class TrimsCoveredLinks(Bottom):
    """Without the condition on s.L, which keeps `grow` from putting the link back."""

    def trimmable(self, u: Process, view: Overlay, side: Side) -> list[Binding]:
        ahead = towards(side, u.id, view.neighbours(u.id))
        return [(ahead[-1], t) for t in ahead[:-1] if t in view.neighbours(ahead[-1])]


class GrowsToItself(Bottom):
    """Figure 2 read to the letter, where t may be u."""

    def growable(self, u: Process, view: Overlay, side: Side) -> Iterator[Binding]:
        yield from super().growable(u, view, side)
        if u.id not in (known := view.neighbours(u.id)):
            yield from ((s, u.id) for s in towards(side, u.id, known))


class PruneForgets(SkipList):
    def prune(self, u: Process, view: Overlay, i: int) -> Change:
        return Update(unlink=super().prune(u, view, i).unlink)


class CenterForgets(SkipList):
    def downgrade_center(self, u: Process, view: Overlay, i: int) -> Change:
        return Update(unlink=super().downgrade_center(u, view, i).unlink)


class PurgeForgets(Rings):
    def purge(self, u: Process, view: Overlay, i: int, s: Id) -> Change:
        return Update(unlink=[(wraparound(i), u.id, s)])


class BridgesWhenDown(PrintedSkipList):
    def bridgeable(self, u: Process, view: Overlay, i: int) -> list[Side]:
        return [side for side in SIDES if self.may_bridge(view, u.id, i, side)]


class DowngradesPairs(PrintedSkipList):
    """`downgrade center` does not look at x, so it fires on two in a row."""

    def may_downgrade_center(self, u: Process, view: Overlay, i: int) -> bool:
        return exists(view, u.id, i) and exists(view, self.below(view, u.id, i, "right"), i)


class UpgradesOverAnyone(SkipList):
    """`upgrade` does not ask whether v is down."""

    def may_upgrade(self, view: Overlay, u: int, i: int, side: Side) -> bool:
        w = self.two_below(view, u, i, side)
        return w is not None and self.skip(view, u, i, side) != w and self.valid(view, u, i)


class LeavesOnAnyLink(Membership):
    """Any second neighbour of the process on the left is taken for the bypass."""

    def may_disconnect(self, x: Process, view: Overlay) -> bool:
        a = nearest("left", x.id, view.neighbours(x.id))
        return x.phase is Phase.LEAVING and (a is None or len(view.neighbours(a)) > 1)


class StopsShort(Search):
    """A strict comparison keeps the search from stepping onto the key."""

    def ahead(self, view: Overlay, u: int, i: int, key: float) -> int | None:
        z = super().ahead(view, u, i, key)
        return None if z == key else z


class SearchesShort(Membership):
    search_kind = StopsShort


def _bottom(protocol: type[Bottom], claim: str) -> Case:
    return bottom_spec(protocol()).case(claim)


def _skiplist(protocol: type[SkipList], claim: str) -> Case:
    return skiplist_spec(protocol(top=1)).case(claim)


def _level(protocol: type[PrintedSkipList], claim: str) -> Case:
    return level_spec(protocol(top=1)).case(claim)


def _operations(protocol: type[Membership], claim: str) -> Case:
    return operations_spec(protocol(), is_skip_list, effort=1).case(claim)


@spec
def forgetful_ring(top: int = 0) -> Spec:
    return ring_spec(PurgeForgets(top))


FAULTS: dict[str, Callable[[], Case]] = {
    "trim-without-witness": partial(_bottom, TrimsWithoutWitness, "connected"),
    "trim-covered-link": partial(_bottom, TrimsCoveredLinks, "converges"),
    "grow-to-itself": partial(_bottom, GrowsToItself, "converges"),
    "prune-forgets": partial(_skiplist, PruneForgets, "connected"),
    "center-forgets": partial(_skiplist, CenterForgets, "connected"),
    "upgrade-over-anyone": partial(_skiplist, UpgradesOverAnyone, "silent"),
    "bridge-when-down": partial(_level, BridgesWhenDown, "cages-last"),
    "center-on-pairs": partial(_level, DowngradesPairs, "up-once"),
    "purge-forgets": partial(forgetful_ring.case, "connected"),
    "leave-on-any-link": partial(_operations, LeavesOnAnyLink, "connected"),
    "search-stops-short": partial(_operations, SearchesShort, "search"),
}
QUICK = ("trim-without-witness", "bridge-when-down", "search-stops-short")
