"""The state of a network."""

from collections.abc import Iterator
from functools import lru_cache
from typing import Any, Generic, TypeVar

from unsettle.model.action import Action
from unsettle.model.faults import Status
from unsettle.model.links import Link, components
from unsettle.model.values import render

Node = TypeVar("Node")
Message = TypeVar("Message")


class Cell:
    """One distinct node state, and what is known to follow from it."""

    __slots__ = (
        "__weakref__",
        "_ends",
        "_links",
        "moves",
        "oracular",
        "outcomes",
        "protocol",
        "value",
    )

    def __init__(self, value: Any, protocol: Any) -> None:
        self.value = value
        self.protocol = protocol
        self.outcomes: dict[Any, Any] = {}
        """An action's outcome, or the deliveries of a waiting envelope."""
        self.moves: tuple[Action, ...] | None = None
        self.oracular: tuple[Any, ...] = ()
        """The rules whose guards asked the oracle, and so must be asked again in every state."""
        self._links: tuple[Link, ...] | None = None
        self._ends: tuple[Any, ...] | None = None

    def ends(self) -> tuple[Any, ...]:
        """The node and all that it links to."""
        if self._ends is None:
            self._ends = (self.value.id, *[link[1] for link in self.links()])
        return self._ends

    def links(self) -> tuple[Link, ...]:
        if self._links is None:
            self._links = tuple(self.protocol.stored_links(self.value))
        return self._links


class Envelope:
    """One distinct message to one receiver."""

    __slots__ = (
        "__weakref__",
        "_ends",
        "_links",
        "actions",
        "delivery",
        "message",
        "order",
        "protocol",
        "sender",
        "to",
    )

    def __init__(self, to: Any, message: Any, sender: Any, fifo: bool, protocol: Any) -> None:
        self.to = to
        self.message = message
        self.sender = sender
        self.protocol = protocol
        text = render(message)
        self.order = repr(sender) if fifo else f"{text}{sender}"
        self.actions: dict[tuple[Any, ...], Action] = {}
        self.delivery: Action | None = None
        """Its one action, when that has no guard."""
        self._links: tuple[Link, ...] | None = None
        self._ends: tuple[Any, ...] | None = None

    def ends(self) -> tuple[Any, ...]:
        """The receiver and all that the message links it to."""
        if self._ends is None:
            self._ends = (self.to, *self.protocol.carried_refs(self.message))
        return self._ends

    def links(self) -> tuple[Link, ...]:
        if self._links is None:
            label = type(self.message).__name__
            refs = self.protocol.carried_refs(self.message)
            self._links = tuple([Link(self.to, ref, label, 0, True) for ref in refs])
        return self._links


class Layout:
    __slots__ = ("ids", "index", "present")

    def __init__(self, ids: tuple[Any, ...]) -> None:
        self.ids = ids
        self.index = {node: position for position, node in enumerate(ids)}
        self.present = frozenset(ids)


layout_of = lru_cache(maxsize=256)(Layout)


class World(Generic[Node, Message]):
    """The nodes of a network and the mail between them. `world[id]` is a node."""

    __slots__ = ("_boxes", "_cells", "_layout", "status")

    def __init__(
        self,
        layout: Layout,
        cells: tuple[Cell, ...],
        boxes: tuple[tuple[Envelope, ...], ...],
        status: Status,
    ) -> None:
        self._layout = layout
        self._cells = cells
        self._boxes = boxes
        self.status = status

    @property
    def ids(self) -> tuple[Any, ...]:
        """The nodes' ids, in ascending order."""
        return self._layout.ids

    @property
    def nodes(self) -> tuple[Node, ...]:
        """The nodes, in the order of their ids."""
        return tuple([cell.value for cell in self._cells])

    @property
    def mail(self) -> list[tuple[Any, Message]]:
        """Every message in flight, after its receiver's id."""
        return [(letter.to, letter.message) for box in self._boxes for letter in box]

    @property
    def crashed(self) -> frozenset[Any]:
        return self.status.down

    def inbox(self, node: Any) -> list[Message]:
        return [letter.message for letter in self._boxes[self._layout.index[node]]]

    def links(self) -> list[Link]:
        """Stored links, and links from each message's receiver to the references in it."""
        found: list[Link] = []
        for cell, box in zip(self._cells, self._boxes, strict=True):
            found += cell.links()
            for letter in box:
                found += letter.links()
        return found

    def is_connected(self) -> bool:
        return len(components(self.ids, self.links())) <= 1

    def __getitem__(self, node: Any) -> Node:
        value: Node = self._cells[self._layout.index[node]].value
        return value

    def __contains__(self, node: object) -> bool:
        return node in self._layout.index

    def __iter__(self) -> Iterator[Node]:
        return iter(self.nodes)

    def __len__(self) -> int:
        return len(self._cells)

    def __hash__(self) -> int:
        return hash((self._cells, self._boxes, self.status))

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, World)
            and self._cells == other._cells
            and self._boxes == other._boxes
            and self.status == other.status
        )

    def __repr__(self) -> str:
        return f"World(nodes={render(self.nodes)}, mail={render(tuple(self.mail))})"
