"""The settings that Tiara's specs share."""

from collections.abc import Callable, Hashable
from typing import Annotated, Literal

from unsettle import Action

Top = Annotated[int, range(65)] | None
"""The highest level that is modelled. By default it is 2 log n, rounded down."""
Fairness = Literal["binding", "name"]


def paper_name(action: Action) -> Hashable:
    """The process, and what the figures call the action: with its side and level, less s and t."""
    names_a_side = action.name in ("upgrade", "bridge", "downgrade")
    return action.node, action.name, action.args[: 2 if names_a_side else 1]


def duties(fairness: Fairness) -> Literal["binding"] | Callable[[Action], Hashable]:
    return paper_name if fairness == "name" else "binding"
