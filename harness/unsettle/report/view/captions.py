"""Chooses the variables that are written under each node's id."""

from collections import defaultdict
from enum import Enum
from typing import Any

from unsettle.report.view.shapes import clipped
from unsettle.report.view.snapshots import NOT_SCALAR, Variables, name_of
from unsettle.report.view.story import Story

CROWD = 12
"""With more nodes than this, a caption is one short line."""


class Captions:
    """Small values that vary and that no link shows already, such as a status or a counter."""

    def __init__(self, story: Story) -> None:
        values: defaultdict[str, set[Any]] = defaultdict(set)
        histories: defaultdict[tuple[Any, str], set[Any]] = defaultdict(set)
        for moment in story.moments:
            for node, fields in moment.nodes.items():
                for name, variable in (fields or {}).items():
                    values[name].add(variable.scalar)
                    histories[node, name].add(variable.scalar)
        changing = {name for (_, name), history in histories.items() if len(history) > 1}
        drawn = {tie.label for tie in story.ties}
        fitting = [
            name
            for name, seen in values.items()
            if len(seen) > 1 and NOT_SCALAR not in seen and name not in drawn
        ]

        def dullness(name: str) -> tuple[bool, bool]:
            wordy = any(isinstance(value, (Enum, str, bool)) for value in values[name])
            return not wordy, name not in changing

        self._crowded = len(story.cast) > CROWD
        self.fields = sorted(fitting, key=dullness)[: 1 if self._crowded else 2]

    def lines(self, fields: Variables) -> tuple[str, ...]:
        texts = [self._text(n, fields[n].scalar) if n in fields else "" for n in self.fields]
        return tuple(clipped(text, 7 if self._crowded else 14) for text in texts)

    def _text(self, name: str, value: Any) -> str:
        if value is None or isinstance(value, bool):
            return name if value else ""
        if value == "":
            return ""
        if self._crowded or isinstance(value, (Enum, str)):
            return name_of(value)
        return f"{clipped(name, 8)}={name_of(value)}"
