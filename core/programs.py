"""Runs other programs without waiting for them, and says in plain words how they ended."""

import contextlib
import os
import shutil
import signal
import subprocess
import threading
import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import IO, NamedTuple

from bcid.core.errors import reason
from bcid.core.text import printable

TEXT_ARGUMENT = "{text}"
_KEPT_ERROR_BYTES = 4096
_SHOWN_ERROR_CHARS = 160
_WATCH_SECONDS = 0.02
_STDERR_WAIT_SECONDS = 0.1  # how long stderr is awaited after the exit, since a background child may keep it open


@dataclass(frozen=True)
class Command:
    """A program and its arguments. No shell sees them."""

    name: str
    run: Sequence[str]
    proven: bool = False  # the user must confirm it with a further yes
    timeout: float = 30.0  # seconds
    stdin: bool = False  # the user's text goes to its standard input

    @property
    def takes_text(self) -> bool:
        """Whether the user's text reaches it, on stdin or as a whole argument."""
        return self.stdin or TEXT_ARGUMENT in self.run[1:]

    @property
    def problem(self) -> str:
        """Why it could not be started now; empty if it could."""
        if shutil.which(self.run[0]):
            return ""
        return f"{self.name} cannot work: there is no program {self.run[0]} to run. Install it, or correct the config."

    def arguments(self, text: str) -> list[str]:
        """`run` with the text in place. A space in front keeps it from being read as an option or as `@file`."""
        text = printable(text)
        if text.startswith(("-", "@")):
            text = " " + text
        return [self.run[0], *(text if each == TEXT_ARGUMENT else each for each in self.run[1:])]


class Result(NamedTuple):
    """How a command ended. `words` are whole sentences, to be shown or spoken."""

    worked: bool
    words: str


class Running:
    """Starts a command at once. A thread supervises it, so its time-out holds whether or not anybody polls."""

    def __init__(self, command: Command, text: str = "") -> None:
        self.command = command
        self._result: Result | None = None
        self._errors = b""
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, args=(text,), daemon=True)
        self._thread.start()

    def poll(self) -> Result | None:
        """None while it runs."""
        return self._result

    def wait(self, seconds: float | None = None) -> Result | None:
        """Block until it ends, or for `seconds`."""
        self._thread.join(seconds)
        return self._result

    def stop(self) -> None:
        """Have it killed, with all that it started, unless it has ended."""
        self._stopping.set()

    @property
    def last_error(self) -> str:
        """The last line that it wrote to stderr."""
        lines = [printable(line).strip() for line in self._errors.decode(errors="replace").splitlines()]
        return next((line[:_SHOWN_ERROR_CHARS] for line in reversed(lines) if line), "")

    def _run(self, text: str) -> None:
        name, program = self.command.name, self.command.run[0]
        try:
            process = subprocess.Popen(
                self.command.arguments(text),
                stdin=subprocess.PIPE if self.command.stdin else subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.PIPE,
                start_new_session=True,  # its own process group, and no way to our terminal
            )
        except FileNotFoundError:
            remedy = "Install it, or correct its name in the config."
            self._result = Result(False, f"{name} did not work: the program {program} was not found. {remedy}")
        except (OSError, ValueError) as error:
            remedy = "Check the program and the config."
            self._result = Result(False, f"{name} did not work: {program} cannot start ({reason(error)}). {remedy}")
        else:
            self._result = self._watch(process, text)

    def _watch(self, process: subprocess.Popen[bytes], text: str) -> Result:
        listener = threading.Thread(target=self._keep_errors, args=(process.stderr,), daemon=True)
        listener.start()
        if process.stdin:
            threading.Thread(target=_feed, args=(process.stdin, text), daemon=True).start()
        name, deadline = self.command.name, time.monotonic() + self.command.timeout
        while process.poll() is None:
            if self._stopping.wait(_WATCH_SECONDS):
                _kill_group(process)
                return Result(False, f"{name} was stopped.")
            if time.monotonic() > deadline and process.poll() is None:
                _kill_group(process)
                return Result(False, f"{name} did not finish in {self.command.timeout:.3g} seconds, and was stopped.")
        listener.join(_STDERR_WAIT_SECONDS)
        code = process.returncode
        if code == 0:
            return Result(True, f"{name}: done.")
        ending = f"ended with exit code {code}" if code > 0 else f"was killed by signal {-code}"
        said = f" It said: {self.last_error}" if self.last_error else ""
        return Result(False, f"{name} did not work: {self.command.run[0]} {ending}.{said}")

    def _keep_errors(self, pipe: IO[bytes]) -> None:
        """Reads to the very end, since a player left in the background would stall on a full pipe."""
        with pipe:
            while chunk := os.read(pipe.fileno(), 65536):
                self._errors = (self._errors + chunk)[-_KEPT_ERROR_BYTES:]


def _feed(pipe: IO[bytes], text: str) -> None:
    with contextlib.suppress(OSError), pipe:
        pipe.write((text.removesuffix("\n") + "\n").encode(errors="replace"))


def _kill_group(process: subprocess.Popen[bytes]) -> None:
    with contextlib.suppress(OSError, subprocess.TimeoutExpired):
        os.killpg(process.pid, signal.SIGKILL)
        process.wait(1)
