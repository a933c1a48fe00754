"""What talk needs of a screen, a voice and a loudspeaker. Its logic knows them only by these interfaces."""

from dataclasses import dataclass
from typing import Literal, Protocol

from bcid.clients.asking.follower import Moment


@dataclass(frozen=True)
class ScreenContent:
    """All that is to be shown at one time. `dataclasses.asdict` turns it into data that JSON can carry."""

    headline: str = ""  # with `detail`, it fills the screen while no question is open
    detail: str = ""
    dim: bool = False  # in standby, and for its question until the user seems to follow it
    question: Moment | None = None  # the open question
    writing: str | None = None  # the user's text, while they spell
    tentative: int = 0  # so many characters at its end may yet be dropped, as nothing vouches for them
    recording: bool = False  # the signal is being recorded
    banner: str = ""  # news for the carer
    call: str | None = None  # None unless a call for help is open; then any news of its message
    trouble: str = ""  # why the switch cannot work, and the remedy


@dataclass(frozen=True)
class ScreenInput:
    """Something that was done at the screen. `stray` is a key that means nothing to talk."""

    kind: Literal["acknowledge", "quit", "stray"]


class TalkScreen(Protocol):
    """Both methods are called many times a second, and must not block."""

    def show(self, content: ScreenContent) -> None:
        """Replace what is shown."""

    def take_inputs(self) -> list[ScreenInput]:
        """The inputs since the last call."""


class Speaker(Protocol):
    """Speech that never blocks, such as `audio.voice.Voice`."""

    @property
    def busy(self) -> bool:
        """Whether any text is being spoken or is queued."""

    def say(self, text: str, *, passing: bool = False) -> None:
        """Queue a text. A `passing` one may be cut off by a later one."""

    def withdraw(self, text: str) -> None:
        """Drop a text, whether it is queued or being spoken."""

    def tick(self) -> str:
        """Called many times a second. Returns any new problem, for the carer to read."""


class TonePlayer(Protocol):
    """Tones that never block, such as `core.sounds.Sounds`."""

    problem: str  # why the latest was not heard

    def play(self, name: str) -> None:
        """Start `alarm`, `trouble`, `go`, `relax` or `done`."""
