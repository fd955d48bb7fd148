"""The message-passing front end."""

from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import chain
from operator import attrgetter
from typing import Any, Generic, Literal, TypeVar

from attrs import evolve

from unsettle.errors import ModelError, UsageError, unknown
from unsettle.model.action import NO_EFFECT, Action, ActionRecord, Effect
from unsettle.model.choices import Choose
from unsettle.model.dispatch import Dispatcher
from unsettle.model.enabled import Tracker
from unsettle.model.faults import FRESH, NO_FAULTS, Faults, Status
from unsettle.model.links import Link
from unsettle.model.markers import Scope
from unsettle.model.network_faults import NetworkFaults
from unsettle.model.network_tracker import NetworkTracker
from unsettle.model.nodes import CORRUPT, NodeModel, sorted_by_id
from unsettle.model.outcome import Outcome
from unsettle.model.protocol import Oracle, Protocol
from unsettle.model.rules import Declaration, rules_of
from unsettle.model.shapes import Dangling
from unsettle.model.world import Cell, Envelope, Layout, World, layout_of

Node = TypeVar("Node")
Message = TypeVar("Message")
Boxes = list[tuple[Envelope, ...]]

_IMPLICIT = {"receive": Declaration(accepts=(object,)), "timeout": Declaration()}
_order = attrgetter("order")


def _is_mail(letter: Any) -> bool:
    return type(letter) in (tuple, list) and len(letter) in (2, 3)


class Network(NodeModel, Generic[Node, Message]):
    """Nodes that run a protocol over asynchronous channels.

    `without` switches actions off by name. `rates` and `budgets` replace those that they declare.
    """

    def __init__(
        self,
        protocol: Protocol[Node, Message],
        *,
        channels: Literal["multiset", "set", "fifo"] = "multiset",
        faults: Faults = NO_FAULTS,
        without: Iterable[str] = (),
        rates: Mapping[str, float] | None = None,
        budgets: Mapping[str, int] | None = None,
    ) -> None:
        if not isinstance(protocol, Protocol):
            raise UsageError(f"Network takes an instance of a Protocol, not {protocol!r}")
        if channels not in ("multiset", "set", "fifo"):
            raise unknown("kind of channel", channels, ("multiset", "set", "fifo"))
        rules = rules_of(protocol, _IMPLICIT, without, rates or {}, budgets or {})
        if any(rule.each for rule in rules.values()):
            raise UsageError("each= is for shared-state commands; in a network, use choices=")
        super().__init__(protocol, rules, faults)
        self.protocol = protocol
        self.channels = channels
        self._fifo, self._sets = channels == "fifo", channels == "set"
        self.caller.ordered_mail = self._fifo
        # Mail keeps its sender only where that matters, since it tells equal messages apart.
        signed = self._fifo or faults.partition > 0
        self.dispatcher = Dispatcher(
            protocol, rules, self.caller, self.local_action, fifo=self._fifo, signed=signed
        )
        self.caller.forget = self.dispatcher.forget
        self._breakdowns = NetworkFaults(self)
        self.budgets.update(self._breakdowns.budgets)
        self.kinds = self._kinds()

    def _kinds(self) -> list[str]:
        dispatcher = self.dispatcher
        kinds = [name for name, rule in self.rules.items() if not rule.accepts]
        named = [cls for rule in self.rules.values() for cls in rule.accepts if cls is not object]
        for cls in [*dispatcher.message_types, *named]:
            kinds += [dispatcher.kind(rule, cls) for rule in dispatcher.receivers(cls)]
        kinds += [*self._breakdowns.roles, *([CORRUPT.name] if self.faults.corruption else [])]
        return [kind for kind in dict.fromkeys(kinds) if self.budgets.get(kind) != 0]

    def state(
        self, nodes: Iterable[Node], mail: Iterable[tuple[Any, ...]] = ()
    ) -> World[Node, Message]:
        """A state. Mail is (receiver, message) or (receiver, message, sender)."""
        ordered, mail = sorted_by_id(nodes), list(mail)
        if strange := [letter for letter in mail if not _is_mail(letter)]:
            raise ModelError(f"mail is (receiver, message), perhaps with a sender: {strange[0]!r}")
        self.caller.meet(chain(ordered, (letter[1] for letter in mail)))
        layout = layout_of(tuple([node.id for node in ordered]))
        cells = tuple([self.dispatcher.cell(node, "the start") for node in ordered])
        letters = [
            self.dispatcher.envelope(to, message, sender[0] if sender else None, "the start")
            for to, message, *sender in mail
        ]
        boxes: Boxes = [()] * len(cells)
        self._post(boxes, layout, letters, FRESH)
        return World(layout, cells, tuple(boxes), FRESH)

    def _post(
        self, boxes: Boxes, layout: Layout, letters: Iterable[Envelope], status: Status
    ) -> None:
        index = layout.index
        dead = status.down if self.faults.restart == "never" else ()
        for letter in letters:
            position = index.get(letter.to)
            if position is None or letter.to in dead:
                continue
            box = boxes[position]
            if not box:
                boxes[position] = (letter,)
            elif not (self._sets and letter in box):
                at = bisect_right(box, letter.order, key=_order)
                boxes[position] = box[:at] + (letter,) + box[at:]  # noqa: RUF005 (quicker)

    def _deliverable(self, box: tuple[Envelope, ...], status: Status) -> Iterable[Envelope]:
        letters: Iterable[Envelope] = dict.fromkeys(box)
        if self._fifo:
            letters = {letter.order: letter for letter in reversed(box)}.values()
        if side := status.cut_off:
            return [
                letter
                for letter in letters
                if letter.sender is None or (letter.sender in side) == (letter.to in side)
            ]
        return letters

    def moves(self, state: World[Node, Message]) -> Sequence[Action]:
        dispatcher, status, oracle = self.dispatcher, state.status, Oracle(state)
        found: list[Action] = []
        for cell, box in zip(state._cells, state._boxes, strict=True):
            if status.down and cell.value.id in status.down:
                continue
            found += cell.moves or dispatcher.steady_moves(cell, state)
            for rule in cell.oracular:
                if rule.budget is None or self.affordable(status, rule.role.name):
                    found += dispatcher.rule_moves(rule, cell, oracle)
            if box:
                for letter in self._deliverable(box, status):
                    if letter.delivery:
                        found.append(letter.delivery)
                    else:
                        found += dispatcher.deliveries(cell, letter, state)
        if not self.budgets:
            return found
        found += dict.fromkeys(self._breakdowns.moves(state))
        return self.within_budget(status, found)

    def allows(self, state: World[Node, Message], action: Action) -> bool:
        rule, status = self.rules.get(action.name), state.status
        if rule is None:
            if action.name == CORRUPT.name:
                return self.allows_corruption(state, action)
            return action in self._breakdowns.moves(state)
        position = state._layout.index.get(action.node)
        if position is None or action.node in status.down:
            return False
        cell, dispatcher, letter = state._cells[position], self.dispatcher, action.envelope
        if letter:
            box = state._boxes[position]
            if letter not in (self._deliverable(box, status) if dispatcher.signed else box):
                return False
            return action is letter.delivery or action in dispatcher.deliveries(cell, letter, state)
        return self.affordable(status, action.name) and (
            action in dispatcher.steady_moves(cell, state)
            or (
                rule in cell.oracular and action in dispatcher.rule_moves(rule, cell, Oracle(state))
            )
        )

    def moves_like(self, state: World[Node, Message], action: Action) -> list[Action]:
        position = state._layout.index.get(action.node)
        if position is None or not action.envelope or action.node in state.status.down:
            return []
        cell, wanted = state._cells[position], type(action.message)
        return [
            move
            for letter in self._deliverable(state._boxes[position], state.status)
            if type(letter.message) is wanted
            for move in self.dispatcher.deliveries(cell, letter, state)
            if move.kind == action.kind
        ]

    def perform(self, state: World[Node, Message], action: Action) -> tuple[Any, Effect]:
        if action.fault and action.name not in self.rules:
            if action.name == CORRUPT.name:
                return self.perform_corruption(state, action)
            return self._breakdowns.perform(state, action), NO_EFFECT
        layout, cells, status = state._layout, state._cells, state.status
        position = layout.index[action.node]
        cell = cells[position]
        outcome = cell.outcomes.get(action) or self.dispatcher.react(cell, action, state)
        boxes = list(state._boxes)
        if action.envelope:
            box = boxes[position]
            at = box.index(action.envelope)
            boxes[position] = box[:at] + box[at + 1 :]
        if not outcome.plain:
            return self._restructured(state, action, outcome, boxes), outcome
        if outcome.sent:
            self._post(boxes, layout, outcome.sent, status)
        mail = tuple(boxes)
        if outcome.cell is not cell:
            changed = list(cells)
            changed[position] = outcome.cell  # type: ignore[assignment]
            return World(layout, tuple(changed), mail, status), outcome
        if (not action.envelope or outcome.sent) and mail == state._boxes:
            return state, outcome
        return World(layout, cells, mail, status), outcome

    def _restructured(
        self, state: World[Node, Message], action: Action, outcome: Outcome, boxes: Boxes
    ) -> World[Node, Message]:
        cells: dict[Any, Cell | None] = dict(zip(state.ids, state._cells, strict=True))
        mail = dict(zip(state.ids, boxes, strict=True))
        cells[action.node] = outcome.cell
        for to, message in outcome.withdrawn:
            mail[to] = tuple(letter for letter in mail.get(to, ()) if letter.message != message)
        for node in outcome.spawned:
            if node.id in state:
                raise ModelError(f"{action.name} spawned {node.id!r}, but a node has that id")
            cells[node.id] = self.dispatcher.cell(node, action.name)
        present = {node: cell for node in sorted(cells) if (cell := cells[node])}
        layout = layout_of(tuple(present))
        status = state.status.spending(action.name) if action.name in self.budgets else state.status
        boxes = [mail.get(node, ()) for node in present]
        self._post(boxes, layout, outcome.sent, status)
        return World(layout, tuple(present.values()), tuple(boxes), status)

    def track(self, state: World[Node, Message]) -> Tracker:
        incremental = not (self.dispatcher.signed or self._breakdowns.roles)
        tracker = NetworkTracker(self) if incremental else Tracker(self.moves)
        tracker.reset(state)
        return tracker

    def backlog(self, state: World[Node, Message], action: Action) -> int:
        letter = action.envelope
        if letter is None or self._sets:
            return 1
        box = state._boxes[state._layout.index[letter.to]]
        return (
            sum(other.order == letter.order for other in box) if self._fifo else box.count(letter)
        )

    def forget(self) -> None:
        self.dispatcher.forget()

    def fullest_channel(self, state: World[Node, Message]) -> int:
        return max(map(len, state._boxes), default=0)

    def links(self, state: World[Node, Message]) -> Iterable[Link]:
        return state.links()

    def surely_keeps_links(self, before: World[Node, Message], effect: Effect) -> bool:
        if not isinstance(effect, Outcome) or before.status.down:
            return False
        involved = effect.involved
        if involved is None:
            involved = effect.involved = effect.joined_through()
        return bool(involved) and before._layout.present.issuperset(involved)

    def revive(self, record: ActionRecord) -> Action | None:
        rule, letter = self.rules.get(record.name), None
        if record.message is not None:
            receivers = self.dispatcher.receivers(type(record.message))
            if not receivers or (rule and rule not in receivers):
                return None
            letter = self.dispatcher.envelope(record.node, record.message, record.sender, "a trace")
        if record.name in self._breakdowns.roles:
            return self._breakdowns.revive(record, letter)
        if letter:
            return self.dispatcher.delivery(rule, letter, record.args) if rule else None
        return self.revive_local(record)

    def arbitrary_junk(self, state: Any, choose: Choose, owner: Any) -> tuple[Any, ...]:
        return "mail", self.protocol.arbitrary_message(choose, Scope(owner, state.ids, state.ids))

    def corrupted(self, state: World[Node, Message], action: Action) -> World[Node, Message]:
        (what, value), layout = action.args, state._layout
        cells, boxes = list(state._cells), list(state._boxes)
        if what == "mail":
            letter = self.dispatcher.envelope(action.node, value, None, "arbitrary_message")
            self._post(boxes, layout, [letter], state.status)
        else:
            cells[layout.index[action.node]] = self.dispatcher.cell(value, "arbitrary_node")
        return World(layout, tuple(cells), tuple(boxes), state.status.spending(CORRUPT.name))

    def adopt(self, start: Any) -> World[Node, Message]:
        if not isinstance(start, World):
            return self.state(start)
        own = all(
            cell is self.dispatcher.cell(cell.value, "the start") for cell in start._cells[:1]
        )
        return start if own else self.pack(self.unpack(start))

    def unpack(self, state: World[Node, Message]) -> dict[str, Any]:
        mail = [
            (letter.to, letter.message, *([] if letter.sender is None else [letter.sender]))
            for box in state._boxes
            for letter in box
        ]
        return {"nodes": state.nodes, "mail": tuple(mail)}

    def pack(self, parts: Mapping[str, Any]) -> World[Node, Message]:
        return self.state(parts["nodes"], parts["mail"])

    def renamed(self, state: World[Node, Message], rename: Callable[[Any], Any]) -> Any | None:
        mail = []
        for to, message, *sender in self.unpack(state)["mail"]:
            try:
                renamed = self.protocol.renamed_message(message, rename)
                mail.append((rename(to), renamed, *map(rename, sender)))
            except Dangling:
                continue
        try:
            return self.state(self.renamed_nodes(state, rename), mail)
        except Dangling:
            return None

    def renamed_record(self, record: ActionRecord, rename: Callable[[Any], Any]) -> ActionRecord:
        record = super().renamed_record(record, rename)
        if record.message is not None:
            message = self.protocol.renamed_message(record.message, rename)
            sender = None if record.sender is None else rename(record.sender)
            return evolve(record, message=message, sender=sender)
        if record.name == CORRUPT.name and record.args[0] == "mail":
            junk = self.protocol.renamed_message(record.args[1], rename)
            return evolve(record, args=("mail", junk))
        if record.name == "partition" and record.name in self._breakdowns.roles:
            return evolve(record, args=(frozenset(map(rename, record.args[0])),))
        return record

    def simpler(self, state: World[Node, Message]) -> Iterator[World[Node, Message]]:
        mail = self.unpack(state)["mail"]
        for index in range(len(mail)):
            yield self.state(state.nodes, mail[:index] + mail[index + 1 :])
        for nodes in self.simpler_nodes(state):
            yield self.state(nodes, mail)
        for index, (to, message, *sender) in enumerate(mail):
            for plainer in self.protocol._message_shape().simpler(message):
                changed = [*mail[:index], (to, plainer, *sender), *mail[index + 1 :]]
                yield self.state(state.nodes, changed)
