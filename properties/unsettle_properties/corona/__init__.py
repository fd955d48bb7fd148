"""Corona's claims."""

from unsettle_properties.corona.linear import linear

__all__ = ["linear"]
