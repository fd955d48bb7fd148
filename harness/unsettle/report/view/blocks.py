"""Shapes with a size, and the ways in which an SVG export sets them out."""

from typing import NamedTuple

from unsettle.report.view.shapes import Shape, moved


class Block(NamedTuple):
    shapes: list[Shape]
    width: float
    height: float


def stacked(blocks: list[Block], gap: float = 18) -> Block:
    shapes, y = [], 0.0
    for block in blocks:
        if block.height:
            shapes.append(moved(0, y, block.shapes))
            y += block.height + gap
    return Block(shapes, max((block.width for block in blocks), default=0), max(y - gap, 0))


def beside(blocks: list[Block], gap: float) -> Block:
    shapes, x = [], 0.0
    for block in blocks:
        shapes.append(moved(x, 0, block.shapes))
        x += block.width + gap
    return Block(shapes, max(x - gap, 0), max((block.height for block in blocks), default=0))


def flowed(blocks: list[Block], room: float, gap: float) -> list[list[Block]]:
    """The blocks in order, broken into rows that fit the room."""
    rows: list[list[Block]] = []
    used = room
    for block in blocks:
        if not rows or used + block.width > room:
            rows.append([])
            used = 0
        rows[-1].append(block)
        used += block.width + gap
    return rows
