"""Each pinned trace shows what the paper's page says it shows."""

import json
from pathlib import Path

import pytest

import unsettle_properties.buildlist as buildlist
from unsettle import check, load, load_trace, replay
from unsettle_properties.buildlist.invariants import PaperInvariants
from unsettle_protocols.buildlist.plus import BuildListPlus
from unsettle_protocols.buildlist.state import Peer, TempDelegate

TRACES = Path(buildlist.__file__).parent / "traces"
FINDINGS = [case.name for case in load("buildlist") if case.claim.expect == "refuted"]


def pinned(name):
    return TRACES / f"buildlist.{name.removeprefix('buildlist/').replace(':', '.')}.json"


def test_every_finding_has_one_pinned_trace():
    assert sorted(TRACES.iterdir()) == sorted(map(pinned, FINDINGS))


@pytest.mark.parametrize("name", FINDINGS)
def test_a_pinned_trace_replays(name):
    outcome = replay(pinned(name))
    assert (outcome.claim, outcome.outcome) == (name, "reproduced")
    assert outcome.trace.failure.kind in ("bad-state", "fair-cycle")
    assert len(outcome.trace) == len(json.loads(pinned(name).read_text())["steps"])


@pytest.mark.parametrize("claim", ["invariant-linearize", "reach", "monotonic"])
def test_the_stale_linearize_needs_no_corruption(claim):
    start = load_trace(pinned(f"star-printed:{claim}")).start
    assert all(p == Peer(p.id, p.neighbours, p.interests) for p in start)
    assert all(isinstance(m, TempDelegate) for _, m in start.mail)
    assert start.is_connected()


@pytest.mark.parametrize(
    "claim",
    ["invariant-linearize", "invariant-forward-probe", "reach-admissible", "monotonic-admissible"],
)
def test_these_starts_are_admissible_by_the_papers_invariants(claim):
    start = load_trace(pinned(f"plus-printed:{claim}")).start
    assert start.mail
    assert PaperInvariants(BuildListPlus()).is_admissible(start)


def test_the_witness_of_lemma_1_is_not_admissible():
    start = load_trace(pinned("plus-printed:monotonic-corrupt")).start
    assert not PaperInvariants(BuildListPlus()).is_admissible(start)


@pytest.mark.parametrize("seed", [1, 2])
def test_greedy_search_fails_in_three_nodes_and_six_steps(seed):
    result = check("buildlist/plain:monotonic", seed=seed)
    assert (result.verdict, result.nodes) == ("refuted", 3)
    assert len(result.trace) <= 6


@pytest.mark.parametrize("claim", ["connected-introduce", "connected-search"])
def test_check_finds_a_lost_reference_by_itself(claim):
    result = check(f"buildlist/plus-printed:{claim}", seed=1)
    assert (result.nodes, len(result.trace), result.replayed) == (2, 1, False)
