"""Weak fairness: what a run owes, and the rounds in which it pays."""

from collections.abc import Hashable, Iterable
from typing import Any

from unsettle.claims.spec import Case
from unsettle.model.action import Action
from unsettle.trace.run import Run


def duty(case: Case, move: Action) -> Hashable:
    """What fairness owes when the move is enabled. Moves with one duty stand in for each other."""
    if case.duty_of is None:
        return move.duty or move
    grouped: Hashable = case.claim.ask(case.duty_of, move)
    return grouped


def served(case: Case, action: Action) -> list[Hashable]:
    return [duty(case, move) for move in action.parts or (action,) if not move.environment]


def debts(case: Case, state: Any, moves: Iterable[Action]) -> dict[Hashable, int]:
    """How often a round that begins in this state owes each duty."""
    if case.duty_of is not None:
        return {duty(case, move): 1 for move in moves if not move.environment}
    backlog = case.model.backlog
    return {
        move.duty or move: backlog(state, move) if move.envelope else 1
        for move in moves
        if not move.environment
    }


class Rounds:
    """Counts rounds and steps from now on.

    A round ends when everything that was enabled at its start has run or been disabled.
    """

    def __init__(self, run: Run) -> None:
        self._run = run
        self._case = run.case
        self._state = run.state
        self.completed = 0
        self.steps = 0
        """The protocol's own steps that changed the state."""
        self.owed = debts(run.case, run.state, run.enabled)

    def record(self, action: Action, dropped: Iterable[Action]) -> None:
        run, case, owed = self._run, self._case, self.owed
        begun = bool(owed)
        if run.state is not self._state:
            self._state = run.state
            self.steps += not action.environment
        for move in action.parts or (action,):
            if not move.environment and (paid := duty(case, move)) in owed:
                owed[paid] -= 1
                if not owed[paid]:
                    del owed[paid]
        for move in dropped:
            if not move.environment and (lapsed := duty(case, move)) in owed:
                still = move in run.enabled or (lapsed is not move and self.serving(lapsed))
                if not still:
                    del owed[lapsed]
        if not owed:
            self.completed += begun
            self.owed = debts(case, run.state, run.enabled)

    def serving(self, wanted: Hashable) -> list[Action]:
        """The enabled moves that would pay a duty."""
        case = self._case
        return [m for m in self._run.enabled if not m.environment and duty(case, m) == wanted]

    def elapsed(self, measure: str) -> int:
        return self.completed if measure == "rounds" else self.steps
