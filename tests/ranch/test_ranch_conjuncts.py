"""Every conjunct of Figure 9 can fail: a small change to a real state breaks it."""

import pytest

from unsettle import Network, Simulation, load
from unsettle_properties.ranch import figure9
from unsettle_properties.ranch.figure9 import CONJUNCTS, holds
from unsettle_properties.ranch.indexes import ids_reach, level_indexed
from unsettle_properties.ranch.starts import at_rest
from unsettle_protocols.ranch.full import Ranch
from unsettle_protocols.ranch.state import Ack, Done, End, Grant, Join, Leave, Retry

RINGS = {"": [0, 1, 2, 3], "0": [3]}
JOIN = [("t1_join_next", 0, ("0",)), *[("t2_join", u, ()) for u in (1, 2, 3)]]
JOIN += [("t3_grant", 3, ()), ("t4_ack", 0, ())]
LEAVE = [("t1_leave", 1, ()), ("t2_leave", 0, ()), ("t3_grant", 2, ())]
AT_REST, SEARCHING, GRANTED, ACKED, UNLOCKING = [], JOIN[:3], JOIN[:4], JOIN[:5], JOIN


def after(steps):
    run = Simulation(load("ranch/full:invariant")[0], at_rest(RINGS))
    for name, node, args in steps:
        run.take(name, node, args=args)
    assert run.failure is None
    return run.state


def changed(world, node=None, level=0, mail=(), only_mail=None, **variables):
    nodes = [p.set(level, **variables) if p.id == node else p for p in world]
    kept = world.mail if only_mail is None else only_mail
    return Network(Ranch(2)).state(nodes, [*kept, *mail])


BREAKS = [
    ("a1", AT_REST, {"mail": [(0, Retry(1))]}),
    ("a1", SEARCHING, {"only_mail": []}),
    ("a1", SEARCHING, {"mail": [(0, Retry(1))]}),
    ("a2", AT_REST, {"mail": [(0, Done(0, 1))]}),
    ("a2", ACKED, {"only_mail": []}),
    ("a2", GRANTED, {"mail": [(3, Done(1, 0))]}),
    ("a3", AT_REST, {"node": 3, "state": "lvg"}),
    ("a3", AT_REST, {"node": 3, "level": 1, "state": "out"}),
    ("b1", AT_REST, {"node": 0, "left": None}),
    ("b1", SEARCHING, {"node": 0, "level": 1, "left": 3, "right": 3}),
    ("b2", AT_REST, {"node": 0, "old_right": 1}),
    ("b2", GRANTED, {"node": 3, "level": 1, "old_right": None}),
    ("c1", SEARCHING, {"only_mail": [(3, Join(0, 1, "1", 2))]}),
    ("c1", SEARCHING, {"only_mail": [(3, Join(0, 1, "0", 1))]}),
    ("c1", SEARCHING, {"node": 1, "right": 0}),
    ("c2", LEAVE[:1], {"node": 1, "right": 3}),
    ("c2", AT_REST, {"mail": [(0, Leave(2, 0, 1))]}),
    ("c3", GRANTED, {"node": 3, "level": 1, "left": 0}),
    ("c3", GRANTED, {"only_mail": [(3, Grant(0, 0, 3))]}),
    ("c3", LEAVE[:2], {"node": 0, "right": 3}),
    ("c3", LEAVE[:2], {"node": 1, "left": 3}),
    ("c4", ACKED, {"only_mail": [(0, Ack(2, 3))]}),
    ("c4", LEAVE, {"node": 0, "old_right": 2}),
    ("c5", SEARCHING, {"only_mail": [(0, Retry(3))], "node": 1, "right": 0}),
    ("c6", UNLOCKING, {"node": 2, "right": 0}),
    ("d2", UNLOCKING, {"mail": [(2, End(3, 0, 1))]}),
    ("d3", SEARCHING, {"mail": [(2, End(3, 0, 1))]}),
    ("d4", SEARCHING, {"only_mail": [(0, Join(0, 1, "0", 3))]}),
    ("d5", SEARCHING, {"node": 2, "state": "in"}),
    ("d5", ACKED, {"node": 1, "state": "in"}),
    ("d6", UNLOCKING, {"node": 2, "state": "in"}),
    ("r", AT_REST, {"node": 1, "left": 2}),
    ("r", GRANTED, {"only_mail": []}),
    ("r", LEAVE[:2], {"only_mail": []}),
    ("locks_have_owners", UNLOCKING, {"only_mail": []}),
]


@pytest.mark.parametrize(("name", "steps", "change"), BREAKS)
def test_a_change_breaks_the_conjunct(name, steps, change):
    world, predicate = after(steps), holds(getattr(figure9, name))
    assert predicate(world) is True
    assert predicate(changed(world, **change)).nodes


def test_d1_fails_when_two_joins_lock_one_process():
    world = after(SEARCHING)
    rival = world[2].append("1").set(1, state="jng")
    nodes = [rival if p.id == 2 else p for p in world]
    both = Network(Ranch(2)).state(nodes, [*world.mail, (3, Join(2, 1, "1", 2))])
    assert holds(figure9.d1)(both).why == "the ranges of 0 and 2 share [2]"


def test_no_conjunct_is_left_out():
    assert {c.__name__ for c in CONJUNCTS} <= {"d1", *(name for name, _, _ in BREAKS)}


@pytest.mark.parametrize(
    "message", [Join(1, 2, "0", 3), Join(0, 1, "0", 3), Grant(3, 1, 3), Done(1, 3), End(1, 1, 3)]
)
def test_a_level_that_the_receiver_lacks_is_out_of_range(message):
    assert not ids_reach(level_indexed)(changed(after(AT_REST), mail=[(0, message)]))
