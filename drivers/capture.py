"""The raw bytes that passed between a driver and its device."""

from typing import Literal

Kind = Literal["open", "host", "device", "gone"]


class Tapped:
    """A driver that reads raw bytes, and tells of all that passes."""

    def tap(self, kind: Kind, data: bytes = b"", baud: int = 0) -> None:
        """The connection opened, the host or the device sent `data`, or the device has gone."""
