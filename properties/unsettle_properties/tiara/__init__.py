"""Tiara: a self-stabilizing deterministic skip list and skip graph."""

from unsettle_properties.tiara.bottom import bottom
from unsettle_properties.tiara.by_name import skiplist_by_name
from unsettle_properties.tiara.level import level
from unsettle_properties.tiara.locality import locality
from unsettle_properties.tiara.operations import skipgraph_operations, skiplist_operations
from unsettle_properties.tiara.ring import ring, ring_connected, ring_printed
from unsettle_properties.tiara.skipgraph import skipgraph, skipgraph_printed, skipgraph_ring
from unsettle_properties.tiara.skiplist import skiplist, skiplist_described, skiplist_printed

__all__ = [
    "bottom",
    "level",
    "locality",
    "ring",
    "ring_connected",
    "ring_printed",
    "skipgraph",
    "skipgraph_operations",
    "skipgraph_printed",
    "skipgraph_ring",
    "skiplist",
    "skiplist_by_name",
    "skiplist_described",
    "skiplist_operations",
    "skiplist_printed",
]
