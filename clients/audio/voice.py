"""Speaks through the configured program, speech-dispatcher or espeak-ng, whichever works."""

import dataclasses
import shutil
import time
from collections import deque
from collections.abc import Sequence

from bcid.core.programs import TEXT_ARGUMENT, Command, Result, Running
from bcid.core.text import printable

_NAME = "Speech"
_NO_PROGRAM = "Nothing can be spoken: there is no speech program. Install espeak-ng or speech-dispatcher."
_RETRY_SECONDS = 60.0  # for which a program that failed is passed over
_START_SECONDS, _SECONDS_A_CHAR = 10.0, 0.3  # a program that takes longer than this has hung
_MOST_WAITING = 20
_CLOSING_SECONDS = 0.5
# The server of speech-dispatcher talks on after its client is killed.
_CANCEL = Command(_NAME, ("spd-say", "--cancel"), timeout=1)


class Voice:
    """Says one text after another. Call `tick` several times a second."""

    def __init__(self, command: Sequence[str], language: str) -> None:
        """`command` may be empty. It gets the text in place of `{text}`, or else on stdin."""
        usual = [
            Command(_NAME, ("spd-say", "--wait", "--language", language, TEXT_ARGUMENT)),
            Command(_NAME, ("espeak-ng", "-v", language, "-b", "1", "--stdin"), stdin=True),
        ]
        self._programs = [program for program in usual if shutil.which(program.run[0])]
        if command:
            self._programs.insert(0, Command(_NAME, tuple(command), stdin=TEXT_ARGUMENT not in command))
        self._waiting: deque[str] = deque(maxlen=_MOST_WAITING)
        self._text = ""  # that is being said
        self._untried: list[Command] = []  # for that text; the first is at work
        self._running: Running | None = None
        self._silencing: list[Running] = []
        self._failed_at: dict[Command, float] = {}
        self._problem = "" if self._programs else _NO_PROGRAM

    @property
    def busy(self) -> bool:
        """Whether anything is being said, or waits to be."""
        return self._running is not None or bool(self._waiting)

    def say(self, text: str, interrupt: bool = False) -> None:
        """Say it after the rest, or with `interrupt` instead of the rest."""
        if interrupt:
            self._waiting.clear()
            self._cut_short()
        text = printable(text).strip()
        if text and self._programs:
            self._waiting.append(text)
        self._advance()

    def withdraw(self, text: str) -> None:
        """Take back a text that is out of date, whether it waits or is being said. The others stay."""
        text = printable(text).strip()
        if text in self._waiting:
            self._waiting.remove(text)
        if text == self._text:
            self._cut_short()

    def tick(self) -> str:
        """Keep the speech going. Returns any new problem: a program's failure is told once, until it works again."""
        self._advance()
        problem, self._problem = self._problem, ""
        return problem

    def _advance(self) -> None:
        """Go on to the next text, or to the next program if this one failed."""
        if self._running and (result := self._running.poll()):
            self._finish(_check_espeak(self._running, result))
        self._silencing = [each for each in self._silencing if each.poll() is None]
        if self._waiting and not self._running and not self._silencing:
            self._text = self._waiting.popleft()
            self._untried = [program for program in self._programs if self._is_worth_trying(program)] or self._programs[
                :
            ]
            self._start()

    def close(self) -> None:
        """Fall silent, and leave no program behind."""
        self._waiting.clear()
        self._cut_short()
        for each in self._silencing:
            each.wait(_CLOSING_SECONDS)

    def _is_worth_trying(self, program: Command) -> bool:
        return program not in self._failed_at or time.monotonic() - self._failed_at[program] > _RETRY_SECONDS

    def _start(self) -> None:
        timeout = _START_SECONDS + _SECONDS_A_CHAR * len(self._text)
        self._running = Running(dataclasses.replace(self._untried[0], timeout=timeout), self._text)

    def _finish(self, result: Result) -> None:
        program, self._running = self._untried.pop(0), None
        if result.worked:
            self._failed_at.pop(program, None)
            return
        if program not in self._failed_at:
            self._problem = f"{result.words} Trying {self._untried[0].run[0]}." if self._untried else result.words
        self._failed_at[program] = time.monotonic()
        if self._untried:
            self._start()

    def _cut_short(self) -> None:
        if self._running:
            self._running.stop()
            self._silencing.append(self._running)
            if self._running.command.run[0] == _CANCEL.run[0]:
                self._silencing.append(Running(_CANCEL))
            self._running = None


def _check_espeak(running: Running, result: Result) -> Result:
    """espeak-ng exits with 0 when it cannot reach a loudspeaker, and only says so on stderr."""
    is_mute = running.command.run[0].endswith("espeak-ng") and running.last_error.lower().startswith("error")
    if result.worked and is_mute:
        return Result(False, f"{_NAME} did not work: espeak-ng could not play. Check the loudspeaker.")
    return result
