"""Outputs and events as UDP datagrams."""

import json
import re
import socket

from pythonosc.osc_message_builder import OscMessageBuilder

from bcid.core.errors import BcidError, UsageError, reason
from bcid.core.messages import Event, Output
from bcid.core.url import parse_number

FORMATS = ("json", "osc")


def as_json(message: Output | Event) -> bytes:
    """The socket's own line."""
    return json.dumps(message, separators=(",", ":")).encode() + b"\n"


def as_osc(message: Output | Event) -> bytes:
    """`/bcid/DECODER/output` with a float, or `/bcid/DECODER/event` with a string."""
    name = re.sub(r"[^\w.-]", "_", message["decoder"], flags=re.ASCII)  # the rest are patterns or separators in OSC
    builder = OscMessageBuilder(f"/bcid/{name}/{message['type']}")
    if message["type"] == "event":
        builder.add_arg(message["label"].replace("\0", ""), builder.ARG_TYPE_STRING)
    else:
        value = 0.0 if message.get("veto") else message["value"] or 0.0
        builder.add_arg(max(-1e30, min(1e30, value)), builder.ARG_TYPE_FLOAT)
    return builder.build().dgram


class Forwarder:
    """Sends to the one address that the user gave: `HOST:PORT`, `udp://HOST:PORT` or `osc://HOST:PORT`."""

    def __init__(self, address: str, form: str | None = None) -> None:
        scheme, _, rest = address.strip().rpartition("://")
        host, _, port = rest.rstrip("/").rpartition(":")
        if not host or scheme.lower() not in ("", "udp", *FORMATS):
            raise UsageError(
                f"'{address}' is not an address. Write it like udp://127.0.0.1:9000 or osc://127.0.0.1:9000"
            )
        self._encode = as_osc if (form or scheme.lower()) == "osc" else as_json
        try:
            found = socket.getaddrinfo(
                host.strip("[]"), int(parse_number(port, "port", 1, 65535)), type=socket.SOCK_DGRAM
            )
        except (OSError, UnicodeError) as error:
            raise BcidError(f"Cannot find the host {host}: {reason(error)}. Check its name.") from error
        best = min(found, key=lambda each: each[0] != socket.AF_INET)  # most games listen on IPv4
        family, self._address = best[0], best[4]
        self._socket = socket.socket(family, socket.SOCK_DGRAM)
        self._socket.setblocking(False)

    def send(self, message: Output | Event) -> str:
        """Send one message. Returns what went wrong, if anything did; nothing is kept for later."""
        try:
            self._socket.sendto(self._encode(message), self._address)
        except OSError as error:
            return f"Cannot send to {self._address[0]}: {reason(error)}. Check the network."
        return ""

    def close(self) -> None:
        """Close the socket."""
        self._socket.close()
