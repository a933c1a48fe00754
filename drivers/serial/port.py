"""What all serial drivers share: the port, the user's names and scales, and turning samples into blocks."""

import contextlib
import select
import termios
import time
from abc import abstractmethod
from collections.abc import Callable, Collection, Sequence
from typing import NamedTuple

import numpy as np
import serial

from bcid.core.channels import Kind
from bcid.core.clock import now
from bcid.core.errors import BcidError, UsageError
from bcid.core.limits import MAX_RATE
from bcid.core.ports import open_problem
from bcid.core.stream import Block, StreamInfo
from bcid.core.url import Url, parse_number
from bcid.drivers.base import Driver, Item, Naming
from bcid.drivers.capture import Tapped
from bcid.drivers.serial.bluetooth import RfcommPort, is_bluetooth_address
from bcid.drivers.serial.dropouts import LongDropouts
from bcid.drivers.serial.framing import Parser, Sample

_CATCH_UP_SECONDS = 0.02
_GATHER_SECONDS = 0.01  # waking for each frame of a 1 kHz device would cost more than decoding it
_LONGEST_JUNK_SECONDS = 3.0
_BOOT_SECONDS = 2.0  # a Mega 2560's bootloader listens for about one


class Adc(NamedTuple):
    """A device's inputs: microvolts = (count - middle) × scale."""

    names: Sequence[str]
    rate: float
    middle: Sequence[float]
    span: Sequence[tuple[float, float]] | None  # the least and the greatest count
    scale: Callable[[int, Kind], float] | None = None  # from an input and its kind; None if nobody knows
    inverted: Collection[int] = ()  # the inputs whose sign is to be changed


def unsigned_adc(count: int, rate: float, bits: int) -> Adc:
    """Numbered inputs of unknown scale, that count from 0."""
    return Adc([f"Ch{n + 1}" for n in range(count)], rate, [2 ** (bits - 1)] * count, [(0, 2**bits - 1)] * count)


class SerialDriver(Tapped, Driver):
    """Opens the one port or Bluetooth address that the user named, and no other."""

    baud = 115200
    silence_remedy = "Check that the board is switched on, that its battery is charged, and its cable."

    def __init__(self, url: Url) -> None:
        super().__init__(url)
        self.path = url.need_target("/dev/ttyUSB0")
        self.naming = Naming(url)
        self.baud = url.integer("baud", self.baud, 300, 12_000_000)
        self.rate = url.number("rate", 0, 1, MAX_RATE)  # 0: the device's own
        self._scales = [parse_number(word, "scale", 1e-9, 1e9) for word in url.words("scale")]
        if self.naming.names and len(self._scales) not in (0, 1, len(self.naming.names)):
            raise UsageError("Give one 'scale' in microvolts per count for all channels, or one for each.")
        self.port: serial.Serial | RfcommPort | None = None

    @abstractmethod
    def start(self) -> Parser:
        """Have the device stream."""

    @abstractmethod
    def adc(self, width: int) -> Adc:
        """What the device sends, once a sample of `width` values has come."""

    def stop(self) -> None:
        """Have the device stop."""

    def _open_port(self) -> serial.Serial:
        try:
            port = serial.Serial(self.path, self.baud, timeout=0, write_timeout=1, exclusive=True)
        except (OSError, ValueError, termios.error) as error:
            raise BcidError(open_problem(self.path, error)) from error
        with contextlib.suppress(ValueError, NotImplementedError, OSError):  # a pty has no such mode, nor has macOS
            port.set_low_latency_mode(True)
        return port

    def open(self) -> None:
        self.port = RfcommPort(self.path) if is_bluetooth_address(self.path) else self._open_port()
        self.tap("open", baud=self.baud)
        self._parser = self.start()
        self._first: int | None = None
        self._width = 0
        self._junk_since: float | None = None

    def close(self) -> None:
        if self.port:
            with contextlib.suppress(OSError, termios.error), contextlib.closing(self.port):
                self.stop()
            self.port = None

    def send(self, command: bytes) -> None:
        """Write to the device."""
        assert self.port is not None
        self.tap("host", command, self.port.baudrate)
        self.port.write(command)

    def receive(self, timeout: float) -> bytes:
        """What the device has sent, as soon as there is any."""
        assert self.port is not None
        try:
            data = bytes(self.port.read(1 << 16)) if select.select([self.port], [], [], max(0, timeout))[0] else b""
        except OSError as error:
            self.tap("gone")
            gone = "was unplugged. Plug it in again"
            if isinstance(self.port, RfcommPort):
                gone = "is off or out of range. Switch it on, and bring it closer"
            raise BcidError(f"{self.path} {gone}; bcid reconnects by itself.") from error
        self.tap("device", data, self.port.baudrate)
        return data

    def ask(self, command: bytes, end: bytes, timeout: float) -> str:
        """The reply to a command, up to and with `end`; or as much of it as comes in time."""
        self.send(command)
        reply, deadline = b"", now() + timeout
        while end not in reply and now() < deadline:
            reply = reply[-4096:] + self.receive(deadline - now())
        return reply.decode("latin1")

    def wait_out_bootloader(self) -> None:
        """Keep quiet after opening an Arduino's port, which resets it: a byte would hold a Mega in its bootloader."""
        time.sleep(_BOOT_SECONDS)

    def drain(self, quiet: float = 0.1) -> None:
        """Discard input until there is none for `quiet` seconds, or for a second at most."""
        deadline = now() + 1
        while self.receive(quiet) and now() < deadline:
            pass

    def read(self, timeout: float) -> Sequence[Item]:
        time.sleep(_GATHER_SECONDS)
        chunk = self.receive(timeout - _GATHER_SECONDS)
        samples = self._parser.feed(chunk)
        if not samples:
            self._junk_since = self._junk_since or (now() if chunk else None)
            if chunk and self._junk_since and now() - self._junk_since > _LONGEST_JUNK_SECONDS:
                raise BcidError(
                    f"{self.path} sends bytes, but no {self.url.scheme} samples. Check the kind of device and ?baud=."
                )
            return []
        self._junk_since = None
        samples = self._with_long_dropouts(samples)
        items: list[Item] = []
        start = 0
        for stop in range(1, len(samples) + 1):
            if stop == len(samples) or samples[stop].number != samples[stop - 1].number + 1:
                items += self._block(samples[start:stop])
                start = stop
        return items

    def _with_long_dropouts(self, samples: list[Sample]) -> list[Sample]:
        if self._first is None:
            self._dropouts, self._stream_rate = LongDropouts(), 0.0
        turn, deadline = self._parser.turn, now() + _CATCH_UP_SECONDS
        if self._dropouts.silence(now()) * self._stream_rate > turn / 2 > 0:  # first take all that has piled up
            while now() < deadline and len(chunk := self.receive(0)) > 0:
                samples += self._parser.feed(chunk)
        return self._dropouts.renumbered(samples, now(), self._stream_rate, turn)

    def _block(self, samples: list[Sample]) -> list[Item]:
        items: list[Item] = []
        if self._first is None or len(samples[0].values) != self._width:
            self._first, self._width = samples[0].number, len(samples[0].values)
            items.append(info := self._describe(self.adc(self._width)))
            self._stream_rate = info.rate
        counts = np.array([sample.values for sample in samples], float)[:, self._columns]
        return [*items, Block(samples[0].number - self._first, (counts - self._middle) * self._scale)]

    def _describe(self, adc: Adc) -> StreamInfo:
        self._columns, names, kinds = self.naming.apply(adc.names)
        given = self._scales * len(adc.names) if len(self._scales) == 1 else self._scales
        if given and len(given) <= max(self._columns, default=0):
            raise BcidError(
                f"The device has {len(adc.names)} channels, but 'scale' has {len(given)} values. Give one for each."
            )
        if given:
            self._scale = np.array([given[column] for column in self._columns])
        elif adc.scale:
            self._scale = np.array([adc.scale(column, kind) for column, kind in zip(self._columns, kinds, strict=True)])
        else:
            self._scale = np.ones(len(self._columns))
        self._scale[[column in adc.inverted for column in self._columns]] *= -1
        self._middle = np.array(adc.middle)[self._columns]
        rails = None
        if adc.span:
            ends = ((np.array(adc.span)[self._columns].T - self._middle) * self._scale).T.tolist()
            rails = [(min(pair), max(pair)) for pair in ends]
        return StreamInfo.of(names, self.rate or adc.rate, kinds, calibrated=bool(given or adc.scale), rails=rails)
