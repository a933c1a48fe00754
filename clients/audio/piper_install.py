"""Installs Piper, a separate program under the GPL, in an environment of its own, and one of its voices."""

import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

from bcid.core.errors import BcidError, UsageError, reason
from bcid.core.paths import data_dir

_REPOSITORY = "rhasspy/piper-voices"
_PACKAGES = ("piper-tts>=1.3", "huggingface-hub")
_USUAL_VOICES = {
    "ar": "ar_JO-kareem-medium", "de": "de_DE-thorsten-medium", "en": "en_US-ljspeech-medium",
    "es": "es_ES-davefx-medium", "fr": "fr_FR-siwis-medium", "ru": "ru_RU-irina-medium",
}  # fmt: skip
_FETCH = "import sys, huggingface_hub as hub; hub.hf_hub_download(sys.argv[1], sys.argv[2], local_dir=sys.argv[3])"


def piper_program() -> Path:
    """Where `install` puts it."""
    return data_dir() / "piper" / "bin" / "piper"


def voice_path(language: str) -> Path:
    """The user's voice for this language, if one is installed. Its settings are beside it, as `.onnx.json`."""
    return data_dir() / "voices" / f"{language.partition('-')[0]}.onnx"


def install(language: str, name: str | None, say: Callable[[str], object]) -> None:
    """`name` is a voice's name or its file; None takes the language's usual one."""
    name = name or _USUAL_VOICES.get(language.partition("-")[0])
    if name is None or not (name.count("-") == 2 or Path(name).is_file()):
        raise UsageError(
            f"Name a voice of {_REPOSITORY} at the model hub, such as en_US-john-medium, or its .onnx file."
        )
    python = piper_program().with_name("python")
    if not piper_program().exists():
        say("Installing Piper.")
        _run([sys.executable, "-m", "venv", python.parents[1]], "Install Python's venv: sudo apt install python3-venv")
        _run([python, "-m", "pip", "install", "--quiet", *_PACKAGES], "Check the network, and the free space.")
    with tempfile.TemporaryDirectory(dir=data_dir()) as scratch:
        model = Path(name)
        if not model.is_file():
            locale, speaker, quality = name.split("-")
            remote = f"{locale.partition('_')[0]}/{locale}/{speaker}/{quality}/{name}.onnx"
            say(f"Fetching the voice {name}.")
            for each in (f"{remote}.json", remote):
                _run([python, "-c", _FETCH, _REPOSITORY, each, scratch], "Check the voice's name, and the network.")
            model = Path(scratch, remote)
        _run(
            [piper_program(), "--model", model, "--output-file", Path(scratch, "try.wav"), "--", "1"],
            "Try another voice.",
        )
        try:
            voice_path(language).parent.mkdir(exist_ok=True)
            for suffix in (".json", ""):
                Path(shutil.copy(f"{model}{suffix}", Path(scratch, "copy"))).replace(f"{voice_path(language)}{suffix}")
        except OSError as error:
            raise BcidError(f"Cannot store the voice: {reason(error)}. Free some space.") from error


def remove(language: str) -> None:
    """Go back to the usual speech program."""
    for suffix in ("", ".json"):
        Path(f"{voice_path(language)}{suffix}").unlink(missing_ok=True)


def _run(command: list[str | Path], remedy: str) -> None:
    done = subprocess.run(
        command, stdin=subprocess.DEVNULL, capture_output=True, text=True, errors="replace", check=False
    )
    if done.returncode:
        last_words = (done.stderr.strip().splitlines() or ["no reason was given"])[-1][:200]
        raise BcidError(f"The voice could not be installed ({last_words}). {remedy}")
