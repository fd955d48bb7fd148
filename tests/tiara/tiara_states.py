"""States written as text: {0: "0-1 1-2", "WA.0": "0-2"}."""

from unsettle import SharedState
from unsettle_protocols.tiara.process import Process


def links(text):
    return [tuple(map(int, link.split("-"))) for link in text.split()]


def line(n):
    return " ".join(f"{u}-{u + 1}" for u in range(n - 1))


def state_of(protocol, n, layers):
    edges = [(layer, a, b) for layer, text in layers.items() for a, b in links(text)]
    return SharedState(protocol).state(map(Process, range(n)), edges)
