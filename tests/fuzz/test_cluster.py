"""A real Dask scheduler and worker, on loopback and in folders of their own."""

import json
import subprocess
import sys

import psutil
import pytest
from fuzz_subjects import COUNTERS, eventually, is_gone

from unsettle import fuzz, replay

pytest.importorskip("distributed")

USES_A_PACKAGE = """
from fuzz_parts.adding import *

remote = Spec(Network(Adding(), channels="set"), start=start, claims=[
    invariant(is_small, expect="refuted"),
])
del counters
"""


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    home, processes = tmp_path_factory.mktemp("dask"), []

    def dask(*arguments):
        fixed = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        command = [sys.executable, "-m", "dask", *arguments, *fixed]
        processes.append(subprocess.Popen(command, cwd=home, stderr=subprocess.DEVNULL))

    def address():
        try:
            return json.loads((home / "scheduler.json").read_text())["address"]
        except (OSError, ValueError):
            return None

    try:
        dask("scheduler", "--port", "0", "--scheduler-file", "scheduler.json")
        dask("worker", eventually(address), "--nthreads", "1", "--no-nanny")
        worker = psutil.Process(processes[1].pid)
        yield address(), worker
    finally:
        for process in reversed(processes):
            process.kill()
            process.wait()


def test_a_users_files_reach_a_worker_that_cannot_see_them(project, cluster):
    address, worker = cluster
    (project / "fuzz_parts").mkdir()
    (project / "fuzz_parts/adding.py").write_text(COUNTERS)
    (project / "remote.py").write_text(USES_A_PACKAGE)
    children = set()

    def note_children(status):
        children.update(worker.children())

    [result] = fuzz("remote.py", cluster=address, budget=600, out="out", progress=note_children)
    assert (result.verdict, len(result.trace)) == ("refuted", 8)
    assert replay(result.path).outcome == "reproduced"
    assert children and all(map(is_gone, children))


def test_a_hang_costs_the_cluster_no_worker_and_edited_code_is_sent_anew(project, cluster):
    address, _ = cluster
    (project / "counters.py").write_text(COUNTERS.replace('print("chatter")', "while True: pass"))
    [result] = fuzz("counters.py:bounded", cluster=address, budget=600, hang_timeout=1)
    assert (result.verdict, "receive hangs" in result.reason) == ("error", True)
    (project / "counters.py").write_text(COUNTERS)
    [result] = fuzz("counters.py:bounded", cluster=address, budget=0.5, corpus="corpus")
    assert (result.verdict, len(list(project.glob("corpus/*.gz")))) == ("passed", 1)
