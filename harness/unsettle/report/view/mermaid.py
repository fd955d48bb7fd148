"""The run as a Mermaid sequence diagram.

Mermaid's arrows are level, so a message is drawn in the step that ends its flight, and says when
it was sent.
"""

import re
from textwrap import wrap
from typing import Any

from unsettle.report.view.flights import Flight
from unsettle.report.view.shapes import clipped
from unsettle.report.view.snapshots import name_of
from unsettle.report.view.story import Story

OUTSIDE = "outside"
"""Where messages without a sender come from, and where steps without an actor happen."""
LONGEST_LINE = 160
NOTE_WIDTH = 60


def mermaid_diagram(story: Story, step: int) -> str:
    names: dict[Any, str] = {node: f"n{at}" for at, node in enumerate(story.participants)}
    lines = [f"participant {name} as {_text(name_of(node))}" for node, name in names.items()]
    if not names or any(flight.sender is None for flight in story.flights):
        lines.insert(0, f"participant {OUTSIDE} as {'(no sender)' if names else 'system'}")
    everyone = _span(list(names.values()) or [OUTSIDE])
    indent = ""
    for number in range(1, step + 1):
        if story.in_cycle(number) and step == story.last and not indent:
            lines.append("loop for ever")
            indent = "    "
        lines += [indent + line for line in _step_lines(story, number, names, everyone)]
    lines += ["end"] if indent else []
    for flight in story.flights:
        if flight.flies_at(step):
            lines.append(_arrow(flight, "--)", f"{flight.text} still in flight", names))
    if step == story.last:
        lines.append(f"Note over {everyone}: {_lines([story.claim, story.why])}")
    return "sequenceDiagram\n" + "".join(f"    {line}\n" for line in lines)


def _step_lines(story: Story, number: int, names: dict[Any, str], everyone: str) -> list[str]:
    moment, lines = story.moments[number], []
    heading = [f"{number}. {moment.text}"]
    for flight in moment.ended:
        if flight.fate == "delivered":
            lines.append(_arrow(flight, "->>", flight.text, names))
            rest = moment.detail.replace(f" {flight.text}", "", 1)
            heading = [f"{number}. {moment.title}{rest}"]
        elif flight.fate != "merged":
            lines.append(_arrow(flight, "--x", f"{flight.text} {flight.fate}", names))
    actors = [name for node, name in names.items() if node in moment.actors]
    note = _lines([*heading, *moment.effects])
    return [*lines, f"Note over {_span(actors) if actors else everyone}: {note}"]


def _arrow(flight: Flight, stroke: str, text: str, names: dict[Any, str]) -> str:
    origin = OUTSIDE if flight.sender is None else names[flight.sender]
    when = f"sent in {flight.sent}" if flight.sent else "from the start"
    return f"{origin}{stroke}{names[flight.to]}: {_text(text)} ({when})"


def _span(names: list[str]) -> str:
    return ",".join(dict.fromkeys([names[0], names[-1]]))


def _lines(lines: list[str]) -> str:
    pieces = [wrap(line, NOTE_WIDTH, max_lines=6, placeholder=" …") for line in lines]
    return "<br/>".join(_text(piece) for line in pieces for piece in line)


def _text(text: str) -> str:
    """All but plain words and harmless punctuation as entity codes, which Mermaid shows as text.

    Mermaid looks for `wrap:`, `style` and `classDef` even inside a text, so those are broken up.
    """
    risky = r"[^\w ()\[\]{},.=+/'!?→—…:-]|(?<=wrap):|(?<=styl)e|(?<=classDe)f"
    return re.sub(risky, lambda found: f"#{ord(found[0])};", clipped(text, LONGEST_LINE))
