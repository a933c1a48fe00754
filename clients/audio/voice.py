"""Speaks through the configured program, speech-dispatcher or espeak-ng, whichever works."""

import dataclasses
import shutil
import subprocess
import time
from collections import deque
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor

from bcid.core.programs import TEXT_ARGUMENT, Command, Result, Running
from bcid.core.text import printable

_NAME = "Speech"
_NO_PROGRAM = "Nothing can be spoken: there is no speech program. Install espeak-ng or speech-dispatcher."
_RETRY_SECONDS = 60.0  # for which a program that failed is passed over
_START_SECONDS, _SECONDS_A_CHAR = 10.0, 0.3  # a program that takes longer than this has hung
# espeak-ng has no voice of these codes. Indonesian is the nearest to Filipino in how it reads its letters.
_SPOKEN_AS = {"sh": "hr", "fil": "id", "tl": "id", "no": "nb", "zh": "cmn", "zh-cn": "cmn"}
_MOST_WAITING = 20
_CLOSING_SECONDS = 0.5
_SPD_SAY, _SPD_LIST_SECONDS = "spd-say", 5.0
_NO_SYNTHESISER = "speech-dispatcher has no voice. Install speech-dispatcher-espeak-ng."


class Voice:
    """Says one text after another. Call `tick` several times a second.

    speech-dispatcher lets any program's message cut off one of its default priority, and still reports success. So
    texts go out as `important`, which nothing cuts off. Only a passing text has the default, by which the next one
    replaces it: `spd-say --cancel` would silence every program.
    """

    def __init__(self, command: Sequence[str], language: str, *, for_prompts: bool = False) -> None:
        """`command` may be empty. It gets the text in place of `{text}`, or else on stdin.

        `for_prompts` gives the usual programs another voice, so that the room can tell prompts from the user's words.
        """
        language = _SPOKEN_AS.get(language, language)
        spd_voice, espeak_voice = (("--voice-type", "female1"), f"{language}+f3") if for_prompts else ((), language)
        usual = [
            Command(_NAME, (_SPD_SAY, "--wait", "--language", language, *spd_voice, TEXT_ARGUMENT)),
            Command(_NAME, ("espeak-ng", "-v", espeak_voice, "-b", "1", "--stdin"), stdin=True),
        ]
        self._programs = [program for program in usual if shutil.which(program.run[0])]
        self._spd_say = usual[0]
        if command:
            self._programs.insert(0, Command(_NAME, tuple(command), stdin=TEXT_ARGUMENT not in command))
        self._waiting: deque[tuple[str, bool]] = deque(maxlen=_MOST_WAITING)
        self._text, self._is_passing = "", False  # that is being said
        self._untried: list[Command] = []  # for that text; the first is at work
        self._running: Running | None = None
        self._silencing: list[Running] = []
        self._failed_at: dict[Command, float] = {}
        self._problem = "" if self._programs else _NO_PROGRAM
        self._has_synthesiser: Future[bool] | None = None  # speech-dispatcher is asked after its first text

    @property
    def busy(self) -> bool:
        """Whether anything is being said, or waits to be."""
        return self._running is not None or bool(self._waiting)

    def say(self, text: str, interrupt: bool = False, *, passing: bool = False) -> None:
        """Say it after the rest, or with `interrupt` instead of the rest. A `passing` text is soon out of date."""
        if interrupt:
            self._waiting.clear()
            self._cut_short()
        text = printable(text).strip()
        if text and self._programs:
            self._waiting.append((text, passing))
        self._advance()

    def withdraw(self, text: str) -> None:
        """Take back a text that is out of date, whether it waits or is being said. The others stay."""
        text = printable(text).strip()
        self._waiting = deque((each for each in self._waiting if each[0] != text), _MOST_WAITING)
        if text == self._text:
            self._cut_short()

    def tick(self) -> str:
        """Keep the speech going. Returns any new problem: a program's failure is told once, until it works again."""
        self._advance()
        problem, self._problem = self._problem, ""
        return problem

    def _advance(self) -> None:
        """Go on to the next text, or to the next program if this one failed."""
        if self._running and (result := self._running.poll()) and (checked := self._check(self._running, result)):
            self._finish(checked)
        self._silencing = [each for each in self._silencing if each.poll() is None]
        if self._waiting and not self._running and not self._silencing:
            self._text, self._is_passing = self._waiting.popleft()
            self._untried = list(filter(self._is_worth_trying, self._programs)) or list(self._programs)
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
        command = dataclasses.replace(self._untried[0], timeout=timeout)
        if self._untried[0] is self._spd_say and not self._is_passing:
            command = dataclasses.replace(command, run=(_SPD_SAY, "--priority", "important", *command.run[1:]))
        self._running = Running(command, self._text)

    def _check(self, running: Running, result: Result) -> Result | None:
        """Both usual programs can exit with 0 and have said nothing. None while that is still being found out."""
        if not result.worked or self._untried[0] is not self._spd_say:
            return _check_espeak(running, result)
        if self._has_synthesiser is None:
            pool = ThreadPoolExecutor(1)
            self._has_synthesiser = pool.submit(_has_synthesiser)
            pool.shutdown(wait=False)
        if not self._has_synthesiser.done():
            return None
        if self._has_synthesiser.result():
            return result
        self._has_synthesiser = None
        return Result(False, _NO_SYNTHESISER)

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
            self._running = None


def _has_synthesiser() -> bool:
    """Without one, speech-dispatcher has a dummy module play an error message in place of each text."""
    try:
        listed = subprocess.run(
            (_SPD_SAY, "--list-output-modules"),
            stdin=subprocess.DEVNULL,
            capture_output=True,
            timeout=_SPD_LIST_SECONDS,
            check=False,
        )
    except (OSError, subprocess.TimeoutExpired):
        return True
    lines = listed.stdout.splitlines()
    return not lines or bool(set(lines[1:]) - {b"dummy"})  # the first line is a heading


def _check_espeak(running: Running, result: Result) -> Result:
    """espeak-ng exits with 0 when it cannot reach a loudspeaker, and only says so on stderr."""
    is_mute = running.command.run[0].endswith("espeak-ng") and running.last_error.lower().startswith("error")
    if result.worked and is_mute:
        return Result(False, f"{_NAME} did not work: espeak-ng could not play. Check the loudspeaker.")
    return result
