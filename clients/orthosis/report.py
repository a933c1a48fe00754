"""What an orthosis says of itself, to the daemon and in its presence file."""

from collections.abc import Mapping
from typing import NamedTuple, Self


class Report(NamedTuple):
    """An orthosis's state and position. The defaults are what is assumed of one that has not reported yet."""

    id: str = ""  # tells it from every other, on any machine
    address: str = ""
    state: str = "unknown"
    position: float | None = None  # as commanded, from 0 to 1; None while the controller does not answer
    releasing: bool = False
    cause: str = ""
    controller: str = ""  # why it does not answer, if it does not

    @classmethod
    def read(cls, fields: Mapping[str, object]) -> Self:
        """Read a report from JSON. Any client may send one, so its fields may be missing or wrong."""
        position = fields.get("position")
        return cls(
            id=str(fields.get("id", "")),
            address=str(fields.get("address", "")),
            state=str(fields.get("state", "unknown")),
            position=position if isinstance(position, int | float) else None,
            releasing=bool(fields.get("releasing", position)),  # bcid 0.1 gives only the position
            cause=str(fields.get("cause", "")),
            controller=str(fields.get("controller", "")),
        )
