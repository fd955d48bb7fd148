"""Users' files to fuzz, and a way to run the command on them."""

import json
import subprocess
import sys
import time

import psutil

# A lock that opens after one run of eight digits. Any wrong digit closes it again.
LOCK = """
from unsettle import *

CODE = (3, 1, 4, 1, 5, 2, 6, 5)

class Lock(System):
    def start(self, choose):
        return 0

    def actions(self, state):
        return [("press", digit) for digit in range(8)]

    def step(self, state, action):
        return state + 1 if state < len(CODE) and action[1] == CODE[state] else 0

def is_shut(state):
    return state < len(CODE)

def is_in_range(state):
    return 0 <= state <= len(CODE)

lock = Spec(Lock(), depth=30, claims=[
    invariant(is_shut, name="shut"),
    invariant(is_in_range, name="range"),
])
"""

COUNTERS = """
from attrs import evolve, frozen
from unsettle import *

@frozen
class Peer:
    id: Ref
    total: int = 0

@frozen
class Add:
    amount: int

class Adding(Protocol[Peer, Add]):
    @action(when=lambda self, p: p.total < 3)
    def offer(self, p):
        return Reaction(p, [(0, Add(1))])

    def receive(self, p, m):
        print("chatter")
        return Reaction(evolve(p, total=min(p.total + m.amount, 6)))

def start(choose):
    return [Peer(name) for name in range(choose.size(range(2, 4)))]

def is_small(world):
    return world[0].total < 4

def is_bounded(world):
    return world[0].total <= 6

counters = Spec(Network(Adding(), channels="set"), start=start, claims=[
    invariant(is_small, name="small"),
    invariant(is_bounded, name="bounded"),
])
"""


def command(*arguments):
    return [sys.executable, "-m", "unsettle", "fuzz", *map(str, arguments), "--json"]


def begin(folder, *arguments):
    return subprocess.Popen(
        command(*arguments), cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
    )


def summary_of(process):
    """The exit status, the results by the claim's own name, and the campaign."""
    data = json.loads(process.communicate(timeout=120)[0])
    results = {result["claim"].rpartition(":")[2]: result for result in data["results"]}
    return process.returncode, results, data["campaign"]


def eventually(condition):
    deadline = time.monotonic() + 120
    while not (value := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.05)
    return value


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True
