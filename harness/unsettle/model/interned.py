"""A table that gives one object for each key, for as long as something else uses that object."""

from typing import Any, TypeVar
from weakref import ref

T = TypeVar("T")
FIRST_PURGE = 2000


class Interned(dict[Any, ref[T]]):
    """Unlike in a WeakValueDictionary, neither a lookup nor an object's death runs Python code."""

    _purge_at = FIRST_PURGE

    def add(self, key: Any, value: T) -> None:
        if len(self) >= self._purge_at:
            self.purge()
        self[key] = ref(value)

    def purge(self) -> None:
        alive = [(key, held) for key, held in self.items() if held() is not None]
        self.clear()
        self.update(alive)
        self._purge_at = 2 * len(self) + FIRST_PURGE
