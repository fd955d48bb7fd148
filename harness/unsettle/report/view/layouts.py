"""Where nodes stand, and how links run between them: a line, stacked levels or a ring."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Sequence
from math import cos, hypot, pi, sin
from typing import Any

from unsettle.report.view.shapes import Point, Shape, label, path, shape
from unsettle.report.view.story import Tie

Curve = tuple[Point, Point, Point, Point]
"""A cubic Bézier curve."""
DOT = 10
"""The size of a node on an upper level."""


class Layout(ABC):
    """Links on one `track` would coincide, so each is given its own lane."""

    margin_left = 0.0

    def __init__(self, cast: Sequence[Any], width: float, height: float) -> None:
        self.index = {node: position for position, node in enumerate(cast)}
        self.count = len(cast)
        self.width = width
        self.height = height

    @abstractmethod
    def centre(self, node: Any) -> Point: ...

    @abstractmethod
    def curve(self, tie: Tie, lane: int) -> Curve: ...

    @abstractmethod
    def backdrop(self) -> list[Shape]: ...

    def storey(self, level: int) -> float:
        """How far above the nodes a level is drawn."""
        return 0

    def track(self, tie: Tie) -> Hashable:
        return tie.source, tie.target, self.storey(tie.level)


class Line(Layout):
    """Links to the right arch above the nodes, and links to the left below."""

    def __init__(self, cast: Sequence[Any], width: float, height: float) -> None:
        super().__init__(cast, width, height)
        self.pitch = width + max(12, min(64, 720 / max(self.count, 1) - width))

    def centre(self, node: Any) -> Point:
        return self.index[node] * self.pitch, 0

    def backdrop(self) -> list[Shape]:
        return []

    def headroom(self, level: int, upwards: bool) -> float:
        return 170

    def curve(self, tie: Tie, lane: int) -> Curve:
        (x1, _), (x2, _), y = (
            self.centre(tie.source),
            self.centre(tie.target),
            -self.storey(tie.level),
        )
        width, height = (DOT, DOT) if y else (self.width, self.height)
        if x1 == x2:
            top, reach = y - height / 2, 18 + 6 * lane
            return (
                (x1 - 3, top),
                (x1 - reach * 0.7, top - reach),
                (x1 + reach * 0.7, top - reach),
                (x1 + 3, top),
            )
        heading, span = (1 if x2 > x1 else -1), round(abs(x2 - x1) / self.pitch)
        if tie.style == "symmetric" and span == 1 and not lane:
            start, end = (x1 + heading * width / 2, y), (x2 - heading * width / 2, y)
            return start, start, end, end
        # Longer arcs start nearer the middle of a node, so that nested arcs do not cross.
        inset = heading * width * 0.4 / (span + lane * 0.7) ** 0.7
        x1, x2, y = x1 + inset, x2 - inset, y - heading * height / 2
        room = self.headroom(tie.level, heading > 0)
        natural = 0.3 * abs(x2 - x1) + 6
        rise = -heading * (room * natural / (room + natural) + 8 * lane**0.85) * 4 / 3
        lean = min(abs(x2 - x1) * 0.16, 24) * heading
        return (x1, y), (x1 + lean, y + rise), (x2 - lean, y + rise), (x2, y)


class Levels(Line):
    """The line, with a row above it for each further level."""

    margin_left = 62

    def __init__(self, cast: Sequence[Any], width: float, height: float, ties: list[Tie]) -> None:
        super().__init__(cast, width, height)
        self.levels = sorted({tie.level for tie in ties}) or [0]
        one_sided = all(tie.style == "symmetric" for tie in ties)
        self._gap = max(48, min(76, 300 / len(self.levels))) * (1 if one_sided else 1.2)
        self._room = self._gap * (0.85 if one_sided else 0.5)

    def storey(self, level: int) -> float:
        row = self.levels.index(level)
        return row and row * self._gap + self.height / 2

    def headroom(self, level: int, upwards: bool) -> float:
        return 90 if level == self.levels[0] and not upwards else self._room

    def backdrop(self) -> list[Shape]:
        left, right = -self.width / 2 - 10, (self.count - 1) * self.pitch + self.width / 2
        top = -self.storey(self.levels[-1])
        xs = [position * self.pitch for position in range(self.count)]
        shapes = [path("guide", "M{}L{}", (x, -self.height / 2), (x, top)) for x in xs if top]
        for level in self.levels:
            y = -self.storey(level)
            shapes += [path("guide", "M{}L{}", (left + 6, y), (right, y))] if y else []
            shapes.append(label("small muted end", left, y + 3.5, f"level {level}"))
        return shapes


class Ring(Layout):
    """Ids rise clockwise from the top. A link bends to its left, so its reverse has room."""

    def __init__(self, cast: Sequence[Any], width: float, height: float) -> None:
        super().__init__(cast, width, height)
        spacing = hypot(width, height) + (4 if self.count > 16 else 30)
        self.radius = max(150, spacing / (2 * sin(pi / max(self.count, 2))))

    def centre(self, node: Any) -> Point:
        angle = 2 * pi * self.index[node] / self.count
        return self.radius * sin(angle), -self.radius * cos(angle)

    def backdrop(self) -> list[Shape]:
        return [shape("circle", "guide", r=self.radius)]

    def curve(self, tie: Tie, lane: int) -> Curve:
        (x1, y1), (x2, y2) = start, end = self.centre(tie.source), self.centre(tie.target)
        if start == end:
            return self._loop(start, lane)
        length = hypot(x2 - x1, y2 - y1)
        apart = abs(self.index[tie.source] - self.index[tie.target])
        neighbours = min(apart, self.count - apart) == 1
        # A chord between near nodes dips towards the middle, to clear the nodes between.
        depth = 1 - length / (2 * self.radius)
        pull = 0 if neighbours else min(0.5, 2.2 * self.height / self.radius) * depth
        bend = (0 if tie.style == "symmetric" else 16) + 15 * lane**0.9
        middle = (
            (x1 + x2) / 2 * (1 - pull) + bend * (y2 - y1) / length,
            (y1 + y2) / 2 * (1 - pull) - bend * (x2 - x1) / length,
        )
        start, end = self._rim(start, middle), self._rim(end, middle)
        return start, _between(start, middle, 2 / 3), _between(end, middle, 2 / 3), end

    def _rim(self, centre: Point, towards: Point) -> Point:
        dx, dy = abs(towards[0] - centre[0]), abs(towards[1] - centre[1])
        reach = max(dx / (self.width / 2 + 1), dy / (self.height / 2 + 1), 1)
        return _between(centre, towards, 1 / reach)

    def _loop(self, centre: Point, lane: int) -> Curve:
        dx, dy = centre[0] / self.radius, centre[1] / self.radius
        x, y = self._rim(centre, (centre[0] * 9, centre[1] * 9))
        reach = 20 + 7 * lane

        def at(out: float, along: float) -> Point:
            return x + out * dx - along * dy, y + out * dy + along * dx

        return at(0, -3), at(reach, -reach * 0.7), at(reach, reach * 0.7), at(0, 3)


def _between(a: Point, b: Point, share: float) -> Point:
    return a[0] + (b[0] - a[0]) * share, a[1] + (b[1] - a[1]) * share


def along(curve: Curve, share: float) -> Point:
    points: Sequence[Point] = curve
    while len(points) > 1:
        points = [_between(points[i], points[i + 1], share) for i in range(len(points) - 1)]
    return points[0]
