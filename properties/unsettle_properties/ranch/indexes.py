"""Whether the level in a message is one that its receiver has: section 4.4 and the proof."""

from collections.abc import Callable

from unsettle import Violation
from unsettle_properties.ranch.topology import Overlay
from unsettle_protocols.ranch.state import Done, End, Grant, Join, Message

Needs = Callable[[int, Message], int | None]
"""Given a receiver and a message: the length that the receiver's id needs, if any."""


def level_indexed(to: int, m: Message) -> int | None:
    """The level that T2j, T3, T5 or T7 indexes with no guard."""
    if isinstance(m, Join):
        return m.level if m.joiner == to else m.level - 1
    if isinstance(m, Grant | Done) or (isinstance(m, End) and m.sink != to):
        return m.level
    return None


def ids_reach(needs: Needs) -> Callable[[Overlay], bool | Violation]:
    def in_range(world: Overlay) -> bool | Violation:
        for to, m in world.mail:
            if (length := needs(to, m)) is not None and world[to].k < length:
                return Violation(f"{m} is on its way to {to}, whose k is {world[to].k}", [to])
        return True

    return in_range
