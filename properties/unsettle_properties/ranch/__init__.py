"""Ranch's claims."""

from unsettle_properties.ranch.full import full
from unsettle_properties.ranch.unlocked import unlocked

__all__ = ["full", "unlocked"]
