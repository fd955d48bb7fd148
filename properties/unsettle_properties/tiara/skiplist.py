"""What the paper claims of core Tiara: b-Tiara and s-Tiara together."""

from collections.abc import Callable
from typing import Literal

from unsettle import (
    Claim,
    SharedState,
    Spec,
    Violation,
    closed,
    converges,
    every_step,
    invariant,
    spec,
    stays_connected,
    weakly_connected,
)
from unsettle_properties.tiara.legitimate import Answer, State, is_low, is_skip_list
from unsettle_properties.tiara.paper import (
    bottom_is_connected,
    gi_si_ti,
    good_links,
    keeps_cages,
    si,
)
from unsettle_properties.tiara.settings import Fairness, Top, duties
from unsettle_properties.tiara.starts import System, bottom_only, settled, sorted_list
from unsettle_protocols.tiara.skiplist import (
    DropsLongLinks,
    PrintedSkipList,
    SkipList,
    ValidAsDescribed,
)


def stabilization(
    system: System,
    legitimate: Callable[[State], Answer],
    rounds: Callable[[int], int],
    source: str,
    effort: float,
) -> list[Claim]:
    """What is claimed of every repaired structure. Silence is closure in its strongest form."""

    def is_silent(state: State) -> Answer:
        move = next(iter(system.actions(state)), None)
        return move is None or Violation(f"{move} is enabled", [move.node])

    return [
        converges(legitimate, rounds=rounds, source=source, effort=effort),
        invariant(
            is_silent,
            when=legitimate,
            name="silent",
            source=source,
            start=settled(system, range(2, 17), legitimate),
            effort=0.01,
        ),
        stays_connected(source="Section 1", effort=effort / 4),
    ]


def skiplist_spec(protocol: PrintedSkipList, fairness: Fairness = "binding") -> Spec:
    system = SharedState(protocol)
    return Spec(
        system,
        start=weakly_connected(n=range(2, 11)),
        fairness=duties(fairness),
        scope={"n": 4},
        layout="levels",
        claims=[
            *stabilization(system, is_skip_list, lambda n: 3 * n + 6, "Theorem 1, repaired", 0.2),
            converges(is_low, name="height", source="Section 3.4", effort=0.05),
        ],
    )


@spec
def skiplist(top: Top = None, fairness: Fairness = "binding") -> Spec:
    """Core Tiara, repaired."""
    return skiplist_spec(SkipList(top), fairness)


@spec
def skiplist_printed(top: Top = None, valid: Literal["figure", "text"] = "figure") -> Spec:
    """Core Tiara as printed. `valid=text` takes that predicate from the text's description."""
    system = SharedState(PrintedSkipList(top) if valid == "figure" else ValidAsDescribed(top))
    expect: Literal["holds", "refuted"] = "refuted" if valid == "figure" else "holds"
    return Spec(
        system,
        start=weakly_connected(n=range(2, 7)),
        scope={"n": 3},
        layout="levels",
        claims=[
            converges(gi_si_ti, source="Theorem 1", expect=expect),
            converges(
                gi_si_ti,
                name="clean-start",
                source="Theorem 1",
                expect=expect,
                start=bottom_only(system, range(5, 8)),
            ),
            converges(bottom_is_connected, name="bottom-joins", source="Lemma 7", expect=expect),
            closed(gi_si_ti, source="Lemma 10", expect="refuted"),
            converges(
                is_low,
                name="height",
                source="Section 3.4",
                expect="refuted",
                system=SharedState(DropsLongLinks(top)),
            ),
        ],
    )


@spec
def level() -> Spec:
    """One level as printed, over a sorted list that stays put: the premise of Lemmas 3 to 6."""
    system = SharedState(PrintedSkipList(top=1), without=["grow", "trim"])
    return Spec(
        system,
        start=sorted_list(system, range(3, 9), junk_on=1),
        scope={"n": 5},
        layout="levels",
        claims=[
            converges(si, source="Lemmas 3 to 6", effort=0.05),
            closed(good_links, name="good-links-closed", source="Lemma 3", expect="refuted"),
            every_step(
                keeps_cages,
                when=lambda step: good_links(step.before),
                name="cages-last",
                source="Lemma 4",
                effort=0.05,
            ),
        ],
    )
