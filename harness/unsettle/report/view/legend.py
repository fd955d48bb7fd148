"""The colour of each kind of link and message. Links carry no text, so no labels can collide."""

from collections import Counter
from typing import NamedTuple

from unsettle.report.view.story import Story, Tie

HUES = 10


class Entry(NamedTuple):
    text: str
    dashed: bool
    classes: str
    """The hue, and a class of its own by which the page can hide it."""


class Legend:
    def __init__(self, story: Story, *, stacked: bool) -> None:
        """Where levels are not `stacked`, each level of a field is a kind of its own."""
        levels = Counter(label for label, _ in {(tie.label, tie.level) for tie in story.ties})
        self._split = set() if stacked else {label for label, count in levels.items() if count > 1}
        kinds = {self._kind(tie) for tie in story.ties} | {(True, f.kind) for f in story.flights}
        self._entries = {
            (dashed, text): Entry(text, dashed, f"hue{number % HUES} kind{number}")
            for number, (dashed, text) in enumerate(sorted(kinds))
        }
        self.entries = list(self._entries.values())

    def _kind(self, tie: Tie) -> tuple[bool, str]:
        text = tie.kind if tie.label.isdigit() else tie.label or "link"
        return (
            tie.style == "in-flight",
            f"{text}[{tie.level}]" if tie.label in self._split else text,
        )

    def of_tie(self, tie: Tie) -> Entry:
        return self._entries[self._kind(tie)]

    def of_message(self, kind: str) -> Entry:
        return self._entries[True, kind]
