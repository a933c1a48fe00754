"""The steps that set bcid up in a home, and which of them are done. That is read from the computer, not from a list."""

import contextlib
import getpass
import json
import os
import secrets
import shlex
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import tomlkit
from tomlkit.exceptions import TOMLKitError

from bcid.clients.audio.piper_install import voice_path
from bcid.clients.boards.loading import editable_text
from bcid.clients.install import autostart, units
from bcid.clients.talk.settings import load_settings
from bcid.core.errors import BcidError
from bcid.core.files import read_text, write_atomically
from bcid.core.help.settings import load_help
from bcid.core.language import set_language
from bcid.core.limits import MAX_CONFIG_BYTES
from bcid.core.paths import chosen_config, config_path, data_dir, state_dir
from bcid.core.status import Status

_RULES = Path("/etc/udev/rules.d", units.UDEV_RULES)
_FORMAT, _VERSION = "bcid-setup", 1
_CALIBRATION_MEGABYTES = 200
CAP = "Fz,C3,Cz,C4,Pz,PO7,Oz,PO8"  # serves flashes and the brain switch


class Ability(NamedTuple):
    """What a person can still do, and the way in that follows from it."""

    words: str
    ways_in: tuple[str, ...]
    calibration: tuple[str, ...] = ()  # the words after `bcid calibrate`; none if no device is needed
    decoder: str = ""  # the kind that this gives
    channels: str = ""


# The quickest and surest way comes first.
ABILITIES = {
    "touch": Ability("Touch a screen, or use a mouse", ("touch",)),
    "gaze": Ability("Point with an eye tracker or a head mouse that you already have", ("dwell", "touch")),
    "button": Ability("Press one button", ("scan", "touch")),
    "muscle": Ability("Tense one muscle a little", ("scan", "touch"), ("switch", "--method", "emg"), "switch", "EMG"),
    "look": Ability(
        "Look steadily at a screen, and has never had a seizure", ("brain", "touch"), ("p300",), "p300", CAP
    ),
    "imagine": Ability(
        "None of these, but can imagine moving the hands",
        ("brain", "touch"),
        ("switch", "--movement", "hands"),
        "switch",
        CAP,
    ),
}


def chosen_ability() -> Ability | None:
    """What the helper has answered, if anything."""
    with contextlib.suppress(BcidError, ValueError, LookupError, TypeError, RecursionError):
        return ABILITIES[json.loads(read_text(state_dir() / "setup.json", "set-up", MAX_CONFIG_BYTES))["ability"]]
    return None


def choose_ability(name: str) -> None:
    """Write its way in into the config, and a file of phrases to edit beside it if there is none.

    A new home also gets a limit on its calibrations. Where bcid was used before, that would delete what was kept.
    """
    if not config_path().exists() and not (data_dir() / "recordings").exists():
        set_in_config("storage", {"calibration_megabytes": _CALIBRATION_MEGABYTES})
    set_in_config("talk", {"ways_in": list(ABILITIES[name].ways_in)})
    settings = load_settings(config_path())
    if not settings.phrases:
        set_language(settings.language)
        write_atomically(settings.phrases_path, editable_text(settings.phrases_path).encode())
    stored = {"format": _FORMAT, "version": _VERSION, "ability": name}
    write_atomically(state_dir() / "setup.json", json.dumps(stored).encode())


def set_in_config(table: str, values: Mapping[str, object]) -> None:
    """Change keys of the default config, and leave the rest as it is written."""
    path = config_path()
    try:
        document = tomlkit.parse(read_text(path, "config", MAX_CONFIG_BYTES) if path.exists() else "")
        document.setdefault(next((each for each in document if each.lower() == table), table), tomlkit.table()).update(
            values
        )
    except (TOMLKitError, AttributeError) as error:
        raise BcidError(f"{path} has a mistake, so it is left alone. `bcid doctor` names the line.") from error
    write_atomically(path, tomlkit.dumps(document).encode())


def new_topic() -> str:
    """An address at ntfy's public server that nobody can guess."""
    return f"https://ntfy.sh/bcid-{secrets.token_hex(10)}"


def root_script() -> str:
    """All that needs root. It takes effect at once, with no restart."""
    user = shlex.quote(getpass.getuser())
    return f"""#!/bin/sh
set -e
# Let whoever sits at this computer use the EEG box, and let bcid press keys.
cat > {_RULES} <<'END'
{units.shipped(units.UDEV_RULES).rstrip()}
END
echo uinput > /etc/modules-load.d/bcid.conf
modprobe uinput || true
udevadm control --reload && udevadm trigger
usermod -aG dialout {user}
# Keep bcid running while nobody is logged in.
loginctl enable-linger {user}
"""


def steps(status: Status | None) -> dict[str, tuple[str, bool]]:
    """By their names and in order: the words of each step that applies, and whether it is done."""
    ability, config = chosen_ability(), chosen_config(None)
    found = {"ability": ("What can the person still do?", ability is not None)}
    if ability and ability.calibration:
        decoders = status["decoders"].values() if status else ()
        found |= {
            "access": ("Let this computer use the box (asks for your password)", _RULES.exists() or os.geteuid() == 0),
            "device": ("Connect the box, and put on the electrodes", bool(status and status["sources"])),
            "calibrate": (
                "Teach the computer the person's signal",
                any(each["kind"] == ability.decoder for each in decoders),
            ),
        }
    settings = load_settings(config)
    return found | {
        "talk": ("Try it: say a first phrase", bool(status and status["help"]["talk"] != "never")),
        "phone": ("Make a call ring the carer's phone", bool(load_help(config).routes)),
        "voice": (
            "Get a natural voice (needs the internet)",
            bool(settings.speech) or voice_path(settings.language).exists(),
        ),
        "login": ("Start by itself with the computer", autostart.entry_path().exists()),
    }
