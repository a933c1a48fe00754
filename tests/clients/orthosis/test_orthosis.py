import contextlib
import signal

import pytest

from bcid.clients.orthosis.actuators import make_actuator
from bcid.clients.orthosis.hand import draw_hand
from bcid.clients.orthosis.rules import Limits
from bcid.drivers.emulators.pty import Device, Pty
from bcid.drivers.emulators.servos import FirmataEmulator, MaestroEmulator
from tests.support.people import CALM
from tests.support.rig import until
from tests.support.talking import bcid, press

OPEN, CLOSED = {0: 4000}, {0: 8000}


class Tap(Device):
    heard = b""

    def hear(self, data):
        self.heard += data
        return b""


def sent_for(stack, address, position, size):
    port = stack.enter_context(contextlib.closing(Pty(tap := Tap())))
    actuator = stack.enter_context(contextlib.closing(make_actuator(address.replace("PORT", port.path), Limits())))
    actuator.open()
    until(lambda: actuator.move(position) is not None and len(tap.heard) >= size)
    return tap.heard[:size]


def test_the_maestros_worked_bytes(stack):
    assert sent_for(stack, "maestro:PORT?channel=2", 0.5, 11) == bytes.fromhex("87024002 9002 8402702E A1")


def test_the_firmata_bytes_are_those_of_pyfirmata2(stack, monkeypatch):
    pyfirmata2 = pytest.importorskip("pyfirmata2")
    monkeypatch.setattr("pyfirmata2.pyfirmata2.BOARD_SETUP_WAIT_TIME", 0)
    monkeypatch.setattr("bcid.clients.orthosis.firmata._BOOT_SECONDS", 0)
    board = pyfirmata2.Arduino(stack.enter_context(contextlib.closing(Pty(tap := Tap()))).path)
    stack.callback(setattr, board, "exit", str)  # it would write to the closed port when it is collected
    board.servo_config(9, angle=90)
    ours = sent_for(stack, "firmata:PORT?pin=9", 0.5, 11)
    assert ours == bytes.fromhex("F07009 2004 6012 F7 E95A00")
    until(lambda: ours[:8] in tap.heard and tap.heard.endswith(ours[8:]))
    (emulator := FirmataEmulator(print)).hear(tap.heard)
    assert emulator.angles == {9: 90}


def test_the_hand_on_the_screen_closes():
    reach = [max(len(row.rstrip()) for row in draw_hand(closed, 40, 11)) for closed in (0, 1)]
    assert reach[1] < reach[0]


@pytest.fixture
def hand(folder, stack, start, serve, model):
    """A daemon, a client and a controller that has no timeout, so that only the client can open it."""

    class Hand:
        controller = MaestroEmulator(lambda _: None, timeout=0)
        port = stack.enter_context(contextlib.closing(Pty(controller, folder / "tty")))

        def serve(self):
            self.daemon = serve("--source", f"{CALM}&day=1&speed=6&block=0.2", "--model", model("switch"))

        def start(self, *words):
            self.client = start("orthosis", f"maestro:{folder / 'tty'}", "--speed", 5, *words)

        def state(self, state):
            return until(
                lambda: [
                    c["report"] for c in self.daemon.client.status()["clients"] if c["report"].get("state") == state
                ],
                state,
            )[0]

        def reaches(self, targets):
            until(lambda: self.controller.targets == targets, str(targets), timeout=15)

        def close(self):
            self.state("armed")
            press(self.daemon)
            self.reaches(CLOSED)

    Hand.serve(hand := Hand())
    return hand


def test_it_moves_only_once_armed_and_lets_go_on_each_fault(hand):
    hand.start()
    hand.state("disarmed")
    press(hand.daemon)
    assert hand.controller.targets == OPEN
    assert "to 100%" not in hand.client.log
    bcid("orthosis", "arm")
    hand.close()
    until(lambda: "orthosis: armed, 100% closed (switch: press)" in bcid("status").stdout)
    for fault, cure in (
        (["disarm"], ["arm"]),
        (["steer", "channel=Cz", "fault=flat"], ["steer", "channel=Cz", "fault=none"]),
    ):
        bcid(*fault)
        hand.reaches(OPEN)
        bcid(*cure)
        until(lambda: hand.state("armed")["position"] == 0)
        hand.close()
    assert "switch: disarmed" in hand.client.log
    assert "switch: flat" in hand.client.log


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGSTOP])
def test_it_lets_go_when_the_daemon_dies_or_hangs_and_stays_so_when_it_returns(hand, number):
    hand.start("--arm")
    hand.close()
    hand.daemon.send_signal(number)
    hand.reaches(OPEN)
    hand.serve() if number == signal.SIGKILL else hand.daemon.send_signal(signal.SIGCONT)
    until(lambda: hand.state("armed")["position"] == 0)
    assert hand.controller.targets == OPEN
    assert hand.client.log.count("to 100%") == 1


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_it_lets_go_when_it_is_ended(hand, number):
    hand.start("--arm")
    hand.close()
    hand.client.send_signal(signal.SIGTSTP)
    assert hand.client.end(number) == 0
    hand.reaches(OPEN)


def test_an_emergency_stop_outlives_the_daemon_and_the_client(hand):
    hand.start("--arm")
    hand.close()
    bcid("orthosis", "stop")
    hand.reaches(OPEN)
    hand.client.end()
    hand.daemon.end()
    hand.serve()
    hand.start("--arm")
    hand.state("stopped")
    assert "latched" in bcid("orthosis", "arm", code=1).stderr
    bcid("orthosis", "clear")
    hand.state("disarmed")
    hand.daemon.end()
    assert "latched" in bcid("orthosis", "stop").stdout
    until(lambda: hand.client.log.count("emergency stop") == 2)


def test_a_replugged_controller_is_sent_to_the_safe_position(folder, stack, hand):
    hand.start("--arm")
    hand.close()
    hand.port.close()
    hand.state("holding")
    stack.enter_context(contextlib.closing(Pty(hand.controller, folder / "tty")))
    hand.reaches(OPEN)


def test_the_controllers_timeout_opens_the_hand_when_the_client_is_killed(start, serve, model):
    emulator, daemon = (
        start("emulate", "maestro", "--timeout", 2),
        serve("--source", f"{CALM}&day=1&speed=6&block=0.2", "--model", model("switch")),
    )
    client = start("orthosis", until(lambda: emulator.lines)[0], "--arm")
    until(lambda: "ready" in client.log)
    press(daemon)
    until(lambda: emulator.lines[-1] == "channel 0: 2000 us")
    assert "serial timeout" not in emulator.lines
    client.kill()
    until(lambda: emulator.lines[-2:] == ["serial timeout", "channel 0: 1000 us"])


@pytest.mark.parametrize(
    ("device", "options", "code", "words"),
    [
        (MaestroEmulator(print, 0.5), "", 0, "timeout is set"),
        (MaestroEmulator(print, 0), "", 1, "did not time out"),
        (MaestroEmulator(print, 0.5), "?open=2000&closed=1000", 1, "goes to 1000 µs"),
        (FirmataEmulator(print), "", 1, "has no timeout"),
    ],
)
def test_the_check_proves_the_timeout(stack, device, options, code, words):
    port = stack.enter_context(contextlib.closing(Pty(device))).path
    done = bcid(
        "orthosis", f"{type(device).__name__.lower().removesuffix('emulator')}:{port}{options}", "--check", code=code
    )
    assert words in done.stdout + done.stderr


def test_firmata_warns_and_starts_at_the_chosen_safe_position(stack, start):
    port = stack.enter_context(contextlib.closing(Pty(board := FirmataEmulator(print)))).path
    client = start("orthosis", f"firmata:{port}?pin=20&open=0&closed=100", "--safe", 0.3)
    until(lambda: "waiting for the controller" in client.log or board.angles)
    board.restart()
    until(lambda: board.angles == {20: 30})
    assert "StandardFirmata has no timeout" in client.log
    assert "--travel" in bcid("orthosis", "sim:", "--travel", 0.2, 0.8, "--safe", 0.1, code=2).stderr
