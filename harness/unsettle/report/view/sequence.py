"""The message sequence diagram: a lifeline for each node and a row for each step.

Text has a column of its own beside the lifelines, so it never crosses an arrow.
"""

from math import hypot

from rich.cells import cell_len

from unsettle.report.view.flights import Flight
from unsettle.report.view.legend import Legend
from unsettle.report.view.shapes import (
    Point,
    Shape,
    arrowhead,
    box,
    clipped,
    group,
    label,
    path,
    shape,
    short_name,
    text_width,
)
from unsettle.report.view.snapshots import name_of
from unsettle.report.view.story import Moment, Story

ROW = 22
GAPS = {"delivered": 4, "lost": 11, "dropped": 9}
"""How far short of its receiver an arrow ends, by its fate."""
LONG_FLIGHT = 20
"""An arrow that spans more rows than this is faint, until one of its steps is shown."""
LANES_WIDTH = 300
"""Lifelines close up to stay within this, as far as they can."""


class SequenceDiagram:
    def __init__(self, story: Story, legend: Legend, *, columns: int, widest_lane: int) -> None:
        """`columns` is the most characters of text in a row."""
        self._story, self._legend, self._columns = story, legend, columns
        self._names = {node: short_name(name_of(node), 12) for node in story.participants}
        widest = max((text_width(name, 10) for name in self._names.values()), default=0)
        pitch = max(13, min(widest_lane, LANES_WIDTH / max(len(self._names), 1)))
        # Names that do not fit side by side alternate between two rows, or else stand upright.
        self._staggered = pitch < widest + 7 <= 2 * pitch
        self._upright = widest + 7 > 2 * pitch
        self._number_x = text_width(str(story.last), 10) + 12
        first = self._number_x + 12 + pitch / 2
        self._x = {node: first + at * pitch for at, node in enumerate(self._names)}
        self._text_x = first + (len(self._x) - 0.5) * pitch + 8
        self._stub = min(18, 0.6 * pitch)  # Short of the next lifeline, which did not send it.
        self._phrases = [_phrases(moment, columns) for moment in story.moments]
        longest = max(sum(cell_len(text) for _, text in row) for row in self._phrases)
        self.width = round(self._text_x + text_width("x" * longest, 11.5) + 12)
        level_height = 26 + 12 * self._staggered if self._x else 0
        self.header_height = round(widest + 16) if self._upright else level_height

    def header(self) -> list[Shape]:
        y, shapes = self.header_height - 8, []
        for place, (node, x) in enumerate(self._x.items()):
            lift = 12 if self._staggered and place % 2 else 0
            text = label("small strong middle", x, y - lift, self._names[node])
            if self._upright:
                turn = f"rotate(-90 {x + 3.5:.1f} {y})"
                text = label("small strong", x + 3.5, y, self._names[node], transform=turn)
            shapes.append(group("", [text], name_of(node)))
        return shapes

    def lifelines(self) -> list[tuple[float, int, int]]:
        """The x, first row and last row of each stretch in which a node exists."""
        story, spans = self._story, []
        began: dict[object, int] = {}
        for number, moment in enumerate(story.moments):
            for node, fields in moment.nodes.items():
                if fields is None:
                    spans.append((self._x[node], began.pop(node), number))
                else:
                    began.setdefault(node, number)
        nodes = {node for moment in story.moments for node in moment.nodes}
        began |= {a: 0 for moment in story.moments for a in moment.actors if a not in nodes}
        return spans + [(self._x[node], first, story.last) for node, first in began.items()]

    def row(self, number: int) -> Shape:
        story, moment, y = self._story, self._story.moments[number], middle(number)
        parts = [label("small muted end", self._number_x, y + 3.5, str(number))]
        if story.in_cycle(number):
            parts.append(shape("rect", "cycle-bar", x=0, y=y - ROW / 2, width=4, height=ROW))
        for node in moment.culprits:
            if any(node == known for known in self._x):
                parts.append(shape("circle", "blame", cx=self._x[node], cy=y, r=7.5))
        for node in moment.actors:
            if moment.tone == "protocol":
                parts.append(shape("circle", "act", cx=self._x[node], cy=y, r=3.5))
            else:
                parts.append(box("act", (self._x[node], y), 8, 8, 1))
        exits = [node for node, fields in moment.nodes.items() if fields is None]
        parts += [_cross("exit", (self._x[node], y), 6) for node in exits]
        spans = [shape("tspan", tone, text) for tone, text in self._phrases[number] if text]
        parts.append(label("step-text", self._text_x, y + 4, spans))
        tip = moment.text if cell_len(moment.text) > self._columns else ""
        return group(f"row {moment.tone}", parts, tip)

    def arrow(self, flight: Flight, horizon: int) -> Shape:
        """The arrow as it is known by step `horizon`."""
        ended = flight.ended if flight.ended is not None and flight.ended <= horizon else None
        fate = "in flight" if ended is None else flight.fate
        end = (self._x[flight.to], middle(flight.sent if ended is None else ended))
        start = self._origin(flight, end)
        if fate != "delivered" and end[1] == start[1]:
            end = (end[0] - (7 if end[0] > start[0] else -7), end[1] + 7)
        if start[0] == self._x[flight.to]:
            bulge = start[0] + self._stub
            behind, end = (bulge, end[1] - 3), (start[0] + 4, end[1])
            parts = [path("wire", "M{}C{} {} {}", start, (bulge, start[1]), behind, end)]
        else:
            behind, end = start, _short_of(start, end, GAPS.get(fate, 0))
            parts = [path("wire", "M{}L{}", start, end)]
        if flight.sender is None:
            parts.append(shape("circle", "head", cx=start[0], cy=start[1], r=2))
        if fate in ("lost", "dropped"):
            parts.append(_cross("tail", end, 3.5))
        else:
            parts.append(arrowhead(behind, end, 7 if fate == "delivered" else 5))
        faint = " far" if (ended or 0) - flight.sent > LONG_FLIGHT else ""
        hue = self._legend.of_message(flight.kind).classes
        tip = f"{flight.text} to {name_of(flight.to)}, {fate}"
        return group(f"arrow {fate.replace(' ', '-')} {hue}{faint}", parts, tip)

    def _origin(self, flight: Flight, end: Point) -> Point:
        if flight.sender is None:
            return end[0] - self._stub, end[1] - 8
        return self._x[flight.sender], middle(flight.sent)


def _phrases(moment: Moment, columns: int) -> list[tuple[str, str]]:
    """A row's text, with a tone for each part. Whole changes say more than half a message does."""
    title = clipped(moment.title, columns)
    room, effects = columns - cell_len(title), moment.effects
    detail = moment.detail if cell_len(moment.detail) <= room else ""
    changed = _fitting(effects, room - cell_len(detail))
    if not changed and room > 1:
        detail = clipped(moment.detail + " …" * bool(effects), room)
    return [("", title), ("muted", detail), ("effect", changed)]


def _fitting(effects: list[str], room: int) -> str:
    best = ""
    for count in range(1, len(effects) + 1):
        text = f" {', '.join(effects[:count])}{'…' * (count < len(effects))}"
        if cell_len(text) > room:
            break
        best = text
    return best


def middle(row: int) -> float:
    return (row + 0.5) * ROW


def _short_of(start: Point, end: Point, gap: float) -> Point:
    share = gap / (hypot(end[0] - start[0], end[1] - start[1]) or 1)
    return end[0] + (start[0] - end[0]) * share, end[1] + (start[1] - end[1]) * share


def _cross(classes: str, centre: Point, size: float) -> Shape:
    x, y = centre
    corners = (x - size, y - size), (x + size, y + size), (x - size, y + size), (x + size, y - size)
    return path(classes, "M{}L{}M{}L{}", *corners)
