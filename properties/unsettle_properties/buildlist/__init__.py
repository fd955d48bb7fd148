"""Build-List's claims."""

from unsettle_properties.buildlist.plain import plain
from unsettle_properties.buildlist.printed import plus_printed, star_printed
from unsettle_properties.buildlist.repaired import plus, star

__all__ = ["plain", "plus", "plus_printed", "star", "star_printed"]
