"""Ways of talking to bcid."""

import contextlib
import json
import os
import socket
import subprocess
import tempfile
import threading
from pathlib import Path

from bcid.clients.client import Client
from bcid.core.stream import Block, StreamInfo
from tests.support.rig import BCID, until
from tests.support.warm import WarmProcess

_NEED_SCIPY = ("info", "train", "decode", "report", "prior", "doctor", "serve")


def _run_warm(words):
    with tempfile.TemporaryDirectory() as folder, WarmProcess(Path(folder), *words) as process:
        return subprocess.CompletedProcess(words, process.wait(120), process.out.read_text(), process.log)


def bcid(*words, code=0, **options):
    if words and words[0] in _NEED_SCIPY and not options:
        done = _run_warm(words)
    else:
        done = subprocess.run([BCID, *map(str, words)], capture_output=True, text=True, timeout=120, **options)
    assert "Traceback" not in done.stderr
    assert done.returncode == code, done.stderr
    return done


def first(client, wanted, timeout=30):
    """The next message that has these fields."""

    def look():
        while message := client.receive(0):
            if wanted.items() <= message.items():
                return message
        return None

    return until(look, str(wanted), timeout)


def listener(stack, *topics):
    client = stack.enter_context(Client())
    client.subscribe(*topics)
    return client


def decoder(daemon, name):
    return daemon.client.status()["decoders"][name]


def source(daemon, name="eeg"):
    return daemon.client.status()["sources"][name]


def ready(daemon, name):
    try:
        until(lambda: decoder(daemon, name)["veto"] == "", f"{name} to be ready")
    except TimeoutError as error:
        error.add_note(f"Its veto is '{decoder(daemon, name)['veto']}'. The daemon's log:\n{daemon.log}")
        raise


def let_signal_pass(daemon, seconds):
    end = source(daemon)["t"] + seconds
    until(lambda: source(daemon)["t"] >= end, "signal")


def press(daemon, name="switch"):
    """Have the simulated person rest, then imagine until the switch presses."""
    ready(daemon, name)
    let_signal_pass(daemon, 5)
    before = decoder(daemon, name)["events"]
    daemon.client.call("steer", intent="feet")
    until(lambda: decoder(daemon, name)["events"] > before, "a press")
    daemon.client.call("steer", intent="rest")


def read_driver(driver, count):
    """An open driver's StreamInfo, and blocks with at least `count` samples."""
    items = []
    until(lambda: items.extend(driver.read(0.05)) or sum(len(i.data) for i in items if isinstance(i, Block)) >= count)
    return next(i for i in items if isinstance(i, StreamInfo)), [i for i in items if isinstance(i, Block)]


class ScriptedDaemon:
    """Greets, beats, and otherwise says only what it is told to."""

    def __init__(self):
        self.listener = socket.create_server(os.environ["BCID_SOCKET"], family=socket.AF_UNIX)
        self.listener.settimeout(0.05)
        self.peers, self.lock, self.closed, self.beats = [], threading.Lock(), False, 0
        self.thread = threading.Thread(target=self._run, daemon=True)
        self.thread.start()

    def _run(self):
        while not self.closed:
            with contextlib.suppress(OSError):
                peer = self.listener.accept()[0]
                peer.sendall(b'{"type":"hello","protocol":1}\n')
                self.peers.append(peer)
            self.say(type="heartbeat")
            if self.peers:
                self.beats += 1

    def say(self, **message):
        with self.lock:
            for peer in self.peers:
                with contextlib.suppress(OSError):
                    peer.sendall(json.dumps(message).encode() + b"\n")

    def wait_beats(self, count):
        end = self.beats + count
        until(lambda: self.beats >= end, "a client to hear heartbeats")

    def close(self):
        self.closed = True
        self.thread.join()
        for each in (self.listener, *self.peers):
            each.close()
        with contextlib.suppress(FileNotFoundError):
            os.unlink(os.environ["BCID_SOCKET"])
