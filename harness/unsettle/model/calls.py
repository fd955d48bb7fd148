"""The one place where a protocol's own code is called."""

import traceback
from collections.abc import Callable
from typing import Any

from unsettle.errors import UnsettleError


class HandlerCrash(Exception):
    """A handler or guard raised. That refutes every claim about the protocol."""

    def __init__(self, handler: str, error: Exception) -> None:
        super().__init__(f"{handler} raised {type(error).__name__}: {error}")
        self.handler = handler
        self.error = error

    def traceback(self) -> str:
        frames = self.error.__traceback__
        users_frames = frames and frames.tb_next
        return "".join(traceback.format_exception(type(self.error), self.error, users_frames))


class Caller:
    """Calls the handlers and guards of one protocol or system."""

    def __init__(self, owner: object) -> None:
        self.owner = owner

    def call(self, name: str, function: Callable[..., Any], *arguments: Any) -> Any:
        """The function's result. One that yields is wrapped by the caller to return a tuple."""
        try:
            return function(*arguments)
        except UnsettleError:
            raise
        except Exception as error:
            raise HandlerCrash(name, error) from error

    def begin_search(self) -> None:
        """Called before an engine takes its first step."""

    def end_search(self) -> None:
        """Called before an engine gives a verdict."""
