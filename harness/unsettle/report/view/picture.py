"""One step as an SVG file: the verdict, the topology, the variables and the steps that led here."""

from textwrap import wrap
from typing import NamedTuple

from rich.cells import cell_len

from unsettle.report.view.sequence import ROW, SequenceDiagram, middle
from unsettle.report.view.shapes import (
    Shape,
    box,
    clipped,
    group,
    label,
    markup,
    moved,
    path,
    shape,
    short_name,
    text_width,
)
from unsettle.report.view.snapshots import name_of
from unsettle.report.view.story import Story
from unsettle.report.view.templates import standalone_style
from unsettle.report.view.topology import Topology

MARGIN = 24
LINE = 18
MOST_ROWS = 40
NARROWEST = 440
"""The least width of the left column. One over twice as wide has the steps below it."""


class Block(NamedTuple):
    shapes: list[Shape]
    width: float
    height: float


def svg_picture(story: Story, step: int) -> str:
    topology = Topology(story)
    room = max(NARROWEST, topology.bounds[2])
    scene = _stacked(
        [_topology(topology, step, room), _legend(topology, room)] if story.cast else []
    )
    state, steps = _variables(story, step), _steps(story, topology, step)
    if room > 2 * NARROWEST:
        body = _stacked([scene, _beside(steps, state)])
    else:
        body = _beside(_stacked([scene, state]), steps)
    whole = _stacked([_heading(story, step, max(body.width, NARROWEST)), body])
    width, height = round(whole.width + 2 * MARGIN), round(whole.height + 2 * MARGIN)
    parts = [
        shape("title", "", f"{story.claim}, step {step} of {story.last}"),
        shape("style", "", standalone_style()),
        # A card of its own keeps the picture legible on a page of either colour.
        box("card", (width / 2, height / 2), width - 1, height - 1, 12),
        moved(MARGIN, MARGIN, whole.shapes),
    ]
    size = {"width": width, "height": height, "viewBox": f"0 0 {width} {height}"}
    root = shape("svg", "drawing", parts, xmlns="http://www.w3.org/2000/svg", role="img", **size)
    return f"{markup(root)}\n"


def _stacked(blocks: list[Block], gap: float = 16) -> Block:
    shapes, y = [], 0.0
    for block in blocks:
        if block.height:
            shapes.append(moved(0, y, block.shapes))
            y += block.height + gap
    return Block(shapes, max((block.width for block in blocks), default=0), max(y - gap, 0))


def _beside(left: Block, right: Block, gap: float = 28) -> Block:
    shapes = [*left.shapes, moved(left.width + gap, 0, right.shapes)]
    return Block(shapes, left.width + gap + right.width, max(left.height, right.height))


def _heading(story: Story, step: int, width: float) -> Block:
    columns, pill = int(width / text_width("x", 12)), text_width(story.verdict, 12) + 20
    title = clipped(story.claim, int((width - pill - 12) / text_width("x", 16)))
    verdict = [
        box("", (pill / 2, 11), pill, 22, 11),
        label("strong middle", pill / 2, 15, story.verdict),
    ]
    shapes = [group(f"verdict {story.verdict}", verdict), label("heading", pill + 12, 16.5, title)]
    facts = [story.source, story.summary, f"after step {step}" if step else "at the start"]
    if story.trace.loop_from is not None:
        facts.append(f"steps {story.trace.loop_from + 1} to {story.last} repeat for ever")
    lines = [("", line) for line in wrap(story.why, columns, max_lines=4, placeholder=" …")]
    lines += [("muted", line) for line in wrap(" · ".join(filter(None, facts)), columns)]
    shapes += [label(tone, 0, 44 + LINE * row, line) for row, (tone, line) in enumerate(lines)]
    bottom = 40 + LINE * len(lines)
    return Block([*shapes, path("rule", "M{}L{}", (0, bottom), (width, bottom))], width, bottom)


def _topology(topology: Topology, step: int, room: float) -> Block:
    left, top, width, height = topology.bounds
    return Block([moved((room - width) / 2 - left, -top, topology.at(step))], room, height)


def _legend(topology: Topology, room: float) -> Block:
    keys = []
    for entry in topology.legend.entries:
        style = "in-flight" if entry.dashed else "stored"
        wire = path("wire", "M{}L{}", (0, 0), (18, 0))
        keys.append((group(f"key {style} {entry.classes}", [wire]), clipped(entry.text, 40)))
    for role, text in topology.roles.items():
        keys.append((group(f"key {role}", [box("body", (9, 0), 14, 12, 4)]), text))
    shapes, x, y = [], 0.0, LINE / 2
    for sample, text in keys:
        width = 24 + text_width(text, 10)
        if x and x + width > room:
            x, y = 0, y + LINE
        shapes.append(moved(x, y, [sample, label("small muted", 24, 3.5, text)]))
        x += width + 14
    return Block(shapes, room, y + LINE / 2 if keys else 0)


def _variables(story: Story, step: int) -> Block:
    moment, nodes = story.moments[step], story.nodes_at(step)
    whole = [["state", ""], *([name, value.text] for name, value in moment.whole.items())]
    names = list(dict.fromkeys(name for fields in nodes.values() for name in fields))
    rows = [
        [short_name(name_of(node), 14), *(fields[n].text if n in fields else "" for n in names)]
        for node, fields in nodes.items()
    ]
    blamed = [row for row, node in enumerate(nodes, start=1) if node in moment.culprits]
    tables = [_table([["node", *names], *rows], blamed)] if names else []
    return _stacked([*tables, *([_table(whole, [])] if moment.whole else [])])


def _table(rows: list[list[str]], blamed: list[int]) -> Block:
    shapes, x = [], 0.0
    longest = max(24, 120 // len(rows[0]))
    for column in zip(*rows, strict=True):
        texts = [clipped(text, longest) for text in column]
        for row, text in enumerate(texts):
            tone = "muted" if not row else "blamed" if row in blamed else ""
            cell = label(f"small {tone}", x, LINE * row + 12, text)
            shapes.append(cell if text == column[row] else group("", [cell], column[row]))
        x += text_width("x" * max(map(cell_len, texts)), 10) + 12
    shapes.append(path("rule", "M{}L{}", (0, LINE - 1), (x - 12, LINE - 1)))
    return Block(shapes, x - 12, LINE * len(rows))


def _steps(story: Story, topology: Topology, step: int) -> Block:
    diagram = SequenceDiagram(story, topology.legend, columns=44)
    first = max(0, step + 1 - MOST_ROWS)
    top, height = first * ROW, (step + 1 - first) * ROW
    shapes = [shape("rect", "current", y=step * ROW, width=diagram.width, height=ROW, rx=4)]
    for x, began, ended in diagram.lifelines():
        shapes.append(path("lifeline", "M{}L{}", (x, middle(began)), (x, middle(ended))))
    moments = story.moments[first : step + 1]
    flights = dict.fromkeys(f for moment in moments for f in (*moment.ended, *moment.sent))
    shapes += [diagram.arrow(flight, step) for flight in flights]
    shapes += [diagram.row(number) for number in range(first, step + 1)]
    frame = {"width": diagram.width, "height": height, "y": diagram.header_height}
    window = shape("svg", "", shapes, viewBox=f"0 {top} {diagram.width} {height}", **frame)
    return Block([*diagram.header(), window], diagram.width, diagram.header_height + height)
