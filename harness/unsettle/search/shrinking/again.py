"""Ways out of a local minimum: search again, near the best trace or on fewer nodes."""

from collections.abc import Iterator

from unsettle.search.explore import check_bound, exhaust
from unsettle.search.longest import OutOfTime
from unsettle.search.schedulers.swarm import Swarm
from unsettle.search.shrinking.shrinker import Shrinker, fails_alike
from unsettle.search.space import Limits, Space
from unsettle.search.walker import Walker
from unsettle.trace.judge import judge
from unsettle.trace.run import Broken, Run
from unsettle.trace.trace import Trace

MOST_STATES = 4000


def shortest_from_start(shrinker: Shrinker) -> bool:
    """Search breadth first from the best start. True if no run from there is shorter."""
    best, case = shrinker.best, shrinker.case
    space = Space(case, Limits(MOST_STATES, deadline=shrinker.meter.deadline))
    try:
        space.add_starts([best.start])
        check_bound(space, exhaust(space))
    except Broken as broken:
        found = judge(case, best.start, broken.trace.actions, best.origin)
        shrinker.offer(found)
        return not case.claim.liveness and len(found) == len(shrinker.best)
    except OutOfTime:
        pass
    finally:
        shrinker.meter.spend(space.transitions)
    return False


def other_hits(shrinker: Shrinker, until: int) -> Iterator[Trace]:
    """Failing runs that may shrink further than the best, until the meter reads `until`."""
    case, rng, meter = shrinker.case, shrinker.rng, shrinker.meter
    walker = Walker(case)
    while meter.steps < until:
        best, before = shrinker.best, walker.tally.steps
        size = case.size(best.start)
        fewer = [n for n in case.offered_sizes if n < size]
        hit, roll = None, rng.random()
        try:
            if roll < 0.3 and fewer:
                walker.episode(rng, rng.choice((fewer[-1], rng.choice(fewer))))
            elif roll < 0.45:
                walker.episode(rng, size if size in case.offered_sizes else None)
            else:
                _vary(shrinker, walker)
        except Broken as broken:
            hit = broken.trace
        meter.spend(walker.tally.steps - before + 20)
        if hit and fails_alike(hit, best):
            yield hit


def _vary(shrinker: Shrinker, walker: Walker) -> None:
    """Follow the best trace with a gap or a detour in it, and then go on at random."""
    best, rng, allows = shrinker.best, shrinker.rng, shrinker.model.allows
    run = Run(shrinker.case, best.start, best.origin)
    cut = rng.randrange(len(best) + 1)
    resume = rng.choice((cut + 1, cut + rng.randrange(6), len(best)))
    scheduler = Swarm(rng)
    with walker.counting(run):
        for action in best.actions[:cut]:
            run.take(action)
    walker.burst(run, scheduler, rng.choice((0, 1, 1, 2, 4)))
    with walker.counting(run):
        for action in best.actions[resume:]:
            if allows(run.state, action):
                run.take(action)
            elif alike := shrinker.model.moves_like(run.state, action):
                run.take(rng.choice(alike))
    walker.burst(run, scheduler, len(best) + 10 - min(len(run.actions), len(best)))
    walker.finish(run, rng)
