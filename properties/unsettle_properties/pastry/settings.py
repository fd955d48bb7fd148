"""The settings that Pastry's specs share."""

from typing import Annotated

Bits = Annotated[int, range(2, 33)]
"""The report's M: the ring has 2^bits ids."""
Leaves = Annotated[int, range(1, 17)]
"""The report's l: the most members on each side of a leaf set."""
Lookups = Annotated[int, range(1, 1001)] | None
"""The most lookups in a run; any number by default."""
