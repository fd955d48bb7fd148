"""The paper's claims, made of the repaired protocols."""

from collections.abc import Iterator
from typing import Literal

from unsettle import (
    Claim,
    ClaimOptions,
    Spec,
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
from unsettle_properties.buildlist.invariants import RepairedInvariants
from unsettle_properties.buildlist.line import Legitimacy, potential
from unsettle_properties.buildlist.reach import State, all_in_reach, keeps_reach
from unsettle_properties.buildlist.settings import (
    SEARCHING,
    SIZES,
    Channels,
    Searches,
    is_leaving,
    network,
)
from unsettle_properties.buildlist.starts import Starts
from unsettle_protocols.buildlist.plus import BuildListPlus
from unsettle_protocols.buildlist.repairs import repaired
from unsettle_protocols.buildlist.star import BuildListStar
from unsettle_protocols.buildlist.state import (
    ForwardProbe,
    Introduce,
    Linearize,
    ProbeFail,
    ProbeSuccess,
    ReverseAndLinearize,
    ReverseAndLinearizeAck,
    Search,
)

StartKind = Literal["clean", "admissible", "corrupt"]
EFFORT = 0.4
PLUS_INVARIANTS = {
    "introduce": Introduce,
    "linearize": Linearize,
    "forward-probe": ForwardProbe,
    "probe-success": ProbeSuccess,
    "probe-fail": ProbeFail,
    "search": Search,
}
"""In the order in which the paper numbers them."""
STAR_INVARIANTS = {
    "introduce": Introduce,
    "linearize": Linearize,
    "ack": ReverseAndLinearizeAck,
    "reverse": ReverseAndLinearize,
    **PLUS_INVARIANTS,
}


def plus_rounds(n: int) -> int:
    return 8 * n


def star_rounds(n: int) -> int:
    return 16 * n


def search_rounds(n: int) -> int:
    """A round for Timeout, one for the probe at each node, one for the answer, one for Search."""
    return n + 3


def exits(step: Step) -> bool:
    return len(step.after) < len(step.before)


def leaves_no_reference(step: Step) -> bool | Violation:
    holders = [link.source for link in step.after.links() if link.target not in step.after]
    return not holders or Violation("a reference to a gone node remains", holders)


def _claims(protocol: BuildListPlus, starts: Starts, start: StartKind) -> Iterator[Claim]:
    star = isinstance(protocol, BuildListStar)
    invariants, is_legitimate = RepairedInvariants(protocol), Legitimacy(protocol).is_legitimate
    rounds = star_rounds if star else plus_rounds
    admissible = starts.clean() if start == "clean" else starts.admissible(invariants)
    widest = starts.corrupt() if start == "corrupt" else admissible

    def always(in_plus: str, in_star: str = "") -> ClaimOptions:
        return {"source": in_star if star else in_plus, "start": widest, "effort": EFFORT}

    def if_admissible(in_plus: str, in_star: str) -> ClaimOptions:
        return {**always(in_plus, in_star), "start": admissible}

    def named(name: str, options: ClaimOptions) -> ClaimOptions:
        return {**options, "name": name}

    def is_settled(world: State) -> bool:
        return all_in_reach(world) and bool(invariants.is_admissible(world))

    stabilizes, searchable = always("Theorem 3", "Theorem 18"), always("Theorem 12", "Theorem 19")
    connected = always("Lemma 4", "Lemma 25")
    connected["effort"] = 2  # A lost link shows in a run's first steps, so it takes many runs.
    yield stays_connected(**connected)
    yield closed(is_legitimate, **stabilizes)
    yield converges(is_legitimate, rounds=rounds, despite=SEARCHING, **stabilizes)
    if not star:
        yield never_rises(potential, **named("potential", always("Section 3.2")))
    kinds = STAR_INVARIANTS if star else PLUS_INVARIANTS
    for number, (name, kind) in enumerate(kinds.items(), start=1):
        options = if_admissible(f"Lemma 13, invariant {number}", f"Lemma 30, invariant {number}")
        yield stays_admissible(invariants, kind, **named(f"invariant-{name}", options))
    yield stays_admissible(invariants, **named("admissible-closed", always("Lemma 13", "Lemma 30")))
    reached = named("admissible-reached", always("Lemma 14", "Lemma 35"))
    reached["start"] = starts.corrupt()  # The other starts are admissible already.
    yield converges(invariants.is_admissible, rounds=rounds, despite=SEARCHING, **reached)
    reach = named("reach", if_admissible("Lemma 21", "Lemma 32"))
    yield every_step(keeps_reach, **reach)
    yield monotonic_searchability(leaving=is_leaving, since=invariants.is_admissible, **searchable)
    yield searches_succeed(
        is_settled,
        leaving=is_leaving,
        rounds=search_rounds,
        despite=[*SEARCHING, "leave"] if star else SEARCHING,
        **searchable,
    )
    if star:
        departs = always("", "Theorem 17")
        yield from finite_departure(is_leaving, rounds=rounds, despite=SEARCHING, **departs)
        yield every_step(leaves_no_reference, when=exits, **named("safe-exit", departs))


def repaired_spec(
    protocol: BuildListPlus,
    start: StartKind = "corrupt",
    channels: Channels = "set",
    searches: Searches = None,
) -> Spec:
    """Every claim, from the given kind of start or the widest narrower one that it allows."""
    system = network(protocol, channels, searches)
    return Spec(
        system,
        claims=_claims(protocol, Starts(protocol, system, SIZES), start),
        scope={"n": 2, "start": "clean", "searches": 1},
        layout="line",
    )


@spec
def plus(
    start: StartKind = "corrupt",
    without: str = "none",
    channels: Channels = "set",
    searches: Searches = None,
) -> Spec:
    return repaired_spec(repaired(BuildListPlus, without)(), start, channels, searches)


@spec
def star(
    start: StartKind = "corrupt",
    without: str = "none",
    channels: Channels = "set",
    searches: Searches = None,
) -> Spec:
    return repaired_spec(repaired(BuildListStar, without)(), start, channels, searches)
