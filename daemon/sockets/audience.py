"""The interface through which the rest of the daemon sends messages to clients."""

from collections.abc import Container
from typing import Protocol

from bcid.core.messages import Message


class Audience(Protocol):
    """Where messages go."""

    def publish(self, message: Message, *, only: int | None = None, without: Container[int] = ()) -> None:
        """Pass a message to its subscribers without waiting. `only` and `without` hold connections' numbers."""

    def wants(self, topic: str) -> bool:
        """Whether anybody would get a message of this type."""
