"""Two-phase commit on the bare System interface.

The model is that of Gray and Lamport, "Consensus on Transaction Commit" (2006). Sets of resource
managers are bit masks, which keeps a state small.

    unsettle explore examples/two_phase.py --set n=5
"""

from functools import cache
from typing import Annotated, NamedTuple

from unsettle import Choose, Spec, System, invariant, spec

Step = tuple[str, int | None]


class State(NamedTuple):
    working: int
    prepared: int = 0
    committed: int = 0
    aborted: int = 0
    announced: int = 0
    """The managers whose Prepared message is sent. Messages are never taken out of the network."""
    heard: int = 0
    """The managers that the transaction manager knows to be prepared."""
    decision: str | None = None
    """What the transaction manager has decided and broadcast."""


@cache
def each(name: str, managers: int) -> tuple[Step, ...]:
    return tuple((name, rm) for rm in range(managers.bit_length()) if managers >> rm & 1)


class TwoPhase(System[State, Step]):
    kinds = ("prepare", "give_up", "hear", "commit", "abort", "obey_commit", "obey_abort")

    def __init__(self, n: int) -> None:
        self.everyone = (1 << n) - 1

    def start(self, choose: Choose) -> State:
        return State(working=self.everyone)

    def actions(self, state: State) -> list[Step]:
        steps = [*each("prepare", state.working), *each("give_up", state.working)]
        if state.decision is None:
            steps += [("abort", None), *each("hear", state.announced)]
            if state.heard == self.everyone:
                steps.append(("commit", None))
        else:
            obey = "obey_commit" if state.decision == "commit" else "obey_abort"
            steps += each(obey, self.everyone)
        return steps

    def step(self, state: State, action: Step) -> State:
        name, rm = action
        working, prepared, committed, aborted, announced, heard, decision = state
        if rm is None:
            decision = name
        elif name == "obey_abort" and aborted >> rm & 1:
            return state
        elif name == "hear":
            heard |= 1 << rm
        elif name == "prepare":
            bit = 1 << rm
            working, prepared, announced = working & ~bit, prepared | bit, announced | bit
        else:
            bit = 1 << rm
            working, prepared = working & ~bit, prepared & ~bit
            if name == "obey_commit":
                committed, aborted = committed | bit, aborted & ~bit
            else:
                committed, aborted = committed & ~bit, aborted | bit
        return State(working, prepared, committed, aborted, announced, heard, decision)

    def actor(self, action: Step) -> str:
        name, rm = action
        return "tm" if rm is None or name == "hear" else f"rm{rm}"


def consistent(state: State) -> bool:
    return not (state.committed and state.aborted)


@spec
def two_phase(n: Annotated[int, range(1, 65)] = 3) -> Spec:
    return Spec(TwoPhase(n), claims=[invariant(consistent, name="consistent")])
