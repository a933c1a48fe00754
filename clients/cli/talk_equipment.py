"""Starts talk's optional parts, where they are installed: the transformer and the natural voice."""

import contextlib

from bcid.clients.audio.piper_install import piper_program, voice_path
from bcid.clients.audio.piper_voice import PiperVoice
from bcid.clients.audio.voice import Voice
from bcid.clients.spelling.transformer.predictor import DEFAULT_MODEL, Predictor, model_folder
from bcid.clients.talk.devices import Speaker
from bcid.clients.talk.settings import TalkSettings
from bcid.core.errors import BcidError


def predictor_of(settings: TalkSettings, stack: contextlib.ExitStack) -> tuple[Predictor | None, list[str]]:
    """The transformer, and why one that the config names is missing. The default one knows only English."""
    name = settings.language_model or (DEFAULT_MODEL if settings.language.startswith("en") else "none")
    try:
        folder = None if name == "none" else model_folder(name)
    except BcidError as error:
        return None, [str(error)] if settings.language_model else []
    return stack.enter_context(contextlib.closing(Predictor(folder))) if folder else None, []


def own_voice_of(settings: TalkSettings, stack: contextlib.ExitStack) -> Speaker:
    """The config's `speech` if it has one, else the Piper voice that has been installed, else the usual programs."""
    plain, model = Voice(settings.speech, settings.language), voice_path(settings.language)
    has_piper = not settings.speech and model.exists() and piper_program().exists()
    voice = PiperVoice(piper_program(), model, plain) if has_piper else plain
    stack.callback(voice.close)
    return voice
