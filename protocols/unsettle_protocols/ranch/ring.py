"""The ring protocol of section 4.1."""

from unsettle_protocols.ranch.unlocked import Unlocked


class Ring(Unlocked):
    """Figure 5 on the base ring alone. No join is forwarded there, so busy is the only lock."""

    def __init__(self) -> None:
        super().__init__(bits=0)
