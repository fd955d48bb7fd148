"""One step as a Graphviz graph."""

from textwrap import wrap

from unsettle.report.view.shapes import clipped
from unsettle.report.view.snapshots import Variables, name_of
from unsettle.report.view.story import Story
from unsettle.report.view.topology import ROLES, roles_of

LOOKS = {
    "actor": "penwidth=2.5",
    "culprit": 'color="#c62f3e", fillcolor="#fde7e9"',
    "down": 'fontcolor="#6b7280", fillcolor="#e5e7eb"',
    "cut-off": "peripheries=2",
    "absent": 'style="rounded,dashed", fontcolor="#6b7280"',
}
STROKES = {"stored": "", "symmetric": ", dir=none", "in-flight": ", style=dashed"}
LONGEST_LINE = 100


def dot_graph(story: Story, step: int) -> str:
    moment, nodes = story.moments[step], story.nodes_at(step)
    names = {node: f"n{place}" for place, node in enumerate(story.cast)}
    heading = [story.claim, f"step {step} of {story.last}: {moment.text}"]
    heading += wrap(story.why, LONGEST_LINE) if step == story.last else []
    engine = "layout=circo, " if story.trace.case.spec.layout == "ring" else ""
    lines = [
        f"graph [{engine}label={_label(heading)}, labelloc=t, rankdir=LR, fontname=monospace]",
        'node [shape=box, style="rounded,filled", fillcolor=white, fontname=monospace]',
        "edge [fontname=monospace, fontsize=10]",
    ]
    if moment.whole:
        lines.append(f"state [label={_label(_assignments(moment.whole))}]")
    for node, name in names.items():
        roles = roles_of(node, moment, absent=node not in nodes)
        title = name_of(node) + "".join(f" ({ROLES[role]})" for role in roles if role != "actor")
        text = _label([title, *_assignments(nodes.get(node, {}))])
        lines.append(f"{name} [{', '.join([f'label={text}', *(LOOKS[role] for role in roles)])}]")
    for tie in story.ties_at(step):
        looks = f"label={_label([tie.kind])}{STROKES[tie.style]}"
        lines.append(f"{names[tie.source]} -> {names[tie.target]} [{looks}]")
    return "digraph step {\n" + "".join(f"  {line};\n" for line in lines) + "}\n"


def _assignments(fields: Variables) -> list[str]:
    return [f"{name} = {line}" for name, value in fields.items() for line in value.lines]


def _label(lines: list[str]) -> str:
    """Graphviz reads backslash escapes and HTML entities, even inside quotes."""
    escapes = str.maketrans({"\\": "\\\\", '"': '\\"', "&": "&amp;"})
    texts = [clipped(line, 2 * LONGEST_LINE).translate(escapes) for line in lines]
    return '"' + "".join(f"{text}\\l" for text in texts) + '"'
