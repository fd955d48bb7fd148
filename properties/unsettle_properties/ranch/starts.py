"""Where Ranch's runs begin."""

from collections.abc import Callable
from typing import Any

from unsettle import Choose, Start
from unsettle_protocols.ranch.state import Process


def everyone_out(sizes: range, process: Callable[[int], Any] = Process) -> Start:
    """The initial state of Figure 5."""

    def draw(choose: Choose) -> list[Any]:
        return [process(name) for name in range(choose.size(sizes))]

    def admits(world: Any) -> bool:
        fresh = all(p == process(p.id) for p in world)
        return fresh and not world.mail and len(world) >= sizes[0]

    return Start(draw, admits=admits)
