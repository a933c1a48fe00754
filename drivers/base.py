"""What every driver provides."""

import os
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import NamedTuple, cast

from bcid.core.channels import KINDS, Kind, kind_of
from bcid.core.errors import BcidError, UsageError, choices
from bcid.core.messages import Flashed, Round
from bcid.core.stream import Block, StreamInfo
from bcid.core.url import Url


class Idle(NamedTuple):
    """The device is there but sends no signal. The message says what to do."""

    message: str


class Ended(NamedTuple):
    """The source has nothing more to give, ever."""

    message: str


Item = StreamInfo | Block | Idle | Ended


class Driver(ABC):
    """One source of signal.

    The constructor reads the URL's options and does no I/O. The supervisor then calls `open`, `read` and `close` from
    one thread, and starts over whenever one of them raises or `read` stays empty for `patience` seconds.
    """

    patience = 2.0  # seconds
    live = True  # samples come from a real clock, so they can queue up and grow old
    simulated = False
    silence_remedy = "Check that the device is switched on and connected."

    def __init__(self, url: Url) -> None:
        self.url = url

    def may_play_fast(self) -> bool:
        """Whether the source may be an emulator run with `--speed`, so that too many samples are no error.

        This is safe for RDA, whose amplifiers state their own rate, and for a pty, which is never a real amplifier.
        """
        return self.url.scheme == "rda" or os.path.realpath(self.url.target).startswith(("/dev/pts/", "/dev/ttys"))

    @abstractmethod
    def open(self) -> None:
        """Connect, or raise `BcidError` saying what to do."""

    @abstractmethod
    def read(self, timeout: float) -> Sequence[Item]:
        """What arrived within `timeout` seconds. A `StreamInfo` begins a new stream, counted from sample 0."""

    def close(self) -> None:  # noqa: B027 - many drivers hold nothing
        """Let go of the device. Also called after a failed `open`."""

    def steer(self, wishes: Mapping[str, object]) -> None:
        """Pass the parameters of `bcid steer` to a simulated person. Called from another thread than `read`."""
        raise BcidError(f"{self.url.text} is not a simulator, so it cannot be steered. Use the source sim: for that.")

    def see_flash(self, flashed: Flashed) -> None:  # noqa: B027 - only a simulated person looks
        """Show a flash to a simulated person. Called from another thread than `read`."""

    def hear_round(self, round_: Round) -> None:  # noqa: B027 - only a simulated person listens
        """Show a question's round to a simulated person. Called from another thread than `read`."""


class Naming:
    """The `channels` and `kinds` options, with which users say what is plugged in where."""

    def __init__(self, url: Url) -> None:
        self.names = url.words("channels")
        kinds = [kind.lower() for kind in url.words("kinds")]
        for kind in kinds:
            if kind not in KINDS:
                raise UsageError(f"'{kind}' is not a kind of channel. {choices(kind, KINDS)}")
        if self.names and len(kinds) not in (0, 1, len(self.names)):
            raise UsageError(
                f"There are {len(self.names)} channels but {len(kinds)} kinds. Give one kind, or one each."
            )
        self.kinds = cast(list[Kind], kinds)

    def apply(
        self, names: Sequence[str], kinds: Sequence[Kind] | None = None
    ) -> tuple[list[int], list[str], list[Kind]]:
        """The columns in use, their names and their kinds. Inputs named `-`, or past the user's list, are left out."""
        if max(len(self.names), len(self.kinds)) > len(names):
            raise BcidError(f"The device has only {len(names)} channels. Shorten the 'channels' and 'kinds' options.")
        if self.names:
            names, kinds = self.names, None
        told = self.kinds * len(names) if len(self.kinds) == 1 else self.kinds
        all_kinds = [*told, *(kinds or [kind_of(name) for name in names])[len(told) :]]
        columns = [column for column, name in enumerate(names) if name != "-"]
        return columns, [names[column] for column in columns], [all_kinds[column] for column in columns]
