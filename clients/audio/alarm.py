"""Announces trouble by a tone, by speech and by a desktop notice, for clients that may have no terminal."""

import contextlib
import logging
import queue
import sys
import threading

from bcid.clients.status.trouble import MENDED
from bcid.core.command_config import read_speech
from bcid.core.errors import BcidError
from bcid.core.paths import config_path
from bcid.core.programs import Command, Running
from bcid.core.toml_file import TomlFile

log = logging.getLogger(__name__)

_TICK_SECONDS = 0.2
_NOTICE_SECONDS = 2.0
# Each notice stays until the next is due, and then gives way to it.
_NOTICE_OPTIONS = ("--expire-time=30000", "--hint=string:x-canonical-private-synchronous:bcid")


class Alarm:
    """All its work is done in a thread, so that the loop that releases keys or an orthosis never waits for it."""

    def __init__(self, *, notify: bool = False, sound: bool = True) -> None:
        """Where there is no terminal to read, notices are shown without `notify` too."""
        self._notify, self._sound = notify or not sys.stderr.isatty(), sound
        self._waiting: queue.SimpleQueue[str | None] = queue.SimpleQueue()
        self._thread: threading.Thread | None = None

    def tell(self, words: str) -> None:
        """Announce these words, in place of any that are still being spoken."""
        self._waiting.put(words)
        if self._thread is None:
            self._thread = threading.Thread(target=self._run, name="alarm", daemon=True)
            self._thread.start()

    def close(self) -> None:
        """Fall silent."""
        if self._thread:
            self._waiting.put(None)
            self._thread.join(_NOTICE_SECONDS)

    def _run(self) -> None:
        from bcid.clients.audio.voice import Voice
        from bcid.core.sounds import Sounds  # these are slow to load, and most runs never need them

        with contextlib.closing(Sounds()) as sounds, contextlib.closing(Voice(_speech_command(), "en")) as voice:
            while (words := self._next(_TICK_SECONDS if voice.busy else None)) is not None:
                if words and self._sound:
                    sounds.play("done" if words == MENDED else "trouble")
                    voice.say(words.split("\n")[0].replace("`", ""), interrupt=True)  # other lines are shell commands
                if words and self._notify:
                    _show_notice(words)
                if (problem := voice.tick()) and self._sound:
                    log.warning("%s", problem)

    def _next(self, timeout: float | None) -> str | None:
        """Empty if nothing comes in time, and None at the end."""
        try:
            return self._waiting.get(timeout=timeout)
        except queue.Empty:
            return ""


def _speech_command() -> tuple[str, ...]:
    """`speech` under `[talk]` in the default config, so that alarms use the user's speech program."""
    try:
        file = TomlFile(config_path())
        speech = {key.lower(): value for key, value in file.top.get("talk", {}).items()}.get("speech")
        return read_speech(file, speech, "speech") if isinstance(speech, list) else ()
    except BcidError:  # there may be no config, and a broken one may be the very trouble to tell of
        return ()


def _show_notice(words: str) -> None:
    text = words.replace("&", "&amp;").replace("<", "&lt;")
    Running(Command("Notice", ("notify-send", *_NOTICE_OPTIONS, "--", "bcid", text), timeout=_NOTICE_SECONDS)).wait()
