"""Bounds in fair rounds. The paper gives none, so these are ours."""


def plain_rounds(n: int) -> int:
    return 3 * n


def plus_rounds(n: int) -> int:
    return 6 * n


def star_rounds(n: int) -> int:
    return 10 * n


def search_rounds(n: int) -> int:
    """A round for Timeout, one for the probe at each node, one for the answer, one for Search."""
    return n + 3
