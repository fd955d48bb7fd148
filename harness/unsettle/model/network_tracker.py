"""Keeps a network's enabled actions at a cost that does not grow with the network."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from unsettle.model.action import Action, Effect
from unsettle.model.calls import HandlerCrash
from unsettle.model.dispatch import Outcome
from unsettle.model.enabled import Enabled, Tracker
from unsettle.model.protocol import Oracle
from unsettle.model.world import Cell, Envelope, World

if TYPE_CHECKING:
    from unsettle.model.network import Network


class NetworkTracker(Tracker):
    """For networks in which any message can be received as soon as it is sent."""

    def __init__(self, network: "Network[Any, Any]") -> None:
        super().__init__(network.moves)
        self._network = network
        parts = [p for r in network.rules.values() for p in (r.handler, r.when, r.choices) if p]
        self.glides = not (network.widens or any(part.wants_oracle for part in parts))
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

    def glide(
        self, state: Any, pick: Callable[[Enabled], Action], most: int, taken: list[Action]
    ) -> tuple[Any, Action | None]:
        # The enabled deliveries stand for the mail, with `spare` counting further copies.
        dispatcher, slots, layout = self._network.dispatcher, self._slots, state._layout
        index, present, cells = layout.index, layout.present, list(state._cells)
        counts = self._network.channels != "set"
        spare: dict[Action, int] = {}
        for box in state._boxes:
            for letter, following in zip(box, (*box[1:], None), strict=False):
                if letter.delivery is None:
                    return state, None
                if letter is following:
                    spare[letter.delivery] = spare.get(letter.delivery, 0) + 1
        add, discard, log = self._add, self._discard, taken.append
        self._dropped = []
        stopped_at = None
        for _ in range(most):
            action = pick(self)
            if action not in slots:
                stopped_at = action
                break
            position = index[action.node]
            cell = cells[position]
            outcome = cell.outcomes.get(action)
            if outcome is None or outcome.glides_within is not present:
                outcome = self._gliding_outcome(cell, action, state)
                if outcome is None:
                    stopped_at = action
                    break
            log(action)
            if action.envelope:
                if counts and spare.get(action):
                    spare[action] -= 1
                else:
                    discard(action)
            for letter in outcome.sent:
                delivery = letter.delivery
                if delivery not in slots:
                    add(delivery)
                elif counts:
                    spare[delivery] = spare.get(delivery, 0) + 1
            if outcome.cell is not cell:
                cells[position] = new = outcome.cell
                if (moves := new.moves or dispatcher.steady_moves(new, state)) != cell.moves:
                    affordable = self._network.affordable
                    self._swap(cell.moves, [m for m in moves if affordable(state.status, m.name)])
            if not slots:
                break
        letters = [a.envelope for a in slots if a.envelope for _ in range(1 + spare.get(a, 0))]
        boxes: list[tuple[Envelope, ...]] = [()] * len(cells)
        self._network._post(boxes, layout, letters, state.status)
        return World(layout, tuple(cells), tuple(boxes), state.status), stopped_at

    def _gliding_outcome(self, cell: Cell, action: Action, state: World[Any, Any]) -> Any:
        """The step's outcome, if nothing about it needs a closer look."""
        network = self._network
        try:
            outcome = cell.outcomes.get(action) or network.dispatcher.react(cell, action, state)
            if outcome.cell:
                network.dispatcher.steady_moves(outcome.cell, state)
        except HandlerCrash:
            return None
        deliverable = all(letter.delivery and letter.to in state for letter in outcome.sent)
        if outcome.events or not (deliverable and network.surely_keeps_links(state, outcome)):
            return None
        outcome.glides_within = state._layout.present
        return outcome

    def _swap(self, stale: list[Action], fresh: list[Action]) -> None:
        slots = self._slots
        for move in stale:
            if move in slots and move not in fresh:
                self._discard(move)
        for move in fresh:
            if move not in slots:
                self._add(move)
