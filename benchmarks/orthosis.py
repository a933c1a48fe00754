"""From killing or freezing the daemon until the controller, on a pty, is sent to the safe position."""

import contextlib
import random
import signal
import time
from pathlib import Path

from bcid.drivers.emulators.pty import Pty
from bcid.drivers.emulators.servos import FirmataEmulator, MaestroEmulator
from tests.support import rig

_ROUNDS = 8
_PERSON = "sim:?channels=C3,Cz,C4,FCz,CPz&bursts=0&blinks=0"


def measure(folder: Path, model: Path, scheme: str, number: signal.Signals) -> float:
    """The longest of several rounds, each from fully closed."""
    heard: list[tuple[float, str]] = []

    def hear(words: str) -> None:
        heard.append((time.monotonic(), words))

    device = MaestroEmulator(hear) if scheme == "maestro" else FirmataEmulator(hear)
    safe, closed = (" 1000 us", " 2000 us") if scheme == "maestro" else (" 45 degrees", " 135 degrees")
    times = []
    with (
        contextlib.closing(Pty(device)) as pty,
        rig.Process(folder, "orthosis", f"{scheme}:{pty.path}", "--arm", "--mode", "two-class"),
    ):
        for _ in range(_ROUNDS):
            with rig.Daemon(folder, "--source", _PERSON, "--model", model) as daemon:
                daemon.client.call("steer", intent="right")
                rig.until(lambda: heard and heard[-1][1].endswith(closed), "the hand to close")
                time.sleep(random.uniform(0, 0.1))  # anywhere between two heartbeats
                began = time.monotonic()
                daemon.send_signal(number)
                rig.until(lambda: heard[-1][1].endswith(safe), "the safe position")
                times.append(heard[-1][0] - began)
    if any("timeout" in words for _, words in heard):
        raise RuntimeError("It was the controller's own timeout that opened the hand.")
    return round(max(times), 3)


def main() -> None:
    """Run for about three minutes."""
    with rig.scratch() as folder:
        (model,) = rig.train_models(folder, ["csp"], _PERSON)
        worst = {
            f"{scheme} {number.name}": measure(folder, model, scheme, number)
            for scheme in ("maestro", "firmata")
            for number in (signal.SIGKILL, signal.SIGSTOP)
        }
    rig.report({"worst_seconds": worst}, max(worst.values()) <= 0.7)


if __name__ == "__main__":
    main()
