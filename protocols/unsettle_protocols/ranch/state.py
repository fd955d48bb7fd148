"""The variables of Figure 5 and the messages of Figure 7."""

from typing import Any, Literal, NamedTuple, Self

from attrs import evolve, frozen

from unsettle import Id, Ref

State = Literal["out", "jng", "in", "busy", "wtg", "lvg"]
ON_THE_RING = frozenset({"in", "busy", "wtg", "lvg"})
DIAMOND = "*"
"""Bit -1 of every id."""


class Level(NamedTuple):
    """The paper's s[i], r[i], l[i] and t[i]."""

    state: State = "out"
    right: Ref | None = None
    left: Ref | None = None
    old_right: Id | None = None


IDLE = Level("in")


@frozen
class Process:
    """`p[i]` is level i. The paper's `id` is `bits` here, as `id` names the process."""

    id: Ref
    bits: str = ""
    levels: tuple[Level, ...] = (Level(),)
    virtual: Level = IDLE
    """Level -1."""

    @property
    def k(self) -> int:
        return len(self.bits)

    @property
    def top(self) -> Level:
        return self.levels[-1]

    def __getitem__(self, i: int) -> Level:
        if not -1 <= i < len(self.levels):
            raise IndexError(f"process {self.id} has no level {i}")
        return self.virtual if i == -1 else self.levels[i]

    def bit(self, i: int) -> str:
        return DIAMOND if i == -1 else self.bits[i]

    def set(self, i: int, **variables: Any) -> Self:
        level = self[i]._replace(**variables)
        if i == -1:
            return evolve(self, virtual=level)
        return evolve(self, levels=(*self.levels[:i], level, *self.levels[i + 1 :]))

    def append(self, bit: str) -> Self:
        return evolve(self, bits=self.bits + bit, levels=(*self.levels, Level()))

    def shrink(self) -> Self:
        """The process out of its top ring. The empty id stays empty."""
        return evolve(self, bits=self.bits[:-1], levels=self.levels[:-1] or (Level(),))


@frozen
class Join:
    joiner: Ref
    level: int
    bit: str
    sender: Id


@frozen
class Leave:
    right: Ref | None
    level: int
    sender: Ref


@frozen
class Grant:
    asker: Ref
    level: int
    sender: Ref


@frozen
class Ack:
    left: Ref | None
    sender: Ref


@frozen
class Done:
    level: int
    sender: Id


@frozen
class Retry:
    sender: Id


@frozen
class End:
    sink: Id | None
    level: int
    sender: Id


Message = Join | Leave | Grant | Ack | Done | Retry | End
