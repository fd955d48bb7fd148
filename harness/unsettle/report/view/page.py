"""The viewer: one HTML page that holds its own data, style and script."""

from typing import Any

from unsettle.report.view.flights import Flight
from unsettle.report.view.sequence import ROW, SequenceDiagram
from unsettle.report.view.snapshots import Variables, name_of
from unsettle.report.view.story import Moment, Story
from unsettle.report.view.templates import filled
from unsettle.report.view.topology import Topology

WIDE = 1000
"""A picture wider than this, and much wider than high, gets the whole width of the window."""


def html_page(story: Story, step: int) -> str:
    topology = Topology(story)
    sequence = SequenceDiagram(story, topology.legend, columns=62, widest_lane=42)
    places = {node: place for place, node in enumerate(story.cast)}
    numbers = {flight: number for number, flight in enumerate(story.flights)}
    data = {
        "opening": step,
        "loopFrom": story.trace.loop_from,
        "names": [name_of(node) for node in story.cast],
        "sprites": topology.sprites,
        "rowHeight": ROW,
        "lifelines": sequence.lifelines(),
        "flights": [
            _flight_data(flight, topology) | {"arrow": sequence.arrow(flight, story.last)}
            for flight in story.flights
        ],
        "steps": [
            _step_data(moment, places, numbers) | {"flips": flips, "row": sequence.row(number)}
            for number, (moment, flips) in enumerate(
                zip(story.moments, topology.flips, strict=True)
            )
        ],
    }
    failure, (_, _, width, height) = story.trace.failure, topology.bounds
    arrangement = "" if story.cast else "no-picture"
    if width > max(WIDE, 1.8 * height):
        arrangement = "wide" if width > 3.6 * height else "wide tall"
    return filled(
        "page.html",
        story=story,
        topology=topology,
        sequence=sequence,
        arrangement=arrangement,
        traceback=failure.traceback.splitlines() if failure else [],
        data=data,
    )


def _flight_data(flight: Flight, topology: Topology) -> dict[str, Any]:
    return {
        "from": None if flight.sender is None else name_of(flight.sender),
        "to": name_of(flight.to),
        "text": flight.text,
        "hue": topology.legend.of_message(flight.kind).classes,
        "sent": flight.sent,
        "since": flight.since,
        "ended": flight.ended,
        "fate": flight.fate,
    }


def _step_data(
    moment: Moment, places: dict[Any, int], numbers: dict[Flight, int]
) -> dict[str, Any]:
    data = {
        "text": moment.text,
        "tone": moment.tone,
        "culprits": [place for node, place in places.items() if node in moment.culprits],
        "nodes": [(places[node], _texts(fields)) for node, fields in moment.nodes.items()],
        "whole": _texts(moment.whole),
        "changes": moment.changes,
        "notes": moment.notes,
        "sent": [numbers[flight] for flight in moment.sent],
        "ended": [numbers[flight] for flight in moment.ended],
    }
    return {key: value for key, value in data.items() if value}


def _texts(fields: Variables | None) -> list[tuple[str, tuple[str, ...]]] | None:
    return None if fields is None else [(name, value.lines) for name, value in fields.items()]
