"""Where the protocols as printed meet the paper's claims, and where they do not."""

from unsettle import (
    ClaimOptions,
    Spec,
    Start,
    Step,
    Violation,
    closed,
    converges,
    every_step,
    finite_departure,
    monotonic_searchability,
    never_rises,
    searches_succeed,
    spec,
    stays_connected,
)
from unsettle_properties.buildlist.admissibility import stays_admissible
from unsettle_properties.buildlist.invariants import PaperInvariants, RepairedInvariants
from unsettle_properties.buildlist.line import Legitimacy, is_line, potential
from unsettle_properties.buildlist.reach import all_in_reach, keeps_reach
from unsettle_properties.buildlist.repaired import EFFORT, plus_rounds, search_rounds, star_rounds
from unsettle_properties.buildlist.settings import (
    SEARCHING,
    Channels,
    Searches,
    is_leaving,
    network,
)
from unsettle_properties.buildlist.starts import Starts
from unsettle_protocols.buildlist.plus import BuildListPlus
from unsettle_protocols.buildlist.star import BuildListStar
from unsettle_protocols.buildlist.state import (
    ForwardProbe,
    Introduce,
    Linearize,
    ProbeFail,
    Search,
    TempDelegate,
)

SMALL_SIZES = range(2, 6)


def _holds(name: str, source: str) -> ClaimOptions:
    return {"name": name, "source": source, "effort": EFFORT}


def _fails(name: str, source: str, start: Start | None = None) -> ClaimOptions:
    options: ClaimOptions = {"name": name, "source": source, "expect": "refuted"}
    return options if start is None else {**options, "start": start}


def forwards_a_probe(step: Step) -> bool:
    received = isinstance(step.action.message, ForwardProbe)
    return received and any(isinstance(m, ForwardProbe) for _, m in step.sent)


def argmin_is_defined(step: Step) -> bool | Violation:
    """Listing 2 compares the next hop with the closest neighbour on the target's side."""
    p = step.before[step.action.node]
    side = p.side_of(step.action.message.dest_id)
    return bool(p.on(side)) or Violation(f"{p.id} has no neighbour on that side", [p.id])


@spec
def plus_printed(channels: Channels = "set", searches: Searches = None) -> Spec:
    protocol = BuildListPlus()
    system = network(protocol, channels, searches)
    starts, invariants = Starts(protocol, system, SMALL_SIZES), PaperInvariants(protocol)
    is_legitimate = Legitimacy(protocol).is_legitimate
    admissible = starts.admissible(invariants, Introduce, variables=False)
    any_variables = starts.admissible(RepairedInvariants(protocol))
    lost_references = [
        stays_connected(**_fails(name, "Lemma 4", starts.corrupt(kind, variables=False)))
        for name, kind in [
            ("connected-introduce", Introduce),
            ("connected-probe", ForwardProbe),
            ("connected-search", Search),
        ]
    ]
    return Spec(
        system,
        start=starts.clean(),
        scope={"n": 3, "searches": 2},
        layout="line",
        claims=[
            stays_connected(**_fails("connected", "Lemma 4", starts.corrupt())),
            *lost_references,
            closed(is_legitimate, **_holds("closed", "Theorem 3")),
            closed(is_line, **_fails("closed-line", "Theorem 3")),
            converges(
                is_legitimate,
                rounds=plus_rounds,
                despite=SEARCHING,
                **_holds("converges", "Theorem 3"),
            ),
            never_rises(potential, **_holds("potential", "Section 3.2")),
            every_step(argmin_is_defined, when=forwards_a_probe, **_fails("argmin", "Listing 2")),
            stays_admissible(
                invariants, Linearize, **_fails("invariant-linearize", "Lemma 20", admissible)
            ),
            stays_admissible(
                invariants, ProbeFail, **_fails("invariant-probe-fail", "Lemma 13, invariant 5")
            ),
            every_step(keeps_reach, **_holds("reach", "Lemma 21")),
            every_step(
                keeps_reach,
                **_fails("reach-admissible", "Lemma 21", admissible),
            ),
            monotonic_searchability(**_holds("monotonic", "Theorem 12")),
            monotonic_searchability(
                **_fails("monotonic-corrupt", "Lemma 1", starts.corrupt(variables=False))
            ),
            searches_succeed(
                all_in_reach,
                rounds=search_rounds,
                despite=SEARCHING,
                **_fails("non-trivial", "Theorem 12", any_variables),
            ),
        ],
    )


@spec
def star_printed(channels: Channels = "set", searches: Searches = None) -> Spec:
    protocol = BuildListStar()
    system = network(protocol, channels, searches)
    starts, invariants = Starts(protocol, system, SMALL_SIZES), PaperInvariants(protocol)
    any_variables = starts.corrupt(TempDelegate)
    is_legitimate = Legitimacy(protocol).is_legitimate
    stuck = finite_departure(is_leaving, **_fails("corrupt-departure", "Lemma 26", any_variables))
    return Spec(
        system,
        start=starts.clean(),
        scope={"n": 3, "searches": 2},
        layout="line",
        claims=[
            stays_connected(**_fails("connected", "Lemma 25", starts.corrupt())),
            closed(is_legitimate, **_holds("closed", "Theorem 18")),
            converges(
                is_legitimate,
                rounds=star_rounds,
                despite=SEARCHING,
                **_holds("converges", "Theorem 18"),
            ),
            stays_admissible(
                invariants, Linearize, **_fails("invariant-linearize", "Lemma 30, invariant 2")
            ),
            stays_admissible(invariants, **_fails("admissible-closed", "Lemma 30")),
            every_step(keeps_reach, **_fails("reach", "Lemma 32")),
            every_step(
                keeps_reach,
                **_fails("reach-corrupt", "Lemma 32", any_variables),
            ),
            monotonic_searchability(leaving=is_leaving, **_fails("monotonic", "Theorem 19")),
            *finite_departure(
                is_leaving,
                rounds=star_rounds,
                despite=SEARCHING,
                **_holds("departure", "Theorem 17"),
            ),
            stuck.gone,
        ],
    )
