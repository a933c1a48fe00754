import os
import shutil
import subprocess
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


@pytest.fixture
def speech_dispatcher(stack, folder, monkeypatch):
    """Starts a real one, whose synthesiser notes each text that it speaks to its end."""
    if not shutil.which("speech-dispatcher"):
        pytest.skip("speech-dispatcher is not installed.")

    def speech_dispatcher(has_synthesiser):
        speak = f"GenericExecuteSynth \"touch {folder}/begun; sleep 0.7; echo '$DATA' >> {folder}/said\""
        (folder / "noting.conf").write_text(f'{speak}\nAddVoice "en" "MALE1" "one"\nDefaultVoice "one"\n')
        module = f'"noting" "sd_generic" "{folder}/noting.conf"' if has_synthesiser else '"dummy" "sd_dummy" ""'
        (folder / "speechd.conf").write_text(f'AudioOutputMethod "libao"\nAddModule {module}\n')
        (folder / ".libao").write_text("default_driver=null\n")
        for name in ("HOME", "XDG_RUNTIME_DIR"):
            monkeypatch.setenv(name, str(folder))
        monkeypatch.setenv("SPEECHD_ADDRESS", f"unix_socket:{folder}/speech")
        command = ["speech-dispatcher", "--run-single", "--config-dir", folder, "--socket-path", folder / "speech"]
        server = stack.enter_context(subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL))
        stack.callback(server.kill)
        until((folder / "speech").exists)

    return speech_dispatcher


def test_another_programs_message_does_not_cut_the_user_off(speech_dispatcher, folder):
    speech_dispatcher(has_synthesiser=True)
    voice = Voice((), "en")
    voice.say("my words")
    until((folder / "begun").exists)
    subprocess.run(["spd-say", "a notification"], check=True)
    assert finish(voice) == ""
    assert "my words" in lines(folder / "said")


def test_falling_silent_does_not_silence_other_programs(speech_dispatcher, folder):
    speech_dispatcher(has_synthesiser=True)
    subprocess.run(["spd-say", "--priority", "important", "a screen reader"], check=True)
    until((folder / "begun").exists)
    voice = Voice((), "en")
    voice.say("my words")
    voice.close()
    until(lambda: "a screen reader" in lines(folder / "said"))


def test_a_dispatcher_without_a_voice_does_not_count_as_having_spoken(speech_dispatcher):
    speech_dispatcher(has_synthesiser=False)
    voice = Voice((), "en")
    voice.say("my words")
    assert "has no voice" in finish(voice)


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
