import os
import sys
import wave

import pytest

from bcid.clients.audio.voice import Voice
from bcid.core.sounds import Sounds
from tests.support.programs import install, lines, until


@pytest.fixture
def programs(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    return tmp_path


def finish(voice):
    """The problems that came up."""
    problems = []
    until(lambda: problems.append(voice.tick()) or not voice.busy)
    return " ".join(problems).strip()


def test_no_program_is_told_once(programs):
    voice = Voice((), "en")
    assert "no speech program" in voice.tick()
    voice.say("hello")
    assert (voice.busy, voice.tick()) == (False, "")


def test_a_failed_program_gives_way_and_no_text_is_lost(programs):
    install(programs, "spd-say", "echo tried >> spd; echo no server >&2; exit 1")
    install(programs, "espeak-ng", "cat >> said")
    voice = Voice(["piper"], "en")
    voice.say("-one")
    voice.say("two")
    problems = finish(voice)
    assert lines(programs / "said") == ["-one", "two"]
    assert lines(programs / "spd") == ["tried"]
    assert "no server" in problems


def test_espeak_without_a_loudspeaker_is_told_once_and_tried_again(programs):
    install(programs, "espeak-ng", "cat >> said; echo 'error: No such file or directory' >&2")
    voice, problems = Voice((), "en"), []
    for text in ("one", "two"):
        voice.say(text)
        problems.append("loudspeaker" in finish(voice))
    assert problems == [True, False]
    assert lines(programs / "said") == ["one", "two"]


def test_interrupting_cancels_the_speech_server_first(programs):
    install(programs, "spd-say", 'echo "${4:-$1}" >> said; [ "$4" != long ] || sleep 60')
    voice = Voice((), "en")
    voice.say("long")
    voice.say("dropped")
    until(lambda: lines(programs / "said"))
    voice.say("urgent", interrupt=True)
    problems = finish(voice)
    assert lines(programs / "said") == ["long", "--cancel", "urgent"]
    assert problems == ""


def test_withdrawing_spares_the_other_texts(programs):
    install(programs, "speak", 'echo "$1" >> said; [ "$1" != long ] || sleep 60')
    voice = Voice(["speak", "{text}"], "en")
    for text in ("long", "stale", "answer"):
        voice.say(text)
    until(lambda: lines(programs / "said"))
    voice.withdraw("stale")
    voice.withdraw("long")
    finish(voice)
    assert lines(programs / "said") == ["long", "answer"]


def test_a_tone_goes_to_the_player_that_works(programs):
    install(programs, "pw-play", "exit 1")
    install(programs, "aplay", 'cp "$1" heard.wav; echo "$1" > name')
    sounds = Sounds()
    sounds.play("go")
    (name,) = until(lambda: lines(programs / "name"))
    sounds.close()
    with wave.open(str(programs / "heard.wav")) as heard:
        assert heard.getnframes() / heard.getframerate() == pytest.approx(0.15, abs=0.001)
    until(lambda: not os.path.exists(name))


def test_the_bell_rings_if_no_player_works(programs, monkeypatch):
    install(programs, "aplay", "exit 1")
    ours, theirs = os.openpty()
    with open(theirs, "w") as terminal, open(ours, "rb", buffering=0) as screen:
        monkeypatch.setattr(sys, "__stdout__", terminal)
        sounds = Sounds()
        sounds.play("alarm")
        assert screen.read(1) == b"\a"
        sounds.close()
