"""Emulated serial amplifiers. They build frames from the vendors' descriptions, and share no code with the parsers."""

import re
import struct
from abc import abstractmethod

import numpy as np

from bcid.core.stream import Array, Block
from bcid.drivers.emulators.feed import Feed
from bcid.drivers.emulators.pty import Device
from bcid.drivers.paced import PacedDriver
from bcid.drivers.serial.chords import BOARDS, Board
from bcid.drivers.simulator.radio import Radio

UNSCALED_STEP = 0.5  # microvolts per count, for the devices whose gain is the builder's choice


class Amplifier(Device):
    """Plays a feed while it is streaming. Inputs that the feed has no channel for are zero."""

    inputs: int
    rate: float
    options = ""  # what a driver must be told about it

    def __init__(self, feed: Feed) -> None:
        self.feed = feed
        self._playing: PacedDriver | None = None
        self.count = 0  # frames sent, with those that were lost
        self.radio = Radio()  # decides which frames are lost

    @abstractmethod
    def frame(self, microvolts: Array) -> bytes:
        """The bytes of one sample, which is (inputs,) in microvolts."""

    def start(self) -> None:
        """Begin to stream, from the feed's beginning."""
        # These boxes are AC-coupled, except for the Cyton, whose range has room for any offset.
        self._playing, self.count = self.feed.start(self.rate, self.inputs, 0.02, offsets=isinstance(self, Cyton)), 0

    def stop(self) -> None:
        """Stop streaming."""
        self._playing = None

    def hear(self, data: bytes) -> bytes:
        return b""

    def speak(self) -> bytes:
        frames: list[bytes] = []
        while self._playing and len(frames) < 200 and (items := self._playing.read(0)):
            if not isinstance(items[0], Block):
                break
            for row in np.nan_to_num(items[0].data[:, : self.inputs]):
                frame = self.frame(np.pad(row, (0, self.inputs - len(row))))
                frames.append(b"" if self.radio.gaps(self.count, self.count + 1, self.rate) else frame)
                self.count += 1
        return b"".join(frames)

    def address(self, scheme: str, port: str) -> str:
        """The source URL that reads it."""
        channels = (
            self.feed.start(self.rate, self.inputs).info.channels if not self._playing else self._playing.info.channels
        )
        return f"{scheme}:{port}?channels={','.join(channels[: self.inputs])}{self.options}"


def _unsigned(microvolts: Array, step: Array | float, bits: Array | int) -> list[int]:
    counts: list[int] = np.clip(np.round(microvolts / step) + 2 ** (bits - 1), 0, 2**bits - 1).astype(int).tolist()
    return counts


class Cyton(Amplifier):
    """The board and its dongle. With `on` false, only the dongle answers.

    With `n_pins` it is wired as usual, and so sends reference minus electrode on each input that is joined to SRB2.
    """

    _GAINS = (1, 2, 4, 6, 8, 12, 24)
    _LETTERS = "12345678QWERTYUI"

    def __init__(
        self,
        feed: Feed,
        daisy: bool = False,
        on: bool = True,
        ohms: float = 9000.0,
        firmware: str = "3.1.2",
        n_pins: bool = False,
    ) -> None:
        super().__init__(feed)
        self._firmware, self._n_pins = firmware, n_pins
        self.options = "&invert=on" if n_pins else ""
        self._fitted, self.on, self._ohms, self._command = daisy, on, ohms, ""
        self._reset()

    def _reset(self) -> None:
        self.inputs, self.rate = (16, 125) if self._fitted else (8, 250)
        self.settings = ["060110"] * 16
        self._probed = np.zeros(16)

    def hear(self, data: bytes) -> bytes:
        if not self.on:
            return b"Failure: Communications timeout - Device failed to poll Host$$$"
        replies = [self._obey(char) for char in data.decode("latin1")]
        return "".join(f"{reply}$$$" for reply in replies if reply and not self._playing).encode()

    def _obey(self, char: str) -> str:
        if self._command or char in "xz":
            self._command += char
            return self._multi_byte() if char in "XZ" or len(self._command) > 9 else ""
        if char == "b":
            self.start()
        elif char in "sv":
            self.stop()
        if char == "v":
            self._reset()
            daisy = "On Daisy ADS1299 Device ID: 0x3E\n" if self._fitted else ""
            board = "OpenBCI V3 8-16 channel\nOn Board ADS1299 Device ID: 0x3E\n"
            return f"{board}{daisy}LIS3DH Device ID: 0x33\nFirmware: v{self._firmware}\n"
        if char == "d":
            self.settings = ["060110"] * 16
            return "updating channel settings to default"
        if char == "c" and self.inputs == 16:
            self.inputs, self.rate = 8, 250
            return "daisy removed"
        return f"v{self._firmware}" if char == "V" and self._firmware >= "3" else ""

    def _multi_byte(self) -> str:
        command, self._command = self._command, ""
        if match := re.fullmatch(rf"x([{self._LETTERS}])([01][0-6][0-7][01]{{3}})X", command):
            self.settings[self._LETTERS.index(match[1])] = match[2]
            return self._confirmation("Channel", match[1])
        if match := re.fullmatch(rf"z([{self._LETTERS}])([01]{{2}})Z", command):
            self._probed[self._LETTERS.index(match[1])] = "1" in match[2]
            return self._confirmation("Lead off", match[1])
        return "Failure: 9th char not X"

    def _confirmation(self, what: str, letter: str) -> str:
        text = f"{what} set for {self._LETTERS.index(letter) + 1}"
        return f"Success: {text}" if self._firmware >= "3" else f"{text}\r\n"

    def frame(self, microvolts: Array) -> bytes:
        if self._n_pins:
            microvolts = microvolts * [-1 if each[4] == "1" else 1 for each in self.settings[: self.inputs]]
        probe = 6e-3 * (self._ohms + 2200) * np.sin(2 * np.pi * 31.25 * self.count / self.rate)
        # A setting's first digit powers the channel down, and its second is the code of the gain.
        gains = [self._GAINS[int(each[1])] if each[0] == "0" else 0 for each in self.settings[: self.inputs]]
        scaled = (microvolts + probe * self._probed[: self.inputs]) * gains * (2**23 - 1) / 4.5e6
        body = b"".join(
            int(count).to_bytes(3, "big", signed=True) for count in np.clip(np.round(scaled), -(2**23), 2**23 - 1)
        )
        if self.inputs == 8:
            halves = [(self.count, body)]
        else:  # the board's own channels go in odd frames and the Daisy's in even ones, after a frame 0 of no meaning
            halves = [(2 * self.count + 1, body[:24]), (2 * self.count + 2, body[24:])]
            if self.count == 0:
                halves.insert(0, (0, bytes(24)))
        return b"".join(bytes([0xA0, number % 256]) + half + bytes(6) + b"\xc0" for number, half in halves)


class OpenEeg(Amplifier):
    """An OpenEEG board. It takes no commands, and streams from power-on."""

    inputs, rate, options = 6, 256, f"&scale={UNSCALED_STEP}"

    def __init__(self, feed: Feed, version: int = 2, inputs: int = 6) -> None:
        super().__init__(feed)
        self._version, self.inputs = version, inputs
        self.start()

    def frame(self, microvolts: Array) -> bytes:
        counts = _unsigned(microvolts, UNSCALED_STEP, 10)
        if self._version == 2:
            return struct.pack(f">4B{self.inputs}HB", 0xA5, 0x5A, 2, self.count % 256, *counts, 0)
        aux = b"mEEGv1.0"[self.count // 8 % 8] if self.count % 8 == 0 else 0
        frame = [self.count % 64 * 2, aux]
        for first, second in zip(counts[::2], counts[1::2], strict=True):
            frame += [first % 128, second % 128, first // 128 * 16 + second // 128]
        return bytes([*frame[:-1], frame[-1] + 128])


class Bitalino(Amplifier):
    """A BITalino. Each input has the sensor that suits the kind of the channel played on it."""

    inputs, rate = 6, 1000

    def __init__(self, feed: Feed) -> None:
        super().__init__(feed)
        self._enabled: list[int] = []
        self.outputs_switched = False

    def hear(self, data: bytes) -> bytes:
        reply = b""
        for byte in data:
            if self._playing:
                if byte % 4 == 3 and byte != 0xFF:
                    self.outputs_switched = True
                if byte in (0x00, 0xFF):
                    self.stop()
            elif byte == 0x07:
                reply += b"BITalino_v5.2\n"
            elif byte % 64 == 3:
                self.rate = 10 ** (byte // 64)
            elif byte % 4 == 1 and byte > 1:
                self._enabled = [number for number in range(6) if byte >> 2 + number & 1]
                self.start()
        return reply

    def frame(self, microvolts: Array) -> bytes:
        assert self._playing is not None
        kinds, text = [*self._playing.info.kinds, *["eeg"] * 6], f"{self.count % 16:04b}00000000"
        for place, number in enumerate(self._enabled):
            gain, bits = {"emg": 1009, "eog": 2040}.get(kinds[number], 41782), 10 if place < 4 else 6
            text += f"{_unsigned(microvolts[number : number + 1], 3.3e6 / gain / 2**bits, bits)[0]:0{bits}b}"
        size = -(-len(text) // 8)
        frame = int(text.ljust(8 * size, "0"), 2).to_bytes(size, "little")
        remainder = int.from_bytes(frame, "big")
        while remainder > 15:
            remainder ^= 0b10011 << remainder.bit_length() - 5
        return frame[:-1] + bytes([frame[-1] | remainder])


class Chords(Amplifier):
    """A board with the Chords firmware. `build` is what it really sends, where its name does not tell."""

    options = f"&scale={UNSCALED_STEP}"

    def __init__(self, feed: Feed, board: str = "UNO-R4", build: Board | None = None) -> None:
        super().__init__(feed)
        self._name, self._heard = board, b""
        self.inputs, self._bits, self.rate = build or BOARDS[board]
        if board not in BOARDS:
            self.options += f"&bits={self._bits}&rate={self.rate:g}"

    def restart(self) -> None:
        self.stop()

    def hear(self, data: bytes) -> bytes:
        *commands, self._heard = (self._heard + data)[-1000:].split(b"\n")
        reply = ""
        for command in (command.strip().upper() for command in commands):
            if command == b"START":
                self.start()
            elif command == b"STOP":
                self.stop()
            elif command == b"WHORU":
                reply += f"{self._name}\r\n"
            elif command == b"STATUS":
                reply += "START\r\n" if self._playing else "STOP\r\n"
            else:
                reply += "UNKNOWN COMMAND\r\n"
        return reply.encode()

    def frame(self, microvolts: Array) -> bytes:
        return struct.pack(
            f">3B{self.inputs}HB", 0xC7, 0x7C, self.count % 256, *_unsigned(microvolts, UNSCALED_STEP, self._bits), 1
        )


class Lines(Amplifier):
    """A sketch that greets, then prints microvolts."""

    def __init__(self, feed: Feed) -> None:
        super().__init__(feed)
        self.inputs, self.rate = min(8, len(feed.info.channels)), feed.info.rate
        self.options = f"&rate={self.rate:g}&scale=1"
        self.start()

    def frame(self, microvolts: Array) -> bytes:
        greeting = "ets Jun  8 2016 00:22:57\r\nEEG sketch 1.2, ready\r\n" if self.count == 0 else ""
        return (greeting + ", ".join(f"{value:.2f}" for value in microvolts) + "\r\n").encode()
