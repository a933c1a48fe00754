"""Seeded faults against a real daemon and a real keyboard client.

The decoder is set to send an event five times a second whenever it may, so a lapse of the guards cannot go unseen.
"""

import contextlib
import random
import resource
import signal
import threading
import time
from collections import Counter
from collections.abc import Callable
from functools import partial
from pathlib import Path

import psutil

from bcid.clients.client import Client
from bcid.core.errors import BcidError
from bcid.core.protocol import ARTIFACTS
from bcid.decoders.registry import load_model
from bcid.drivers.recordings import open_recording
from bcid.drivers.simulator.driver import simulate
from tests.support import rig
from tests.support.people import muscle_model
from tests.support.unruly import FAULTS, UnrulyAmplifier, UnrulyClients
from tests.support.warm import WarmDaemon

_PERSON = "sim:?channels=C3,Cz,C4,CP3,CP4&blinks=0&bursts=0&offset=0"
_SETTLING, _WINDOW_BLOCKS = 1.3, 25
_SCHEDULING = 0.1  # seconds that the watching thread may itself be late
_MOST_STUCK = 5  # faults in a row; by then the run itself is broken
_until = partial(rig.until, every=0.05)


class Chaos:
    """`broken` holds what is wrong whatever the computer's load; `late` holds what is wrong only by the clock."""

    def __init__(self, folder: Path, seed: int) -> None:
        self._folder, self._dice = folder, random.Random(seed)
        (self._model,) = rig.train_models(folder, ["csp"], _PERSON)
        self._amplifier = UnrulyAmplifier(simulate(f"{_PERSON}&day=1", 60), seed)
        (folder / "config.toml").write_text(
            f'data = "."\n[sources.eeg]\nurl = "{self._amplifier.url}"\n[decoders.csp]\nmodel = "csp.npz"\n'
            'source = "eeg"\nveto_from = []\n'
            "settings = { threshold = 0, dwell = 0, refractory = 0.2 }\n"
            '[sources.arm]\nurl = "sim:?channels=EMG&bursts=0&speed=4&block=0.16"\n'
            '[decoders.muscle]\nmodel = "muscle.npz"\nsource = "arm"\nsettings = { pause_after = 3, gap = 30 }\n'
        )
        muscle_model().save(folder / "muscle.npz")
        self.broken: list[str] = []
        self.late: list[str] = []
        self.done: Counter[str] = Counter()
        self.events, self.files, self.slowest = 0, 0, 0.0
        self._fault, self._decoded_at, self._closing = "start", 0.0, False
        self._clients = UnrulyClients(self._dice)
        self.faults: dict[str, Callable[[], None]] = {name: partial(self._source_fault, name) for name in FAULTS}
        for method in (self.suspended, *self._clients.faults, self.full_disk):
            self.faults[method.__name__] = method
        for decision in ("stop", "disarm", "pause"):
            self.faults[f"killed_after_{decision}"] = partial(self._killed_after, decision)
        self.faults |= {
            f"killed_{doing}": partial(self._killed, doing) for doing in ("recording", "saving", "training")
        }

    def run(self, count: int) -> None:
        """Every kind of fault comes once before any comes again."""
        self._start()
        watcher = threading.Thread(target=self._watch, daemon=True)
        watcher.start()
        try:
            with rig.Process(
                self._folder, "keys", "--dry-run", "--map", "left=a", "--map", "right=b:hold"
            ) as self._keys:
                _until(lambda: self._keys.lines, "a first key press")
                names = list(self.faults)
                order = [name for _ in range(count) for name in self._dice.sample(names, len(names))][:count]
                stuck = 0
                for name in order:
                    stuck = 0 if self._survives(name) else stuck + 1
                    if stuck == _MOST_STUCK:
                        self.broken.append(f"The run was given up after {stuck} failures in a row.")
                        break
                if self._keys.end() or self._keys_down():
                    self.broken.append("The keyboard client crashed, or left a key down.")
            if not stuck:
                self._check_daemon()
            self._daemon.end()
            self._check_files()
        finally:
            self._closing = True
            self._daemon.__exit__()
            self._amplifier.close()
            watcher.join()
            self._clients.close()

    def _survives(self, name: str) -> bool:
        """One fault and the recovery from it. A crash or a vain wait is noted, and a new daemon takes over."""
        self._fault = name
        try:
            self.faults[name]()
            self._recover()
        except (OSError, RuntimeError, BcidError, psutil.Error) as error:
            self.broken.append(f"{name}: {error} The daemon's log ends: {self._daemon.log[-500:]}")
            self._start_afresh()
            return False
        return True

    def _start_afresh(self) -> None:
        self._amplifier.fault = ""
        self._daemon.__exit__()
        with contextlib.suppress(OSError, RuntimeError, BcidError):  # the next fault then fails, and says why
            self._start()
            self._daemon.client.call("orthosis", command="clear")
            self._daemon.client.call("arm")

    def _start(self) -> None:
        self._daemon = WarmDaemon(self._folder, "--config", self._folder / "config.toml")
        self._daemon.client.call("record.start")

    def _watch(self) -> None:
        while not self._closing:
            with contextlib.suppress(BcidError), Client(timeout=5) as client:
                client.subscribe("marker", "output", "event")
                stream = None
                while not self._closing:
                    message = client.receive(0.1) or {"type": ""}
                    if message.get("decoder") == "muscle":
                        continue
                    if message["type"] == "marker" and message["label"].isdigit():
                        stream = self._amplifier.streams[int(message["label"])]
                    elif message["type"] == "output" and message.get("veto", "") in ("", *ARTIFACTS):
                        self._decoded_at = time.monotonic()
                    elif message["type"] == "event" and stream:
                        self.events, end = self.events + 1, round(message["t"] / 0.04)
                        if end < _WINDOW_BLOCKS or not stream.is_sound(end - _WINDOW_BLOCKS, end):
                            self.broken.append(f"{self._fault}: an event at {message['t']} s came from bad samples.")
                        if (age := time.monotonic() - stream.times[end - 1]) > 0.5 + _SCHEDULING:
                            self.late.append(f"{self._fault}: an event was {age:.2f} s old.")
            time.sleep(0.02)

    def _recover(self) -> None:
        began = time.monotonic()
        _until(lambda: self._decoded_at > began + 0.2, f"decoding to come back after {self._fault}")
        self.slowest = max(self.slowest, took := time.monotonic() - began)
        if took > 2 + _SETTLING:
            self.late.append(f"{self._fault}: decoding came back after {took:.1f} s.")
        time.sleep(self._dice.uniform(0.2, 1.0))  # events flow, and the next fault finds a key down
        self.done[self._fault] += 1
        self._check_daemon()

    def _check_daemon(self) -> None:
        if self._daemon.poll() is not None or "Unexpected" in self._daemon.log or "Traceback" in self._daemon.log:
            raise RuntimeError(f"The daemon crashed after {self._fault}: {self._daemon.log[-2000:]}")

    def _keys_down(self) -> bool:
        return "down" in {key: state for state, key in map(str.split, self._keys.lines)}.values()

    def _last_a_while(self) -> None:
        time.sleep(seconds := self._dice.choice([0.1, 0.3, 0.6, 1.2, 2.5]))
        if seconds > 1 and self._keys_down():
            self.late.append(f"{self._fault}: a key was still down after {seconds} s.")

    def _source_fault(self, name: str) -> None:
        self._amplifier.fault = name
        self._last_a_while()
        self._amplifier.fault = ""

    def suspended(self) -> None:
        """As by a laptop's lid, while the amplifier goes on sending."""
        self._daemon.send_signal(signal.SIGSTOP)
        self._last_a_while()
        self._daemon.send_signal(signal.SIGCONT)

    def full_disk(self) -> None:
        """The daemon may make no file longer than a few kilobytes."""
        client, unlimited = self._daemon.client, resource.RLIM_INFINITY
        resource.prlimit(self._daemon.pid, resource.RLIMIT_FSIZE, (self._dice.randrange(1000, 3000), unlimited))
        _until(lambda: not client.status()["recording"]["active"], "the recording to stop")
        with contextlib.suppress(BcidError):
            client.call("save", decoder="csp")
        resource.prlimit(self._daemon.pid, resource.RLIMIT_FSIZE, (unlimited, unlimited))
        client.call("record.start")

    def _killed(self, doing: str) -> None:
        client = self._daemon.client
        if doing == "training":
            client.call("calibrate.start", kind="quick", idle=6)  # much less is too little to train on
            _until(psutil.Process(self._daemon.pid).children, "training to begin", timeout=90, every=0.2)
        elif doing == "saving":
            for _ in range(100):
                client.send("save", decoder="csp")
        time.sleep(self._dice.uniform(0, 0.2))
        workers = psutil.Process(self._daemon.pid).children()
        self._check_daemon()
        self._daemon.__exit__()
        self._check_files()
        self._start()
        _until(lambda: all(not each.is_running() or each.status() == "zombie" for each in workers), "training to end")

    def _killed_after(self, decision: str) -> None:
        """A person's decision must hold in the next daemon, although this one dies as soon as it has told of it."""
        client, name = self._daemon.client, "muscle" if decision == "pause" else "csp"
        if decision == "pause":
            with Client() as listener:
                listener.subscribe("event")
                _until(lambda: self._clench(listener), "the pattern that pauses")
        elif decision == "stop":
            client.call("orthosis", command="stop")
        else:
            client.call("disarm")
        self._check_daemon()
        self._daemon.__exit__()
        self._check_files()
        self._start()
        client = self._daemon.client
        _until(lambda: client.status()["decoders"][name]["value"] is not None, "the decoder to run")
        self._clench(client)  # in this time either decoder would send an event
        status = client.status()
        found = status["decoders"][name]
        if found["events"] or found["veto"] in ("", *ARTIFACTS) or status["emergency"] != (decision == "stop"):
            self.broken.append(f"{self._fault}: it was forgotten.")
        if decision != "pause" and self._keys_down():
            self.late.append(f"{self._fault}: a key was still down.")
        client.call("orthosis", command="clear")
        client.call("arm")

    def _clench(self, listener: Client) -> bool:
        """Tense the simulated arm once. Returns whether the listener heard that it paused the switch."""
        self._daemon.client.call("steer", source="arm", intent="clench", seconds=1)
        end = time.monotonic() + 0.6
        while message := listener.receive(end - time.monotonic()):
            if message["type"] == "event" and message["decoder"] == "muscle" and message["label"] == "pause":
                return True
        return False

    def _check_files(self) -> None:
        try:
            load_model(self._model)
            for path in sorted(self._folder.glob("recordings/*.vhdr")):
                if path.with_suffix(".eeg").stat().st_size:  # one may end before its first sample
                    self.files += sum(len(block.data) for block in open_recording(path).blocks()) > 0
                for suffix in (".vhdr", ".vmrk", ".eeg"):
                    path.with_suffix(suffix).unlink()
        except BcidError as error:
            self.broken.append(f"{self._fault}: {error}")
