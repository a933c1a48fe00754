"""The ways to a carer's phone: ntfy, Home Assistant, and any command."""

import contextlib
import hmac
import json
import threading
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from bcid.core.errors import BcidError
from bcid.core.programs import Command, Running
from bcid.core.web import WebService

NoticeKind = Literal["call", "fault", "mended", "test"]
_KEEPALIVE_SECONDS = 60.0  # ntfy sends a line every 45 s on a stream that has no news
_STREAM_SECONDS = 600.0
_RECONNECT_SECONDS = 5.0  # the public server allows one request in 5 s


class HelpNotice(NamedTuple):
    """One message for the carer."""

    kind: NoticeKind
    text: str
    secret: str = ""  # what the button that acknowledges it sends back; without one, there is no button

    @property
    def title(self) -> str:
        """It begins with the kind in capitals, by which a carer or a script tells a call from a fault."""
        return f"{self.kind.upper()} from bcid"

    @property
    def is_urgent(self) -> bool:
        """Whether it should wake the carer."""
        return self.kind != "mended"


class Route(ABC):
    """Its methods block, and raise `BcidError` in a carer's words."""

    @property
    @abstractmethod
    def name(self) -> str:
        """What the status calls it. It holds no secret."""

    @property
    def calls_only(self) -> bool:
        """Whether it gets each call once, and no other notice but a test."""
        return False

    @abstractmethod
    def send(self, notice: HelpNotice) -> None:
        """Hand the notice over."""

    def check(self) -> None:  # noqa: B027 - optional
        """Try as much of the route as can be tried without ringing a phone."""

    def wait_for_button(self, secret: str, stop: threading.Event) -> bool:
        """Whether a phone sends this secret back before `stop` is set. False at once if the route has no button."""
        return False


@dataclass(frozen=True)
class NtfyRoute(Route):
    """The button posts to a second topic, `TOPIC-ack`, which is read from here. So no port is open at home."""

    server: WebService
    topic: str = field(repr=False)  # on the public server, it is the only secret

    @property
    def name(self) -> str:
        return "ntfy"

    def send(self, notice: HelpNotice) -> None:
        message: dict[str, object] = {
            "topic": self.topic,
            "title": notice.title,
            "message": notice.text,
            "priority": 5 if notice.is_urgent else 3,
            "tags": [notice.kind],
        }
        if notice.secret:
            button = {
                "action": "http",
                "label": "I am coming" if notice.kind == "call" else "It works",
                "url": f"{self.server.url}/{self.topic}-ack",
                "headers": {"Authorization": f"Bearer {self.server.token}"} if self.server.token else {},
                "body": notice.secret,
                "clear": True,
            }
            message["actions"] = [button]
        if "id" not in _json_object(self.server.request("/", message)):  # a router's login page also answers 200
            raise BcidError("Something other than ntfy answered. Check the network, and its address in the config.")

    def check(self) -> None:
        self.server.request(f"/{self.topic}-ack/json?poll=1&since=1m")

    def wait_for_button(self, secret: str, stop: threading.Event) -> bool:
        path = f"/{self.topic}-ack/json?since=all"  # also a tap that came while nothing listened
        while not stop.is_set():
            with contextlib.suppress(BcidError):
                for line in self.server.lines(path, _KEEPALIVE_SECONDS, _STREAM_SECONDS):
                    if stop.is_set():
                        return False
                    posted = str(_json_object(line).get("message", "")).strip()
                    if hmac.compare_digest(posted.encode(errors="replace"), secret.encode()):
                        return True
            stop.wait(_RECONNECT_SECONDS)
        return False


@dataclass(frozen=True)
class HomeAssistantRoute(Route):
    """A `notify` service. Its phone app sounds an urgent notice even on a muted phone."""

    server: WebService
    service: str  # as DOMAIN.SERVICE

    @property
    def name(self) -> str:
        return "Home Assistant"

    def send(self, notice: HelpNotice) -> None:
        body: dict[str, object] = {"title": notice.title, "message": notice.text}
        if notice.is_urgent:
            for_android = {"ttl": 0, "priority": "high", "channel": "alarm_stream"}
            for_iphone = {"push": {"sound": {"name": "default", "critical": 1, "volume": 1.0}}}
            body["data"] = for_android | for_iphone
        call_service(self.server, self.service, body)

    def check(self) -> None:
        self.server.request("/api/")


def call_service(home_assistant: WebService, service: str, data: object) -> None:
    """Have Home Assistant run DOMAIN.SERVICE. It answers with the list of states that changed."""
    answer = home_assistant.request(f"/api/services/{service.replace('.', '/')}", data)
    if not answer.lstrip().startswith((b"[", b"{")):
        raise BcidError("Something other than Home Assistant answered. Check its address in the config.")


@dataclass(frozen=True)
class CommandRoute(Route):
    """A program. Its text begins with the notice's kind in capitals, as in `FAULT: `."""

    command: Command
    is_talk_call: bool = False  # `[talk] call`, whose program takes whatever runs it for a call

    @property
    def name(self) -> str:
        return "[talk] call" if self.is_talk_call else "command"

    @property
    def calls_only(self) -> bool:
        return self.is_talk_call

    def send(self, notice: HelpNotice) -> None:
        is_plain = self.is_talk_call and notice.kind == "call"
        result = Running(
            self.command, "Help is wanted." if is_plain else f"{notice.kind.upper()}: {notice.text}"
        ).wait()
        if result and not result.worked:
            raise BcidError(result.words)

    def check(self) -> None:
        if problem := self.command.problem:
            raise BcidError(problem)


def _json_object(content: bytes) -> dict[str, object]:
    try:
        found = json.loads(content)
    except (ValueError, RecursionError):
        return {}
    return found if isinstance(found, dict) else {}
