"""Keeps a network's enabled actions at a cost that does not grow with the network."""

from typing import TYPE_CHECKING, Any

from unsettle.model.action import Action, Effect
from unsettle.model.dispatch import Outcome
from unsettle.model.enabled import Tracker
from unsettle.model.protocol import Oracle
from unsettle.model.world import Cell, World

if TYPE_CHECKING:
    from unsettle.model.network import Network


class NetworkTracker(Tracker):
    """For networks in which any message can be received as soon as it is sent."""

    def __init__(self, network: "Network[Any, Any]") -> None:
        super().__init__(network.moves)
        self._network = network
        self._asked: dict[int, list[Action]] = {}
        """By position, the local actions that rest on the oracle."""

    def reset(self, state: World[Any, Any]) -> None:
        super().reset(state)
        self._asked = {
            position: self._ask(cell, state)
            for position, cell in enumerate(state._cells)
            if cell.oracular
        }

    def _ask(self, cell: Cell, state: World[Any, Any]) -> list[Action]:
        network, oracle = self._network, Oracle(state)
        return [
            move
            for rule in cell.oracular
            if network.affordable(state.status, rule.role.name)
            for move in network.dispatcher.rule_moves(rule, cell, oracle)
        ]

    def advance(self, before: Any, action: Action, after: Any, effect: Effect) -> list[Action]:
        dropped: list[Action] = []
        self._dropped = dropped
        if after is before:
            return dropped
        if not (isinstance(effect, Outcome) and effect.plain):
            self.reset(after)
            return dropped
        slots, index = self._slots, after._layout.index
        position = index[action.node]
        if action.envelope and action.envelope not in after._boxes[position]:
            self._discard(action)
            if not action.envelope.delivery:
                self.reset(after)
        for letter in effect.sent:
            if letter.delivery not in slots and letter.to in index:
                if letter.delivery is None:
                    self.reset(after)
                    return dropped
                self._add(letter.delivery)
        old, new = effect.before, after._cells[position]
        if new is not old:
            moves = new.moves or self._network.dispatcher.steady_moves(new, after)
            if moves != old.moves or new.oracular or old.oracular:
                stale = [*(old.moves or ()), *self._asked.pop(position, ())]
                if new.oracular:
                    self._asked[position] = []
                affordable = self._network.affordable
                self._swap(stale, [move for move in moves if affordable(after.status, move.name)])
        for position, stale in self._asked.items():
            fresh = self._ask(after._cells[position], after)
            if fresh != stale:
                self._swap(stale, fresh)
                self._asked[position] = fresh
        return dropped

    def _swap(self, stale: list[Action], fresh: list[Action]) -> None:
        slots = self._slots
        for move in stale:
            if move in slots and move not in fresh:
                self._discard(move)
        for move in fresh:
            if move not in slots:
                self._add(move)
