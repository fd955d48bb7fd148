"""The skip graph of section 6."""

from unsettle_protocols.corona.skiplist import SkipList


class SkipGraph(SkipList):
    """A second sn-Corona links the down processes, and each of the two lists splits again."""

    def linked_statuses(self) -> tuple[bool, ...]:
        return (True, False)
