"""What talk needs of a screen, a voice and a loudspeaker. Its logic knows them only by these interfaces."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, Protocol

from bcid.clients.asking.follower import Moment


@dataclass(frozen=True)
class Look:
    """How an option appears, where that is more than its name."""

    label: str = ""
    emoji: str = ""
    picture: bytes = field(default=b"", repr=False)  # a PNG, JPEG, GIF, WebP or SVG
    colour: str = ""  # as #rrggbb


@dataclass(frozen=True)
class ShownBoard:
    """The options among which the user can choose now."""

    number: int  # new for each question, so that a late input chooses nothing in the next
    question: str
    rows: list[list[str]]  # an empty text keeps a place free
    corner: int | None = None  # in standby it is small, and stands in this corner: 0 to 3, clockwise from top left
    scanned: tuple[str, ...] = ()  # the options that scanning has reached


@dataclass(frozen=True)
class ScreenContent:
    """All that is to be shown at one time, as plain data."""

    headline: str = ""  # with `detail`, it fills the screen while no question is open
    detail: str = ""
    dim: bool = False  # in standby, and for its question until the user seems to follow it
    question: Moment | None = None  # the open question, if it is put in rounds
    board: ShownBoard | None = None  # talk's own question, however it is put
    looks: Mapping[str, Look] = field(default_factory=dict)  # of its options
    chosen: tuple[int, str] | None = None  # the latest choice, with the number of its board
    writing: str | None = None  # the user's text, while they spell
    tentative: int = 0  # so many characters at its end may yet be dropped, as nothing vouches for them
    recording: bool = False  # the signal is being recorded
    banner: str = ""  # news for the carer
    call: str | None = None  # None unless a call for help is open; then any news of its message
    trouble: str = ""  # why the switch cannot work, and the remedy


@dataclass(frozen=True)
class ScreenInput:
    """Something that was done at the screen. `stray` is a key that means nothing to talk.

    `touch` and `dwell` have an option, and `switch` has `1` or `2`. A helper's `ask` has the question.
    """

    kind: Literal["acknowledge", "quit", "stray", "touch", "dwell", "switch", "ask", "check"]
    value: str = ""
    board: int | None = None  # the number of the one that was shown


class TalkScreen(Protocol):
    """Both methods are called many times a second, and must not block."""

    @property
    def takes_choices(self) -> bool:
        """Whether the user can choose at it now by touch, by dwell or by scanning."""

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

    def play_recording(self, content: bytes) -> bool:
        """Play a sound file. This one blocks until its end, and returns whether it was heard."""
