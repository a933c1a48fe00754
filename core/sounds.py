"""Short tones, through whichever player works, or else the terminal's bell."""

import contextlib
import io
import os
import shutil
import sys
import tempfile
import threading
import wave
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bcid.core.programs import Command, Running

_RATE = 22050
_FADE_SECONDS = 0.01
_BELL_GAP_SECONDS = 0.2
_PLAYERS = ("pw-play", "paplay", "aplay", "afplay")
_SLACK_SECONDS = 2.0  # a player that takes so much longer than its sound has hung
_LONGEST_RECORDING = 45.0  # seconds
ALARM_SECONDS = 3.0  # from one start of the alarm to the next, while a call is open


class _Tune(NamedTuple):
    hertz: tuple[int, ...]  # of each note
    note_seconds: float
    loudness: float  # from 0 to 1
    bells: int  # how often the terminal's bell rings instead, if no player works


# `go` ends within the first half second of a round, from which no evidence is taken.
_TUNES = {
    "alarm": _Tune((960, 720) * 3, 0.25, 0.95, 5),
    "trouble": _Tune((520, 440, 350), 0.22, 0.7, 3),
    "go": _Tune((880,), 0.15, 0.4, 1),
    "relax": _Tune((440,), 0.15, 0.4, 2),
    "done": _Tune((660, 880), 0.1, 0.4, 1),
}


def wav_bytes(name: str) -> bytes:
    """A sound as a WAV file: mono, 16 bits."""
    tune = _TUNES[name]
    t = np.arange(round(tune.note_seconds * _RATE)) / _RATE
    fade = np.minimum(1, np.minimum(t, t[::-1]) / _FADE_SECONDS)
    samples = np.concatenate([fade * np.sin(2 * np.pi * hertz * t) for hertz in tune.hertz])
    content = io.BytesIO()
    with wave.open(content, "wb") as file:
        file.setparams((1, 2, _RATE, 0, "NONE", ""))
        file.writeframes((samples * tune.loudness * 32767).astype("<i2").tobytes())
    return content.getvalue()


class Sounds:
    """Plays `alarm`, `trouble`, `go`, `relax` and `done`, each in a thread."""

    def __init__(self) -> None:
        self._players = [player for player in _PLAYERS if shutil.which(player)]
        self._threads: dict[str, threading.Thread] = {}
        self._running: dict[str, Running] = {}
        self._closed = threading.Event()
        self.problem = ""  # why the latest sound was not played

    def play(self, name: str) -> None:
        """Start a sound, unless that one is playing still."""
        tune = _TUNES[name]
        is_playing = name in self._threads and self._threads[name].is_alive()
        if not is_playing and not self._closed.is_set():
            self._threads[name] = threading.Thread(target=self._play_or_ring, args=(name, tune), daemon=True)
            self._threads[name].start()

    def play_recording(self, content: bytes) -> bool:
        """Play a WAV, MP3 or Ogg file to its end. Returns false if no player could."""
        raw_players = () if content.startswith(b"RIFF") else ("aplay",)  # it would play anything else as noise
        players = [each for each in (*self._players, "mpg123") if each not in raw_players and shutil.which(each)]
        return self._try_players("recording", players, content, _LONGEST_RECORDING)

    def close(self) -> None:
        """Fall silent, and leave no player or file behind."""
        self._closed.set()
        for running in list(self._running.values()):
            running.stop()
        for thread in self._threads.values():
            thread.join(0.5)

    def _play_or_ring(self, name: str, tune: _Tune) -> None:
        timeout = len(tune.hertz) * tune.note_seconds + _SLACK_SECONDS
        played = self._try_players(name, self._players, wav_bytes(name), timeout)
        if played or self._closed.is_set():
            self.problem = ""
        else:
            remedy = "Check the loudspeaker." if self._players else "Install a player: sudo apt install alsa-utils"
            self.problem = f"The alarm cannot sound. {remedy}"
            self._ring(tune.bells)

    def _try_players(self, name: str, players: list[str], content: bytes, timeout: float) -> bool:
        # The runtime folder is in memory, so it has room when the disk is full.
        runtime = os.environ.get("XDG_RUNTIME_DIR", "")
        folder = runtime if os.access(runtime, os.W_OK) else None
        with (
            contextlib.suppress(OSError),
            tempfile.NamedTemporaryFile(prefix="bcid-", suffix=".wav", dir=folder) as wav,
        ):
            Path(wav.name).write_bytes(content)
            for player in players:
                if self._closed.is_set():
                    break
                self._running[name] = Running(Command(name, (player, wav.name), timeout=timeout))
                result = self._running[name].wait()
                if result and result.worked:
                    self._players = sorted(self._players, key=lambda other: other != player)
                    return True
        return False

    def _ring(self, bells: int) -> None:
        terminal = sys.__stdout__
        with contextlib.suppress(OSError, ValueError):
            for _ in range(bells):
                if self._closed.is_set() or terminal is None or not terminal.isatty():
                    return
                os.write(terminal.fileno(), b"\a")
                self._closed.wait(_BELL_GAP_SECONDS)
