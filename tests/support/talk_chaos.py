"""Faults against a real daemon and a real talk. After each, the user can call, or the carer's phone has been told."""

import contextlib
import json
import random
import signal
import time
from pathlib import Path

from bcid.clients.client import Client
from bcid.clients.talk.conversation import FIRST_BOARD
from bcid.clients.talk.tour import Errand, SimulatedUser, Tour
from tests.support.people import PERSON
from tests.support.phones import HomeAssistant
from tests.support.rig import Daemon, Process, until

_SIMULATOR = f"{PERSON}&day=2&speed=20&block=0.2&bursts=0&strength=1.5"
_CONFIG = """
[sources.eeg]
url = "{url}"
[decoders.switch]
model = {model}
[talk]
speech = ["tee", "-a", "spoken.txt"]
false_wakes = 20
minutes = [30]
{talk}
[talk.commands.hangs]
run = ["sleep", "600"]
timeout = 600
[help]
patience = {patience}
{routes}
"""
# Those after which the user cannot call, and those that must leave them able to.
BLOCKING = ("talk_killed", "talk_frozen", "daemon_killed", "daemon_frozen", "unplugged", "disarmed", "calibration_left")
HARMLESS = ("emergency_stop", "command_hangs", "keyboard_time", "asker_frozen", "mistakes_in_files", "second_talk")


class TalkChaos(contextlib.ExitStack):
    """Run it in an empty folder. Each fault is a context manager, which mends it on leaving."""

    def __init__(self, model: Path, patience: float, daemon_type=Daemon) -> None:
        super().__init__()
        self._model, self._patience, self._daemon_type, self._folder = model, patience, daemon_type, Path.cwd()
        self.phone = self.enter_context(HomeAssistant())
        self.slowest_notice = 0.0
        self._write_config()
        self._start_daemon()
        self._start_talk()

    def run(self, count: int, seed: int) -> None:
        """Each fault in turn, in a seeded order."""
        faults = random.Random(seed).sample(BLOCKING + HARMLESS, len(BLOCKING + HARMLESS))
        for number in range(count):
            self.survive(faults[number % len(faults)])

    def survive(self, fault: str) -> None:
        """Raises if the rule is broken."""
        phone, longest = self.phone, 30 + 70 * self._patience
        faults, mendings = len(phone.told("FAULT")), len(phone.told("MENDED"))
        with getattr(self, fault)():
            began = time.monotonic()
            if fault in BLOCKING:
                until(lambda: phone.told("FAULT")[faults:], f"a notice of {fault}", 30 + self._patience)
                self.slowest_notice = max(self.slowest_notice, time.monotonic() - began)
            else:
                self.call()
        if fault in BLOCKING:
            until(lambda: phone.told("MENDED")[mendings:], f"a notice that {fault} is mended", longest)
            self.call()
        assert len(phone.told("FAULT")) - faults == (fault in BLOCKING), (fault, phone.notices)

    def call(self) -> None:
        """The user calls by imagery, the phone rings, and the carer acknowledges."""
        calls = len(self.phone.told("CALL"))
        self.do({FIRST_BOARD: "call"})
        until(lambda: self.phone.told("CALL")[calls:], "the phone to ring")
        self.daemon.client.call("call.acknowledge")

    def do(self, route: dict[str, str]) -> None:
        with Client() as client:
            SimulatedUser(client).follow(Tour([Errand(route)]))

    def shows(self, words: str) -> None:
        until(lambda: any(words in line for line in self.talk.lines), words, 60)

    def _write_config(self, url: str = _SIMULATOR, talk: str = "") -> None:
        model, routes = json.dumps(str(self._model)), self.phone.config
        Path("c.toml").write_text(
            _CONFIG.format(url=url, model=model, talk=talk, patience=self._patience, routes=routes)
        )

    def _start(self, *words: object) -> Process:
        return self.enter_context(Process(self._folder, *words))

    def _start_daemon(self) -> None:
        self.daemon = self.enter_context(self._daemon_type(self._folder, "--config", "c.toml"))

    def _start_talk(self) -> None:
        self.talk = self._start("talk", "--config", "c.toml")
        until(lambda: self.switch["claimed_by"] == "talk", "talk to hold the switch")

    @property
    def switch(self) -> dict:
        return self.daemon.client.status()["decoders"]["switch"]

    @contextlib.contextmanager
    def talk_killed(self):
        self.talk.end(signal.SIGKILL)
        yield
        self._start_talk()

    @contextlib.contextmanager
    def talk_frozen(self):
        self.talk.send_signal(signal.SIGSTOP)
        try:
            yield
            self.daemon.client.call("arm")
            assert self.switch["claimed_by"] is None
        finally:
            self.talk.send_signal(signal.SIGCONT)

    @contextlib.contextmanager
    def daemon_killed(self):
        self.daemon.end(signal.SIGKILL)
        yield
        self._start_daemon()

    @contextlib.contextmanager
    def daemon_frozen(self):
        self.daemon.send_signal(signal.SIGSTOP)
        try:
            yield
        finally:
            self.daemon.send_signal(signal.SIGCONT)

    @contextlib.contextmanager
    def unplugged(self):
        self._write_config("cyton:/no/such/box")
        self.daemon.client.call("reload")
        yield
        self._write_config()
        self.daemon.client.call("reload")

    @contextlib.contextmanager
    def disarmed(self):
        self.daemon.client.call("disarm")
        yield
        self.daemon.client.call("arm")

    @contextlib.contextmanager
    def calibration_left(self):
        self.daemon.client.call("calibrate.start", kind="switch", ready=True)
        yield
        self.daemon.client.call("calibrate.stop")

    @contextlib.contextmanager
    def emergency_stop(self):
        self.daemon.client.call("orthosis", command="stop")
        events = self.switch["events"]
        self.do({FIRST_BOARD: "use", "Use": "hangs"})
        self.shows("The emergency stop was pressed")
        yield
        assert (self.switch["events"], self.switch["armed"]) == (events, False)
        self.daemon.client.call("orthosis", command="clear")
        self.daemon.client.call("arm")

    @contextlib.contextmanager
    def command_hangs(self):
        self.do({FIRST_BOARD: "use", "Use": "hangs"})
        yield

    @contextlib.contextmanager
    def keyboard_time(self):
        keys = self._start("keys", "--dry-run")
        self.do({FIRST_BOARD: "use", "Use": "keyboard", "How long?": "30 min"})
        self.daemon.client.call("steer", intent="rest")
        yield
        keys.end()

    @contextlib.contextmanager
    def asker_frozen(self):
        self.do({FIRST_BOARD: "say"})  # a carer's question takes the place of the board
        with Client() as asker:
            asker.call("ask", options=["tea", "coffee"], timeout=3600)
            yield

    @contextlib.contextmanager
    def mistakes_in_files(self):
        Path("phrases.txt").write_text("[Care]\nWater\nWater\n" + "x" * 99)
        self._write_config(talk='language = "tlh"\nnight = 22:00')
        assert self.talk.end(signal.SIGINT) == 0
        self._start_talk()
        yield
        self._write_config()

    @contextlib.contextmanager
    def second_talk(self):
        second = self._start("talk")
        assert second.wait(30) == 1
        assert "already running" in second.log
        yield
