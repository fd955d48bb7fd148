"""What one handler call does to a network, and what has been worked out about it."""

from typing import Any

from unsettle.model.action import Effect
from unsettle.model.protocol import Reaction
from unsettle.model.world import Cell, Envelope


class Outcome(Effect):
    __slots__ = (
        "before",
        "cell",
        "consumed",
        "glides_within",
        "involved",
        "plain",
        "spawned",
        "summary",
        "withdrawn",
    )

    def __init__(
        self,
        before: Cell,
        consumed: Envelope | None,
        reaction: Reaction[Any, Any],
        sent: tuple[Envelope, ...],
        cell: Cell | None,
        budgeted: bool,
    ) -> None:
        self.before, self.consumed, self.cell = before, consumed, cell
        self.events, self.sent = reaction.emit, sent
        self.withdrawn, self.spawned = reaction.withdraw, reaction.spawn
        self.plain = not (cell is None or self.withdrawn or self.spawned or budgeted)
        """Whether it only changes one node and sends mail."""
        self.involved: tuple[Any, ...] | None = None
        """What `joined_through` gave, once asked."""
        self.glides_within: frozenset[Any] | None = None
        """The nodes among which it was last found to need no closer look."""
        self.summary: Any = None
        """The fuzzer's view of it, kept here so that the two are forgotten together."""

    def joined_through(self) -> tuple[Any, ...]:
        """The ids through which its own links stay joined; none if they may come apart."""
        if not self.plain or self.cell is None:
            return ()
        group, loose = set(self.cell.ends()), self.sent
        while loose:
            apart: tuple[Envelope, ...] = ()
            for letter in loose:
                ends = letter.ends()
                if group.isdisjoint(ends):
                    apart += (letter,)
                else:
                    group.update(ends)
            loose = apart if len(apart) < len(loose) else ()
        kept = (self.before is self.cell or group.issuperset(self.before.ends())) and (
            self.consumed is None or group.issuperset(self.consumed.ends())
        )
        return tuple(group) if kept else ()
