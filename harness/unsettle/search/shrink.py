"""Shrinks a failing trace: fewer nodes first, then fewer steps, then a plainer start."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from random import Random

from attrs import evolve

from unsettle.errors import UsageError
from unsettle.search.engine import require_positive
from unsettle.search.shrinking import again, starts, steps
from unsettle.search.shrinking.shrinker import Meter, OutOfBudget, Shrinker, rank
from unsettle.trace.judge import confirmed
from unsettle.trace.trace import Minimality, Trace

DEFAULT_SECONDS = 30.0
FEWEST_STEPS_AGAIN, MOST_STEPS_AGAIN = 15_000, 150_000
LONGEST_TO_IMPROVE = 400
Pass = Callable[[Shrinker], None]

QUICK: Sequence[Pass] = (
    steps.cut_loops,
    starts.start_later,
    starts.drop_nodes,
    steps.drop_groups,
    steps.drop_chunks,
)
THOROUGH: Sequence[Pass] = (
    *QUICK,
    starts.simplify_choices,
    starts.simplify_start,
    steps.drop_pairs,
)


def shrink(
    trace: Trace, *, budget: float | None = None, seed: int = 0, cost: int | None = None
) -> Trace:
    """A smaller trace that breaks the same claim in the same way, within `budget` seconds.

    Its `minimality` says what was shown. `cost` is how many steps the failure took to find, and
    sets how long to look for better ones.
    """
    require_positive(budget=budget)
    if trace.failure is None:
        raise UsageError(f"the trace does not break {trace.case.name}, so it cannot be shrunk")
    seconds = budget or DEFAULT_SECONDS
    meter = Meter(seconds * 0.8)
    shrinker = Shrinker(trace, meter, Random(seed))
    shortest: Trace | None = None
    with suppress(OutOfBudget):
        _repeat(shrinker, THOROUGH)
        if len(shrinker.best) <= LONGEST_TO_IMPROVE:
            again.shortest_from_start(shrinker)
            effort = MOST_STEPS_AGAIN if cost is None else 10 * cost + 20 * len(shrinker.best) ** 2
            _search_again(shrinker, min(max(effort, FEWEST_STEPS_AGAIN), MOST_STEPS_AGAIN))
            _repeat(shrinker, THOROUGH)
        for polish in (starts.lower_ids, steps.thin_joint_steps):
            polish(shrinker)
        if len(shrinker.best) <= LONGEST_TO_IMPROVE and again.shortest_from_start(shrinker):
            shortest = shrinker.best
        steps.tell_as_story(shrinker)
    # The rest of the time is kept for the one promise that matters most.
    meter.deadline += seconds * 0.2
    minimality: Minimality = "unknown"
    with suppress(OutOfBudget):
        _repeat(shrinker, [steps.drop_each])
        minimality = "shortest from this start" if shortest else "1-minimal"
    return evolve(confirmed(shrinker.best), minimality=minimality)


def _repeat(shrinker: Shrinker, passes: Sequence[Pass]) -> None:
    while True:
        before = rank(shrinker.best)
        for shrink_pass in passes:
            shrink_pass(shrinker)
        if rank(shrinker.best) == before:
            return


def _search_again(shrinker: Shrinker, effort: int) -> None:
    """Shrink other hits. One as good as the best replaces it, so that the search drifts."""
    for hit in again.other_hits(shrinker, shrinker.meter.steps + effort):
        rival = Shrinker(hit, shrinker.meter, shrinker.rng)
        _repeat(rival, QUICK)
        shrinker.offer(rival.best, ties=True)
