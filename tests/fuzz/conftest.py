import sys
from pathlib import Path

import pytest

sys.path.append(str(Path(__file__).parent))

from fuzz_subjects import COUNTERS, LOCK


@pytest.fixture
def project(tmp_path, monkeypatch):
    (tmp_path / "lock.py").write_text(LOCK)
    (tmp_path / "counters.py").write_text(COUNTERS)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [*sys.path])
    return tmp_path
