"""Build-List's claims."""

from unsettle_properties.buildlist.printed import star_printed

__all__ = ["star_printed"]
