"""Keeps a network's enabled actions at a cost that does not grow with the network."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

from unsettle.model.action import Action, Effect
from unsettle.model.calls import HandlerCrash
from unsettle.model.enabled import Enabled, Tracker
from unsettle.model.outcome import Outcome
from unsettle.model.protocol import Oracle
from unsettle.model.rules import Rule
from unsettle.model.world import Cell, Envelope, World

if TYPE_CHECKING:
    from unsettle.model.network import Network


class _Watched(World[Any, Any]):
    """A world that notes which of its parts an oracle reads."""

    __slots__ = ("_real", "read")

    def __init__(self, real: World[Any, Any]) -> None:
        self._real, self._layout, self.status = real, real._layout, real.status
        self.read: tuple[str, ...] = ()

    def __getattr__(self, name: str) -> Any:
        # Reached once for each of the slots that are still unset.
        part = getattr(self._real, name)
        setattr(self, name, part)
        self.read += (name,)
        return part


class NetworkTracker(Tracker):
    """For networks whose channels neither order nor block their mail."""

    def __init__(self, network: "Network[Any, Any]") -> None:
        super().__init__(network.moves)
        self._network = network
        parts = [p for r in network.rules.values() for p in (r.handler, r.when, r.choices) if p]
        self.glides = not (network.widens or any(part.wants_oracle for part in parts))
        self._asked: dict[tuple[int, Rule], tuple[list[Action], tuple[str, ...]]] = {}
        """By position and rule, the local actions that rest on the oracle, and what it read."""
        self._guarded: dict[int, list[Action]] = {}
        """By position, the enabled deliveries of mail that has a guard."""
        self._volatile: dict[int, None] = {}
        """The positions at which such a guard read the oracle."""

    def reset(self, state: World[Any, Any]) -> None:
        super().reset(state)
        self._asked, self._guarded, self._volatile = {}, {}, {}
        for position, cell in enumerate(state._cells):
            for rule in cell.oracular:
                self._ask(position, rule, state)
            if not all(letter.delivery for letter in state._boxes[position]):
                self._review_mail(position, state)

    def _ask(self, position: int, rule: Rule, state: World[Any, Any]) -> list[Action]:
        network, cell = self._network, state._cells[position]
        key, read = (rule, state._layout, state.status), tuple[str, ...]()
        moves: list[Action] | None = cell.outcomes.get(key)
        if moves is None:
            watched, moves = _Watched(state), []
            if rule.budget is None or network.affordable(state.status, rule.role.name):
                moves = network.dispatcher.rule_moves(rule, cell, Oracle(watched))
            if not (read := watched.read):
                # It only asked who is there, which few steps change.
                network.dispatcher.remember(cell, key, moves)
        self._asked[position, rule] = moves, read
        return moves

    def _review_mail(self, position: int, state: World[Any, Any]) -> None:
        cell, deliveries = state._cells[position], self._network.dispatcher.deliveries
        known, fresh = cell.outcomes, list[Action]()
        self._volatile.pop(position, None)
        for letter in state._boxes[position]:
            if letter.delivery is None:
                moves = known.get(letter)
                if moves is None:
                    moves = deliveries(cell, letter, state)
                    if letter not in known:
                        self._volatile[position] = None
                fresh += moves
        stale = self._guarded.get(position, ())
        self._guarded[position] = fresh
        if fresh != stale:
            self._swap(stale, fresh)

    def advance(self, before: Any, action: Action, after: Any, effect: Effect) -> list[Action]:
        dropped: list[Action] = []
        self._dropped = dropped
        if after is before:
            return dropped
        if not (isinstance(effect, Outcome) and effect.plain):
            self.reset(after)
            return dropped
        slots, index = self._slots, after._layout.index
        position, consumed = index[action.node], action.envelope
        if consumed and consumed.delivery and consumed not in after._boxes[position]:
            self._discard(action)
        for letter in effect.sent:
            if letter.delivery not in slots and letter.to in index:
                if letter.delivery:
                    self._add(letter.delivery)
                else:
                    self._volatile[index[letter.to]] = None
        old, new = effect.before, after._cells[position]
        if position in self._guarded and (consumed or new is not old):
            self._volatile[position] = None
        if self._volatile:
            for changed in list(self._volatile):
                self._review_mail(changed, after)
        if new is not old:
            moves = new.moves or self._network.dispatcher.steady_moves(new, after)
            if moves != old.moves or new.oracular or old.oracular:
                self._replace_local(position, old, after)
        if self._asked:
            self._ask_again(None if new is old else position, after)
        return dropped

    def _replace_local(self, position: int, old: Cell, state: World[Any, Any]) -> None:
        new, network = state._cells[position], self._network
        stale, fresh = list(old.moves or ()), list(new.moves or ())
        if network.budgets:
            fresh = [move for move in fresh if network.affordable(state.status, move.name)]
        for rule in old.oracular:
            stale += self._asked.pop((position, rule))[0]
        for rule in new.oracular:
            fresh += self._ask(position, rule, state)
        if fresh != stale:
            self._swap(stale, fresh)

    def _ask_again(self, changed: int | None, state: World[Any, Any]) -> None:
        """Ask the guards that read what a step changed: the mail, and perhaps one node."""
        for (position, rule), (stale, read) in self._asked.items():
            if read and position != changed and (changed is not None or "_boxes" in read):
                fresh = self._ask(position, rule, state)
                if fresh != stale:
                    self._swap(stale, fresh)

    def glide(
        self, state: Any, pick: Callable[[Enabled], Action], most: int, taken: list[Action]
    ) -> tuple[Any, Action | None]:
        # The enabled deliveries stand for the mail, with `spare` counting further copies.
        dispatcher, slots, layout = self._network.dispatcher, self._slots, state._layout
        index, present, cells = layout.index, layout.present, list(state._cells)
        counts = self._network.channels != "set"
        spare: dict[Action, int] = {}
        for box in state._boxes:
            for at, letter in enumerate(box):
                if letter.delivery is None:
                    return state, None
                if at and letter is box[at - 1]:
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
        network, present = self._network, state._layout.present
        try:
            outcome = cell.outcomes.get(action) or network.dispatcher.react(cell, action, state)
            if outcome.cell and outcome.cell.moves is None:
                network.dispatcher.steady_moves(outcome.cell, state)
        except HandlerCrash:
            return None
        for letter in outcome.sent:
            if letter.delivery is None or letter.to not in present:
                return None
        if outcome.events or not network.surely_keeps_links(state, outcome):
            return None
        outcome.glides_within = present
        return outcome

    def _swap(self, stale: Sequence[Action], fresh: list[Action]) -> None:
        slots = self._slots
        for move in stale:
            if move in slots and move not in fresh:
                self._discard(move)
        for move in fresh:
            if move not in slots:
                self._add(move)
