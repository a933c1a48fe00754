"""One client's socket, with its bounded queue."""

import socket
from collections import deque

import orjson

from bcid.core.clock import now
from bcid.core.limits import MAX_QUEUE_BYTES, MAX_REQUEST_BYTES
from bcid.core.messages import Message, Scalar
from bcid.core.status import ClientStatus

_MOST_DROPPABLE = 500  # waiting messages: 20 s of one decoder's output


def encode(message: Message) -> bytes:
    """One line of JSON. What is not a finite number becomes null."""
    return orjson.dumps(message, default=str, option=orjson.OPT_APPEND_NEWLINE | orjson.OPT_SERIALIZE_NUMPY)


class Connection:
    """One client. Sending to it never blocks.

    A slow client loses its oldest droppable messages, and is told how many. If others overflow, it is disconnected.
    """

    def __init__(self, client: socket.socket, number: int) -> None:
        client.setblocking(False)
        self.socket, self.number = client, number
        self.topics: set[str] = set()
        self.name = ""
        self.report: dict[str, Scalar] = {}
        self.after_reply: list[Message] = []  # what a handler wants its caller to get next
        self.waiting = False  # for a slow request's reply
        self.spare_until: float | None = None  # for a client past the limit: when it is dropped
        self.dropped = 0
        self.reading = self.alive = True
        self._unsent = b""  # the rest of a line that is partly out
        # Lines are numbered, so that they go out in order although the two sorts wait apart.
        self._vital: deque[tuple[int, bytes]] = deque()
        self._droppable: deque[tuple[int, bytes]] = deque()
        self._sequence = self._vital_bytes = self._droppable_bytes = self._untold = 0
        self._inbox = bytearray()
        self._skipping = False

    @property
    def title(self) -> str:
        """The client's name, as other clients see it."""
        return self.name or f"client {self.number}"

    def status(self) -> ClientStatus:
        """This client's part of the status."""
        topics = sorted(self.topics)
        return {"id": self.number, "name": self.name, "topics": topics, "dropped": self.dropped, "report": self.report}

    @property
    def ended(self) -> bool:
        """Whether the connection can be closed. Requests that a client sent before it left are handled first."""
        if self.spare_until is not None and now() > self.spare_until:
            return True
        if self.waiting or (self.has_request and not self.backed_up):
            return False
        return not self.alive or not (self.reading or self.topics or self.backed_up)

    @property
    def backed_up(self) -> bool:
        """Whether something waits to be sent."""
        return bool(self._unsent)

    def send(self, line: bytes, droppable: bool = False) -> None:
        """Send a line now if the client keeps up, and queue it if not."""
        if not self.alive:
            return
        if not self._unsent:
            self._write(line)
            return
        self._sequence += 1
        if droppable:
            self._droppable.append((self._sequence, line))
            self._droppable_bytes += len(line)
            while len(self._droppable) > _MOST_DROPPABLE or self._droppable_bytes > MAX_QUEUE_BYTES:
                self._droppable_bytes -= len(self._droppable.popleft()[1])
                self.dropped, self._untold = self.dropped + 1, self._untold + 1
        else:
            self._vital.append((self._sequence, line))
            self._vital_bytes += len(line)
            self.alive = self._vital_bytes <= MAX_QUEUE_BYTES

    def flush(self) -> None:
        """Send as much as the client takes. With nothing to send, this finds out whether it is still there."""
        self._write(self._unsent)
        while self.alive and not self._unsent and (self._vital or self._droppable or self._untold):
            if self._untold:
                line, self._untold = encode({"type": "dropped", "count": self._untold}), 0
            elif self._vital and (not self._droppable or self._vital[0] < self._droppable[0]):
                line = self._vital.popleft()[1]
                self._vital_bytes -= len(line)
            else:
                line = self._droppable.popleft()[1]
                self._droppable_bytes -= len(line)
            self._write(line)

    def _write(self, data: bytes) -> None:
        try:
            self._unsent = data[self.socket.send(data) :]
        except BlockingIOError:
            self._unsent = data
        except OSError:
            self.alive, self._unsent = False, b""

    @property
    def has_request(self) -> bool:
        """Whether `next_request` has something."""
        return b"\n" in self._inbox

    def receive(self) -> None:
        """Take in what the client has sent."""
        try:
            chunk = self.socket.recv(MAX_REQUEST_BYTES)
        except BlockingIOError:
            return
        except OSError:
            chunk = b""
        if not chunk:  # as in `echo ... | socat`, a client that has said all may still be listening
            self.reading, chunk = False, b"\n"
        if self._skipping:
            _, end, chunk = chunk.partition(b"\n")
            self._skipping = not end
        self._inbox += chunk
        if len(self._inbox) > MAX_REQUEST_BYTES and not self.has_request:
            self._inbox += b"\n"  # refuse it now, and pass over the rest of it as it comes
            self._skipping = True

    def next_request(self) -> bytes:
        """The next line."""
        end = self._inbox.index(b"\n")
        line = bytes(self._inbox[:end])
        del self._inbox[: end + 1]
        return line
