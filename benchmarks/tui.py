"""The terminal UI's processor time on a 160 by 50 pty, with 64 channels at 1000 Hz."""

import os
import select
import subprocess
import termios
import time

from tests.support import rig

_PERSON = "sim:?channels=64&rate=1000"
_VIEWS = {
    "overview": (b"", b"Decoders"),
    "signal": (b"2", b"Electrodes"),  # traces, spectrum and head together
    "traces_20_s": (b"vvv" + b"\x1b[D" * 4, b"-20"),
    "speller": (b"4" + b"\x1b[B" * 4 + b"\r", b"grows"),
}
_SECONDS, _PATIENCE_SECONDS = 15, 30


def _read(terminal: int, seconds: float) -> bytes:
    shown, deadline = b"", time.monotonic() + seconds
    while time.monotonic() < deadline:
        shown += os.read(terminal, 1 << 20) if select.select([terminal], [], [], 0.1)[0] else b""
    return shown


def _wait_for(terminal: int, proof: bytes, shown: bytes = b"") -> None:
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while proof not in shown:
        if time.monotonic() > deadline:
            raise RuntimeError(f"{proof.decode()!r} is not on the screen.")
        shown += _read(terminal, 0.5)


def main() -> None:
    """Run for about a minute and a half."""
    percent, kilobytes = {}, {}
    with rig.scratch() as folder:
        models = rig.train_models(folder, ["erd", "switch", "arousal"], _PERSON)
        terminal, inside = os.openpty()
        termios.tcsetwinsize(inside, (50, 160))
        environment = {name: value for name, value in os.environ.items() if name not in ("COLUMNS", "LINES")}
        with (
            rig.Daemon(folder, "--source", f"{_PERSON}&script=left,right,feet", *rig.model_flags(models)),
            subprocess.Popen([rig.BCID, "tui"], stdin=inside, stdout=inside, stderr=inside, env=environment) as tui,
        ):
            try:
                for name, (keys, proof) in _VIEWS.items():
                    os.write(terminal, keys[:1])
                    shown = _read(terminal, 1)
                    os.write(terminal, keys[1:])
                    _wait_for(terminal, proof, shown)
                    _read(terminal, 2)
                    used = rig.cpu_seconds(tui.pid)
                    kilobytes[name] = round(len(_read(terminal, _SECONDS)) / _SECONDS / 1000)
                    percent[name] = round(100 * (rig.cpu_seconds(tui.pid) - used) / _SECONDS, 1)
            finally:
                tui.kill()
    rig.report({"cpu_percent": percent, "kilobytes_a_second": kilobytes}, max(percent.values()) < 25)


if __name__ == "__main__":
    main()
