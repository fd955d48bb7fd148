"""A user's own `System`, seen as a `Model`."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any
from weakref import WeakValueDictionary

from unsettle.errors import ModelError
from unsettle.model.action import NO_EFFECT, Action, ActionRecord, Effect, Role
from unsettle.model.calls import Caller
from unsettle.model.choices import Choose
from unsettle.model.links import Link
from unsettle.model.rules import FAULT_RATE
from unsettle.model.system import Model, System
from unsettle.model.values import in_order, render, unhashable

MOST_RECENT_ACTIONS = 20_000


class Bare(Model):
    def __init__(self, system: System[Any, Any]) -> None:
        self.system = system
        self.kinds = system.kinds
        self.caller = Caller(system)
        self._recent: dict[tuple[type, Any], Action] = {}
        self._alive: WeakValueDictionary[tuple[type, Any], Action] = WeakValueDictionary()

    def start(self, choose: Choose) -> Any:
        return self.system.start(choose)

    def _action(self, value: Any) -> Action:
        # The type is in the key because named tuples of different classes can be equal.
        key = (type(value), value)
        try:
            action = self._recent.get(key)
        except TypeError:
            raise unhashable(value, "actions") from None
        if action is None:
            if len(self._recent) > MOST_RECENT_ACTIONS:
                self._recent.clear()
            action = self._recent[key] = self._alive.setdefault(key, self._labelled(value))
        return action

    def _labelled(self, value: Any) -> Action:
        system = self.system
        render(value)
        try:
            fault = system.is_fault(value)
            outside = fault or system.is_environment(value)
            role = Role(system.kind(value), outside, fault, FAULT_RATE if fault else 1.0)
            return Action(role, system.actor(value), (value,))
        except Exception as error:
            raise ModelError(f"cannot label the action {render(value)}: {error!r}") from error

    def _listed(self, state: Any) -> Sequence[Any]:
        values = self.system.actions(state)
        if values is None:
            raise ModelError("actions returned None; return an empty list when nothing is enabled")
        return in_order(values) if isinstance(values, (set, frozenset)) else list(values)

    def moves(self, state: Any) -> Sequence[Action]:
        values = self.caller.call("actions", self._listed, state)
        return [self._action(value) for value in values]

    def perform(self, state: Any, action: Action) -> tuple[Any, Effect]:
        after = self.caller.call(action.name, self.system.step, state, action.args[0])
        if after is None:
            raise ModelError(f"step returned None for {action.name}; return the next state")
        try:
            hash(after)
        except TypeError:
            raise unhashable(after, action.name) from None
        return (state if after == state else after), NO_EFFECT

    def _successors(self, state: Any) -> tuple[Sequence[Any], Sequence[Any]]:
        step, values = self.system.step, self._listed(state)
        return values, [step(state, value) for value in values]

    def successors(self, state: Any) -> tuple[Sequence[Any], Sequence[Any]]:
        return self.caller.call("step", self._successors, state)  # type: ignore[no-any-return]

    def kind(self, action: Any) -> str:
        return self.system.kind(action)

    def revive(self, record: ActionRecord) -> Action | None:
        try:
            return self._action(record.args[0]) if len(record.args) == 1 else None
        except ModelError:
            return None

    def nodes(self, state: Any) -> Mapping[Any, Any]:
        return self.system.nodes(state)

    def links(self, state: Any) -> Iterable[Link]:
        return self.system.links(state)

    def adopt(self, start: Any) -> Any:
        try:
            hash(start)
        except TypeError:
            raise unhashable(start, "the start") from None
        render(start)
        return start

    def describe(self, action: Action) -> str:
        value = action.args[0]
        return value if type(value) is str else render(value)


def as_model(system: System[Any, Any]) -> Model:
    return system if isinstance(system, Model) else Bare(system)
