"""Plays a capture back, as the device that it was taken from."""

import contextlib
import select
import socket
import struct
from collections.abc import Callable
from itertools import islice
from pathlib import Path

from bcid.core.clock import now
from bcid.drivers.capture import Capture, CaptureEvent
from bcid.drivers.emulators.pty import Device, Pty, Unplugged
from bcid.drivers.emulators.rda import LoopbackServer

_MOST_AT_ONCE = 16_384  # bytes
_SHORTEST_LOOP = 0.2  # seconds; anything shorter is a reply, not a stream
_SECONDS_BEFORE_GOING = 0.2  # hanging up discards what the host has not yet read
_RDA_HEADER = struct.Struct("<16xI4x")  # of a message, with its size


class Playback(Device):
    """A device that repeats a capture, from the start each time that the host connects.

    A reply is held until the host sends its command, and then comes after the captured delay. `speed` and `loop` apply
    only to the stream of samples after the last answered command, since a driver's timeouts for replies are fixed.
    """

    def __init__(self, capture: Capture, speed: float = 1, loop: bool = False) -> None:
        events = capture.events
        end = max((at + 1 for at, event in enumerate(events) if event.kind == "device"), default=0)
        self._stream_at = max((at + 1 for at in range(end) if events[at].kind != "device"), default=0)
        self._stream_t = events[self._stream_at - 1].t if self._stream_at else 0.0
        self._loops = loop and end > 0 and events[end - 1].t - self._stream_t >= _SHORTEST_LOOP
        self.ending = next((event.kind for event in events if event.kind in ("gone", "reset")), None)
        self._events = events[:end] if self._loops or not self.ending else events
        if self._loops and capture.transport == "tcp":
            self._events = _whole_messages(self._events)
        self._stop_command = b"" if self.ending else b"".join(event.data for event in events[end:])
        self._speed = speed
        self._next: int | None = None  # the event to come; None while no host is there
        self._heard = b""
        self._clock = self._t = 0.0  # when the last event was played, by our clock and by the capture's

    @property
    def finished(self) -> bool:
        """Whether all has been played to the host."""
        return self._next == len(self._events) and not self._loops

    def opened(self) -> None:
        self._next, self._heard, self._clock, self._t = 0, b"", now(), 0.0

    def hear(self, data: bytes) -> bytes:
        if self._next is None:  # a host that opened the port without flushing it
            self.opened()
        self._heard = (self._heard + data)[-_MOST_AT_ONCE:]
        return b""

    def speak(self) -> bytes:
        said = b""
        while self._next is not None and not self.finished and len(said) < _MOST_AT_ONCE:
            if self._next == len(self._events):
                self._next, self._t = self._stream_at, self._stream_t
            streaming, event = self._next >= self._stream_at, self._events[self._next]
            if streaming and self._stop_command and self._stop_command in self._heard:
                self._next = None
                break
            due = self._clock + (event.t - self._t) / (self._speed if streaming else 1)
            if event.kind == "host":
                if (heard_at := self._take_command(self._next)) is None:
                    break
                self._next, event, due = heard_at, self._events[heard_at], now()
            elif event.kind in ("gone", "reset"):
                if said or now() < due + _SECONDS_BEFORE_GOING:
                    break
                raise Unplugged
            elif now() < due:
                break
            else:
                said += event.data
            self._next, self._clock, self._t = self._next + 1, due, event.t
        return said

    def _take_command(self, awaited: int) -> int | None:
        """The place of the command that the host has sent, if it is the awaited one or the one after.

        A driver may leave one out by the luck of timing, such as a stop for a device that was already talking.
        """
        if not self._heard:
            return None
        commands = (at for at in range(awaited, len(self._events)) if self._events[at].kind == "host")
        for at in islice(commands, 2):
            command = self._events[at].data
            if (start := self._heard.find(command)) >= 0:
                self._heard = self._heard[start + len(command) :]
                return at
        return None


def _whole_messages(events: list[CaptureEvent]) -> list[CaptureEvent]:
    """The events without a last RDA message that is incomplete, which would corrupt the next pass of a loop."""
    stream, whole = b"".join(event.data for event in events), 0
    while whole + _RDA_HEADER.size <= len(stream):
        (size,) = _RDA_HEADER.unpack_from(stream, whole)
        if size < _RDA_HEADER.size or whole + size > len(stream):
            break
        whole += size
    if not whole:  # it is not RDA at all
        return events
    kept = []
    for event in events:
        kept.append(event._replace(data=event.data[:whole]))
        whole = max(0, whole - len(event.data))
    return kept


class _TcpPlayer(LoopbackServer):
    def __init__(self, make: Callable[[], Playback], port: int) -> None:
        self._make = make
        super().__init__(port)

    def _serve(self, client: socket.socket, *_: object) -> None:
        client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        playback = self._make()
        playback.opened()
        try:
            while not self._closing.is_set():
                if select.select([client], [], [], 0.002)[0]:
                    if not (heard := client.recv(4096)):
                        return
                    playback.hear(heard)
                client.sendall(playback.speak())
        except Unplugged:
            if playback.ending == "reset":
                client.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
                client.close()
        except OSError:
            return


def play(
    stack: contextlib.ExitStack, capture: Capture, speed: float = 1, loop: bool = False, link: Path | None = None,
    port: int = 0,
) -> str:  # fmt: skip
    """Play on a pty or on loopback until `stack` closes. Returns the address, with the options that were captured."""
    if capture.transport == "tcp":
        server = stack.enter_context(contextlib.closing(_TcpPlayer(lambda: Playback(capture, speed, loop), port)))
        target = f"//127.0.0.1:{server.port}"
    else:
        target = stack.enter_context(contextlib.closing(Pty(Playback(capture, speed, loop), link))).path
    _, mark, options = capture.url.text.partition("?")
    return f"{capture.url.scheme}:{target}{mark}{options}"
