"""The adversaries that order a run's steps."""

from unsettle.search.schedulers.base import Scheduler, SchedulerFactory, Uniform
from unsettle.search.schedulers.neglect import DelayKind, StarveNode
from unsettle.search.schedulers.order import NewestFirst, Synchronous
from unsettle.search.schedulers.pct import Pct
from unsettle.search.schedulers.swarm import Swarm

SCHEDULERS: dict[str, SchedulerFactory] = {
    "swarm": Swarm,
    "uniform": Uniform,
    "pct": Pct,
    "starve-node": StarveNode,
    "delay-kind": DelayKind,
    "newest-first": NewestFirst,
    "synchronous": Synchronous,
}
MIX: tuple[SchedulerFactory, ...] = (*SCHEDULERS.values(), *[Swarm] * 5)
"""Swarm runs differ the most from each other, so they get half of the draws."""

__all__ = ["MIX", "SCHEDULERS", "Scheduler", "SchedulerFactory"]
