"""Core Tiara when fairness owes a turn to each action name, and not to each binding of s and t."""

from unsettle import Action, Enabled, Scheduler, SharedState, Spec, converges, spec
from unsettle_properties.tiara.legitimate import links_consequent
from unsettle_properties.tiara.settings import Top, paper_name
from unsettle_properties.tiara.starts import one_gap
from unsettle_protocols.tiara.skiplist import SkipList


def _closes_a_gap(move: Action) -> bool:
    if move.name != "grow":
        return False
    _, (_, t) = move.args
    return bool(abs(move.node - t) == 1)


class KeepsGapsOpen(Scheduler):
    """Takes anything but a `grow` that links consequent processes, while there is a choice.

    A uniform scheduler is fair to every binding, so it never walks such a cycle.
    """

    def pick(self, enabled: Enabled) -> Action:
        harmless = [move for move in enabled if not _closes_a_gap(move)]
        return self.rng.choice(harmless or list(enabled))


@spec
def skiplist_by_name(top: Top = 2) -> Spec:
    """The repaired skip list under the weaker reading of the paper's fairness."""
    system = SharedState(SkipList(top))
    return Spec(
        system,
        start=one_gap(system, range(6, 7)),
        fairness=paper_name,
        schedulers=[KeepsGapsOpen],
        layout="levels",
        claims=[converges(links_consequent, source="Theorem 1", expect="refuted")],
    )
