"""The raw bytes that passed between a driver and its device, and the file that keeps them.

The file is JSON lines: a header, a `CaptureEvent` on each line, and last the `CaptureOutcome`. Each line is
written at once, so a file that was cut off reads up to its last whole line.
"""

import contextlib
import hashlib
import json
import os
import threading
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal, NamedTuple, get_args

from bcid.core.clock import now
from bcid.core.errors import BcidError, UsageError, reason
from bcid.core.stream import Block
from bcid.core.url import Url
from bcid.drivers.base import Driver, Item

FORMAT, VERSION = "bcid capture", 1
MAX_BYTES = 20_000_000  # small enough to attach to a report
_LONGEST_SECONDS = 86_400
_SECONDS_AFTER_FAILURE = 0.5

Kind = Literal["open", "host", "device", "gone", "reset"]


class Tapped:
    """A mixin for drivers that can be captured. They report their traffic to `tap`, which `Capturing` replaces."""

    transport: Literal["serial", "tcp"] = "serial"

    def tap(self, kind: Kind, data: bytes | memoryview = b"", baud: int = 0) -> None:
        """The connection opened, the host or the device sent `data`, or the device has gone or reset the connection."""


class CaptureEvent(NamedTuple):
    """One call of `Tapped.tap`, `t` seconds after the connection opened. Over TCP, `baud` is 0."""

    t: float
    kind: Kind
    data: bytes = b""
    baud: int = 0


class CaptureOutcome(NamedTuple):
    """What the driver made of the bytes. In `error`, PORT stands for the device's port."""

    samples: int
    digest: str  # of the samples as float32, row by row
    error: str


class Capture(NamedTuple):
    """One connection to a device. A file that was cut off has no outcome."""

    url: Url
    transport: str
    events: list[CaptureEvent]
    outcome: CaptureOutcome | None


class Capturing(Driver):
    """Wraps `driver`, and writes the traffic of its first connection to a new file. Call `finish` at the end."""

    def __init__(self, driver: Driver, path: Path, most_bytes: int = MAX_BYTES) -> None:
        super().__init__(driver.url)
        if not isinstance(driver, Tapped):
            raise UsageError(
                f"{driver.url.scheme}: has no raw bytes to capture; only serial and RDA devices do. "
                "Leave out --capture, and use `bcid record` to keep its samples."
            )
        try:  # private, since it holds the wearer's signal
            self._file = os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "wb", buffering=0)
        except FileExistsError:
            raise UsageError(f"{path} exists, and a capture never overwrites. Choose another name.") from None
        except OSError as error:
            raise BcidError(f"Cannot write {path}: {reason(error)}. Choose another place.") from error
        self.patience, self.live, self.silence_remedy = driver.patience, driver.live, driver.silence_remedy
        self.path, self._driver, self._transport = path, driver, driver.transport
        self.byte_counts = {"host": 0, "device": 0}
        self.opened_at: float | None = None
        self.cut_short = ""  # why the file holds less than the whole connection
        self._room = most_bytes - 2000  # the rest is for the outcome
        self._samples, self._digest, self._error = 0, hashlib.sha256(), ""
        self._keeping, self._lock = True, threading.Lock()
        self._write({"format": FORMAT, "version": VERSION, "address": self.url.text, "transport": self._transport})
        driver.tap = self._keep  # type: ignore[method-assign]

    @property
    def outcome(self) -> CaptureOutcome:
        """What the driver has made of the bytes that are in the file so far."""
        return CaptureOutcome(self._samples, self._digest.hexdigest()[:16], self._error)

    def _write(self, fields: Mapping[str, object], bounded: bool = True) -> None:
        line = json.dumps(fields, separators=(",", ":")).encode() + b"\n"
        self._room -= len(line)
        if bounded and self._room < 0:
            self._keeping, self.cut_short = False, "it reached the limit of its size"
            return
        try:
            while line:
                line = line[self._file.write(line) :]
        except OSError as error:
            self._keeping, self.cut_short = False, reason(error)
            self._file.close()

    def _keep(self, kind: Kind, data: bytes | memoryview = b"", baud: int = 0) -> None:
        with self._lock:
            if not self._keeping or (kind in self.byte_counts and not data):
                return
            if self.opened_at is None:
                self.opened_at = now()
            fields = {"t": round(now() - self.opened_at, 4), "kind": kind, "baud": baud, "hex": data.hex()}
            self._write(fields)
            if self._keeping and kind in self.byte_counts:
                self.byte_counts[kind] += len(data)

    def _failed(self, error: Exception) -> None:
        if self._keeping:
            self._error = reason(error).replace(self.url.target, "PORT")[:300]

    def open(self) -> None:
        try:
            self._driver.open()
        except Exception as error:
            self._failed(error)
            raise

    def read(self, timeout: float) -> Sequence[Item]:
        try:
            items = self._driver.read(timeout)
        except Exception as error:
            self._failed(error)
            self._listen_on()
            raise
        for item in items:
            if self._keeping and isinstance(item, Block):
                self._samples += len(item.data)
                self._digest.update(item.data.astype("<f4").tobytes())
        return items

    def _listen_on(self) -> None:
        """Capture a little more after a failure, so that on playback the bad bytes last until the driver gives up."""
        deadline = now() + _SECONDS_AFTER_FAILURE
        while self._keeping and self._transport == "serial" and now() < deadline:
            with contextlib.suppress(Exception):
                self._driver.read(0.05)

    def close(self) -> None:
        try:
            self._driver.close()
        finally:
            self._keeping = False

    def finish(self) -> None:
        """End the file. It is removed if the port never opened, since nothing passed."""
        with self._lock:
            self._keeping = False
            if not self._file.closed:
                self._write({"kind": "outcome", **self.outcome._asdict()}, bounded=False)
                self._file.close()
            if self.opened_at is None:
                self.path.unlink(missing_ok=True)


def is_capture(path: Path) -> bool:
    """Whether a file begins as a capture does, whatever its name."""
    try:
        if not path.is_file():
            return False
        with path.open("rb") as file:
            return f'"{FORMAT}"'.encode() in file.readline(100)
    except OSError:
        return False


def read_capture(path: Path) -> Capture:
    """The whole of a capture, or as much as there is of one that was cut off."""
    try:
        if path.stat().st_size > 2 * MAX_BYTES or not is_capture(path):
            raise BcidError(f"{path} is not a capture. Make one with: bcid doctor URL --capture FILE")
        first, *lines = path.read_bytes().rstrip().splitlines()
    except OSError as error:
        raise BcidError(f"Cannot read {path}: {reason(error)}. Check its name.") from error
    events, outcome, number = [], None, 1
    try:
        header = json.loads(first)
        if header["version"] != VERSION:
            raise BcidError(f"{path} is a capture of another version than {VERSION}. Update bcid.")
        url, transport = Url(header["address"]), header["transport"]
        if transport not in ("serial", "tcp"):
            raise ValueError(transport)
        for line in lines:
            number += 1
            if not line.strip() or (number > len(lines) and not line.endswith(b"}")):
                continue
            fields = json.loads(line)
            if fields["kind"] == "outcome":
                outcome = CaptureOutcome(int(fields["samples"]), str(fields["digest"]), str(fields["error"]))
            else:
                events.append(_event(fields))
    except (ValueError, KeyError, TypeError, AttributeError, OverflowError, RecursionError) as error:
        raise BcidError(f"Line {number} of {path} is damaged. Get the file again, or make a new capture.") from error
    return Capture(url, transport, events, outcome)


def _event(fields: dict[str, Any]) -> CaptureEvent:
    event = CaptureEvent(float(fields["t"]), fields["kind"], bytes.fromhex(fields["hex"]), int(fields["baud"]))
    if event.kind not in get_args(Kind) or not 0 <= event.t <= _LONGEST_SECONDS:
        raise ValueError(event.kind)
    return event
