"""The user's own voice, through a Piper process that stays loaded."""

import contextlib
import os
import queue
import re
import select
import subprocess
import tempfile
import threading
from pathlib import Path

from bcid.clients.audio.voice import Voice
from bcid.core.sounds import Sounds
from bcid.core.text import printable

_LOADING_SECONDS, _SECONDS_A_CHAR = 15.0, 0.1  # a process that takes longer has hung
_FAILED = "The natural voice did not work, so the plain one speaks. To mend it: bcid voice install"
_CLAUSE_END = re.compile(r"(?<=[.,;:!?،؟])\s+")


class PiperVoice:
    """A `Speaker`. What Piper cannot say goes to `fallback`. Each clause is made while the one before is played."""

    def __init__(self, program: Path, model: Path, fallback: Voice) -> None:
        self._command, self._fallback, self._sounds = [str(program), "--model", str(model)], fallback, Sounds()
        self._folder = tempfile.TemporaryDirectory(prefix="bcid-voice-", dir=_memory_folder())
        self._texts: queue.Queue[str] = queue.Queue()
        self._clauses: queue.Queue[tuple[str, bytes]] = queue.Queue()
        self._unsaid: queue.SimpleQueue[str] = queue.SimpleQueue()
        self._process: subprocess.Popen[bytes] | None = None
        self._is_closed = False
        for work in (self._synthesise, self._play):
            threading.Thread(target=work, name="piper", daemon=True).start()

    @property
    def busy(self) -> bool:
        """Whether anything is being said, or waits to be."""
        is_at_work = self._texts.unfinished_tasks or self._clauses.unfinished_tasks or not self._unsaid.empty()
        return bool(is_at_work) or self._fallback.busy

    def say(self, text: str, *, passing: bool = False) -> None:
        """Say it after the rest."""
        for clause in filter(None, _CLAUSE_END.split(printable(text).strip())):
            self._texts.put(clause)

    def withdraw(self, text: str) -> None:
        """The user's own words are never out of date."""

    def tick(self) -> str:
        """Returns any new problem."""
        unsaid = [self._unsaid.get() for _ in range(self._unsaid.qsize())]
        self._fallback.say(" ".join(unsaid))
        return self._fallback.tick() or (_FAILED if unsaid else "")

    def close(self) -> None:
        """Fall silent, and leave no process or file behind."""
        self._is_closed = True
        self._sounds.close()
        self._end_process()
        self._fallback.close()
        self._folder.cleanup()

    def _synthesise(self) -> None:
        self._wav_of("a")  # the first text takes the longest
        while not self._is_closed:
            text = self._texts.get()
            self._clauses.put((text, self._wav_of(text)))
            self._texts.task_done()

    def _wav_of(self, text: str) -> bytes:
        """Empty if Piper fails. It writes a file for each line that it reads, and then logs the file's path."""
        with contextlib.suppress(OSError, ValueError):
            if not self._is_closed and (self._process is None or self._process.poll() is not None):
                command, pipe = [*self._command, "--output-dir", self._folder.name], subprocess.PIPE
                self._process = subprocess.Popen(
                    command,
                    bufsize=0,
                    stdin=pipe,
                    stdout=pipe,
                    stderr=subprocess.STDOUT,
                    env=os.environ | {"PYTHONUTF8": "1"},
                    process_group=0,
                )
            if (process := self._process) and process.stdin and process.stdout:
                process.stdin.write(f"{text}\n".encode())
                patience = _LOADING_SECONDS + _SECONDS_A_CHAR * len(text)
                while select.select([process.stdout], [], [], patience)[0] and (line := process.stdout.readline()):
                    if line.rstrip().endswith(b".wav"):
                        path = Path(self._folder.name, Path(os.fsdecode(line.split()[-1])).name)
                        content = path.read_bytes()
                        path.unlink()
                        return content
        self._end_process()
        return b""

    def _play(self) -> None:
        while not self._is_closed:
            text, wav = self._clauses.get()
            if not (wav and self._sounds.play_recording(wav)):
                self._unsaid.put(text)
            self._clauses.task_done()

    def _end_process(self) -> None:
        process, self._process = self._process, None
        if process:
            with process:
                process.kill()


def _memory_folder() -> str | None:
    """The runtime folder is in memory, so no speech reaches the disk."""
    folder = os.environ.get("XDG_RUNTIME_DIR", "")
    return folder if os.access(folder, os.W_OK) else None
