"""The catalogue's claims can fail: a quick part of the bug zoo."""

import importlib

import pytest

from benchmarks.faults import PAPERS
from unsettle import check

ZOO = {paper: importlib.import_module(f"benchmarks.zoo.{paper}") for paper in PAPERS}


@pytest.mark.parametrize(("paper", "fault"), [(p, name) for p in ZOO for name in ZOO[p].QUICK])
def test_a_seeded_fault_is_caught(paper, fault):
    result = check(ZOO[paper].FAULTS[fault](), seed=7)
    assert result.verdict == "refuted"
    assert result.trace.failure.kind != "exception"
