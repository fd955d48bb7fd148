"""The alternating-bit protocol, over channels that lose and duplicate messages.

It is correct while each channel keeps its order and each end keeps its bit. Take either away, and
a message is delivered twice or not at all:

    unsettle explore examples/alternating_bit.py::alternating-bit
    unsettle check examples/alternating_bit.py::alternating-bit --set channels=multiset
    unsettle check examples/alternating_bit.py::alternating-bit --set restart=without-state
"""

from typing import Annotated, Literal

from attrs import evolve, frozen

from unsettle import (
    Faults,
    Network,
    Oracle,
    Protocol,
    Reaction,
    Spec,
    World,
    action,
    converges,
    invariant,
    receives,
    spec,
)

SENDER, RECEIVER = "sender", "receiver"


@frozen
class End:
    id: str
    bit: bool = False
    letters: str = ""
    """What the sender has yet to get through, or what the receiver has delivered."""


@frozen
class Data:
    bit: bool
    letter: str


@frozen
class Ack:
    bit: bool


Message = Data | Ack


class AlternatingBit(Protocol[End, Message]):
    def times_out(self, end: End, oracle: Oracle[End, Message]) -> bool:
        # A timer that fires at any moment would fill the channel, and explore could never finish.
        return end.id == SENDER and end.letters != "" and len(oracle.world.mail) < 2

    @action(when=times_out)
    def send(self, end: End) -> Reaction[End, Message]:
        return Reaction(end, [(RECEIVER, Data(end.bit, end.letters[0]))])

    @receives(Data)
    def deliver(self, end: End, data: Data) -> Reaction[End, Message]:
        if data.bit == end.bit:
            end = evolve(end, bit=not end.bit, letters=end.letters + data.letter)
        return Reaction(end, [(SENDER, Ack(data.bit))])

    @receives(Ack)
    def advance(self, end: End, ack: Ack) -> Reaction[End, Message]:
        if ack.bit == end.bit:
            end = evolve(end, bit=not end.bit, letters=end.letters[1:])
        return Reaction(end)

    def reboot(self, node: End) -> End:
        """The letters belong to the application. Only the bit is forgotten."""
        return evolve(node, bit=False)


@spec
def alternating_bit(
    length: Annotated[int, range(1, 9)] = 3,
    channels: Literal["fifo", "multiset"] = "fifo",
    restart: Literal["with-state", "without-state"] = "with-state",
) -> Spec:
    text = "abcdefgh"[:length]
    faults = Faults(loss=2, duplication=1, partition=1, crash=1, restart=restart)

    def in_order(world: World[End, Message]) -> bool:
        return text.startswith(world[RECEIVER].letters)

    def all_delivered(world: World[End, Message]) -> bool:
        return world[RECEIVER].letters == text

    return Spec(
        Network(AlternatingBit(), channels=channels, faults=faults),
        start=lambda choose: [End(SENDER, letters=text), End(RECEIVER)],
        claims=[invariant(in_order, name="in-order"), converges(all_delivered, name="delivers")],
    )
