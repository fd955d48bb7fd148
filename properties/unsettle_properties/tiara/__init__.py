"""Tiara: a self-stabilizing deterministic skip list and skip graph."""

from unsettle_properties.tiara.bottom import bottom
from unsettle_properties.tiara.operations import skipgraph_operations, skiplist_operations
from unsettle_properties.tiara.ring import ring, ring_printed
from unsettle_properties.tiara.skipgraph import skipgraph, skipgraph_printed, skipgraph_ring
from unsettle_properties.tiara.skiplist import level, skiplist, skiplist_printed

__all__ = [
    "bottom",
    "level",
    "ring",
    "ring_printed",
    "skipgraph",
    "skipgraph_operations",
    "skipgraph_printed",
    "skipgraph_ring",
    "skiplist",
    "skiplist_operations",
    "skiplist_printed",
]
