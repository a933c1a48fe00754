"""The orthosis's control loop with an emulated controller, on a clock that the test turns."""

from bcid.clients.orthosis.actuators import make_actuator
from bcid.clients.orthosis.loop import Loop
from bcid.clients.orthosis.rules import Control, Limits, Rules
from bcid.core.latch import Latch
from bcid.drivers.emulators.servos import FirmataEmulator, MaestroEmulator

PRESS = {"type": "event", "decoder": "switch", "label": "press"}

_CLOCK_USERS = [f"clients.orthosis.{name}" for name in ("loop", "base", "maestro", "firmata")]


class Bench:
    """Stands in for the clock, the serial port, the link and the presence file."""

    id = "bench"

    def __init__(self, monkeypatch):
        self.time, self.problem, self.inbox, self.emergency = 0.0, "", [], False
        self.replies, self.writes, self.trace = b"", [], []
        self.hears = self.heard = self.plugged = True
        for module in (*_CLOCK_USERS, "drivers.emulators.servos"):
            monkeypatch.setattr(f"bcid.{module}.now", lambda: self.time)
        monkeypatch.setattr("time.sleep", self.sleep)
        monkeypatch.setattr("serial.Serial", lambda *_, **__: self)

    def build(self, kind, options="", **limits):
        self.device = (
            MaestroEmulator(lambda _: None, timeout=0) if kind == "maestro" else FirmataEmulator(lambda _: None)
        )
        self.rules = Rules(Limits(**limits), Control(), armed=True)
        self.actuator = make_actuator(f"{kind}:port{options}", self.rules.limits)
        return self

    def run(self, script):
        """The script yields seconds to let pass. The loop is told to end when the script does."""
        resume = 0.0

        def stopping():
            nonlocal resume
            if self.time >= resume:
                if (seconds := next(script, None)) is None:
                    return True
                resume = self.time + seconds
            return False

        Loop(self, self.actuator, self.rules, Latch(), self, "bench:").run(stopping)

    def close_hand(self):
        yield 2.5
        self.inbox.append(PRESS)
        yield 1.3
        assert (self.shown.state, self.shown.position, self.hand) == ("armed", 1, 1)

    @property
    def hand(self):
        """How far closed the servo is told to be at this moment."""
        if isinstance(self.device, MaestroEmulator):
            return (self.device.pulse(0) - 4000) / 4000
        return (self.device.angles.get(9, 45) - 45) / 90

    def sleep(self, seconds):
        self.time += seconds
        assert self.time < 100, "it never ends"
        self.replies += self.device.speak()

    def poll(self, timeout):
        self.sleep(timeout)
        messages, self.inbox = self.inbox, []
        return [] if self.problem else [{"type": "heartbeat", "emergency": self.emergency}, *messages]

    def report(self, state):
        self.trace.append((self.time, state["position"], self.hand))

    def tell(self, report):
        self.shown = report

    def read(self, size):
        if not self.plugged:
            raise OSError("unplugged")
        replies, self.replies = self.replies, b""
        return replies if self.heard else b""

    def write(self, data):
        self.writes.append((self.time, data))
        if self.hears:
            self.replies += self.device.hear(data)

    def close(self):
        pass
