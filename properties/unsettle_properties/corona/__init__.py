"""Corona's claims."""

from unsettle_properties.corona.kl import kl, kl_printed
from unsettle_properties.corona.linear import linear
from unsettle_properties.corona.skiplist import skipgraph, skiplist
from unsettle_properties.corona.status import status
from unsettle_properties.corona.updates import updates

__all__ = ["kl", "kl_printed", "linear", "skipgraph", "skiplist", "status", "updates"]
