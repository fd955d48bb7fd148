"""The picture of nodes and links at every step, as sprites that steps switch on and off."""

from collections import Counter, defaultdict
from collections.abc import Callable, Hashable
from itertools import count
from math import dist
from typing import Any, NamedTuple

from unsettle.report.view.captions import CROWD, Captions
from unsettle.report.view.layouts import DOT, Layout, Levels, Line, Ring, along
from unsettle.report.view.legend import Legend
from unsettle.report.view.shapes import (
    Point,
    Shape,
    arrowhead,
    box,
    group,
    label,
    path,
    shape,
    short_name,
    text_width,
)
from unsettle.report.view.snapshots import name_of
from unsettle.report.view.story import Moment, Story, Tie

LINKS, NODES = 0, 1
"""Layers, from the back."""
CAPTION_HEIGHT = 12
PADDING = 18
ROLES = {
    "actor": "takes the step",
    "culprit": "breaks the claim",
    "down": "crashed",
    "cut-off": "cut off",
    "absent": "absent",
}


class Sprite(NamedTuple):
    layer: int
    shape: Shape


class Topology:
    def __init__(self, story: Story) -> None:
        self.story = story
        self.captions = Captions(story)
        longest = 8 if len(story.cast) > CROWD else 14
        self._names = {node: short_name(name_of(node), longest) for node in story.cast}
        self._layout = self._chosen_layout()
        self.legend = Legend(story, stacked=isinstance(self._layout, Levels))
        self.backdrop = self._layout.backdrop()
        self.sprites: list[Sprite] = []
        self.flips: list[list[int]] = []
        """For each step, the sprites that it switches on or off."""
        self._roles_seen: set[str] = set()
        self._numbers: dict[Hashable, int] = {}
        self._extremes: list[Point] = []
        self._lines: dict[Any, tuple[str, ...] | None] = dict.fromkeys(story.cast)
        self._node_sprites: dict[Any, int] = {}
        self._lanes: dict[Tie, int] = {}
        self._taken: defaultdict[Hashable, set[int]] = defaultdict(set)
        self._degrees: Counter[tuple[Any, int]] = Counter()
        earlier = None
        for moment in story.moments:
            self.flips.append([*self._relink(moment), *self._restyle(earlier, moment)])
            earlier = moment
        self.roles = {role: text for role, text in ROLES.items() if role in self._roles_seen}
        self.bounds = self._bounds()

    def at(self, step: int) -> list[Shape]:
        flipped = Counter(number for flips in self.flips[: step + 1] for number in flips)
        visible = sorted((self.sprites[n].layer, n) for n, times in flipped.items() if times % 2)
        return [*self.backdrop, *(self.sprites[number].shape for _, number in visible)]

    def _chosen_layout(self) -> Layout:
        story, captions = self.story, self.captions
        lines = {
            line
            for moment in story.moments
            for fields in moment.nodes.values()
            for line in captions.lines(fields or {})
        }
        widths = [text_width(name, 13) for name in self._names.values()]
        width = max([18, *widths, *(text_width(line, 10) for line in lines)]) + 12
        size = (story.cast, width, 30 + CAPTION_HEIGHT * len(captions.fields))
        wanted = story.trace.case.spec.layout
        if wanted == "levels" or (not wanted and len({tie.level for tie in story.ties}) > 1):
            return Levels(*size, story.ties)
        return Ring(*size) if wanted == "ring" else Line(*size)

    def _bounds(self) -> tuple[int, int, int, int]:
        """Left, top, width and height: the same at every step, so that nothing jumps."""
        layout, points = self._layout, [*self._extremes]
        for x, y in map(layout.centre, self.story.cast):
            points.append((x - layout.width / 2 - layout.margin_left, y - layout.height / 2))
            points.append((x + layout.width / 2, y + layout.height / 2))
        if isinstance(layout, Ring):
            points += [(-layout.radius, -layout.radius), (layout.radius, layout.radius)]
        xs, ys = zip(*points or [(0, 0)], strict=True)
        left, top = round(min(xs) - PADDING), round(min(ys) - PADDING)
        return left, top, round(max(xs) + PADDING - left), round(max(ys) + PADDING - top)

    def _sprite(self, layer: int, make: Callable[..., Shape], *facts: Any) -> int:
        key = (make.__name__, *facts)
        if key not in self._numbers:
            self._numbers[key] = len(self.sprites)
            self.sprites.append(Sprite(layer, make(*facts)))
        return self._numbers[key]

    def _relink(self, moment: Moment) -> list[int]:
        flips = []
        for tie in moment.unlinked:
            lane = self._lanes.pop(tie)
            self._taken[self._layout.track(tie)].remove(lane)
            flips += [self._sprite(LINKS, self._link, tie, lane), *self._dots(tie, -1)]
        for tie in moment.linked:
            taken = self._taken[self._layout.track(tie)]
            self._lanes[tie] = lane = next(lane for lane in count() if lane not in taken)
            taken.add(lane)
            flips += [self._sprite(LINKS, self._link, tie, lane), *self._dots(tie, 1)]
        return flips

    def _dots(self, tie: Tie, change: int) -> list[int]:
        """A node shows on an upper level while it has a link there."""
        flips = []
        for end in tie[:2] if self._layout.storey(tie.level) else ():
            before = self._degrees[end, tie.level]
            self._degrees[end, tie.level] += change
            if not before or not before + change:
                flips.append(self._sprite(NODES, self._dot, end, tie.level))
        return flips

    def _restyle(self, earlier: Moment | None, moment: Moment) -> list[int]:
        for node, fields in moment.nodes.items():
            self._lines[node] = None if fields is None else self.captions.lines(fields)
        stale = self.story.cast
        if earlier and earlier.status == moment.status and not earlier.culprits + moment.culprits:
            touched = dict.fromkeys([*earlier.actors, *moment.actors, *moment.nodes])
            stale = [node for node in touched if node in self._lines]
        flips = []
        for node in stale:
            lines = self._lines[node]
            roles = roles_of(node, moment, absent=lines is None)
            old, new = (
                self._node_sprites.get(node),
                self._sprite(NODES, self._node, node, lines, roles),
            )
            if old != new:
                flips += [new] if old is None else [old, new]
                self._node_sprites[node] = new
        return flips

    def _link(self, tie: Tie, lane: int) -> Shape:
        curve = self._layout.curve(tie, lane)
        self._extremes.append(along(curve, 0.5))
        parts = [path("wire", "M{}C{} {} {}", *curve)]
        if tie.style != "symmetric":
            parts.append(arrowhead(along(curve, 1 - 2.5 / max(dist(*curve[2:]), 12)), curve[3]))
        tip = f"{tie}, in flight" if tie.style == "in-flight" else str(tie)
        ends = " ".join(f"at{self._layout.index[end]}" for end in tie[:2])
        return group(f"link {tie.style} {self.legend.of_tie(tie).classes} {ends}", parts, tip)

    def _dot(self, node: Any, level: int) -> Shape:
        x, y = self._layout.centre(node)[0], -self._layout.storey(level)
        dot = shape("circle", "", cx=x, cy=y, r=DOT / 2 - 1)
        return group("upper", [dot], f"{name_of(node)} on level {level}")

    def _node(self, node: Any, lines: tuple[str, ...] | None, roles: tuple[str, ...]) -> Shape:
        layout, texts = self._layout, [line for line in lines or () if line]
        self._roles_seen.update(roles)
        x, y = centre = layout.centre(node)
        halos = [box("halo", centre, layout.width + 8, layout.height + 8, 13)]
        parts = halos if "actor" in roles else []
        parts.append(box("body", centre, layout.width, layout.height, 9))
        y += 4.5 - CAPTION_HEIGHT * len(texts) / 2
        parts.append(label("name middle", x, y, self._names[node]))
        for row, text in enumerate(texts, start=1):
            parts.append(label("caption small middle", x, y + 1 + CAPTION_HEIGHT * row, text))
        tip = ", ".join([name_of(node), *(ROLES[role] for role in roles)])
        return group(" ".join(["node", *roles]), parts, tip, data_at=layout.index[node])


def roles_of(node: Any, moment: Moment, *, absent: bool) -> tuple[str, ...]:
    holds = {
        "actor": node in moment.actors,
        "culprit": node in moment.culprits,
        "down": node in moment.status.down,
        "cut-off": node in moment.status.cut_off,
        "absent": absent,
    }
    return tuple(role for role in ROLES if holds[role])
