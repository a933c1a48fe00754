"""Talk in the user's language, voice and home."""

import io
import json
import shutil
import string
import wave
from pathlib import Path

import polib
import pytest

from bcid.clients.audio.piper_voice import PiperVoice
from bcid.clients.audio.voice import Voice
from bcid.clients.boards.loading import load_boards
from bcid.clients.spelling.language import LanguageModel
from bcid.clients.spelling.notebook import Notebook
from bcid.clients.talk.conversation import FIRST_BOARD
from bcid.clients.talk.settings import load_settings
from bcid.clients.talk.tour import Errand, SimulatedUser, Tour
from bcid.core.language import set_language
from bcid.core.programs import Running
from tests.support.catalogues import ROOT, marked_texts
from tests.support.people import PERSON
from tests.support.phones import TOKEN, HomeAssistant
from tests.support.rig import until
from tests.support.talking import listener


def fields(text):
    return sorted(name for _, name, _, _ in string.Formatter().parse(text) if name)


@pytest.mark.parametrize("code", ["de", "es", "fr", "ru", "ar"])
def test_each_catalogue_is_whole_and_marked_and_has_its_phrases(code):
    catalogue = polib.pofile(ROOT / f"core/locale/{code}.po")
    assert {entry.msgid for entry in catalogue.translated_entries()} == marked_texts()
    assert all(fields(entry.msgid) == fields(entry.msgstr) for entry in catalogue)
    assert "Model-translated" in catalogue.header
    assert "model-translated" in (ROOT / f"clients/boards/phrases/{code}.txt").read_text()
    english = load_boards(None)
    set_language(code)
    own = load_boards(None)
    assert own.warnings == []
    assert [len(each.buttons) for each in own.boards.values()] == [
        len(each.buttons) for each in english.boards.values()
    ]


@pytest.mark.long
@pytest.mark.parametrize(
    ("code", "shown", "spoken"), [("ru", "позвать", "Помогите, пожалуйста"), ("ja", "call", "Help")]
)
def test_the_room_gets_the_language_and_the_socket_english(stack, serve, start, model, code, shown, spoken):
    Path("c.toml").write_text(f'[talk]\nlanguage = "{code}"\nspeech = ["tee", "-a", "spoken.txt"]')
    Path("spoken.txt").touch()
    serve("--source", f"{PERSON}&day=2&speed=20&block=0.2&bursts=0&strength=1.5", "--model", model("switch"))
    talk = start("talk", "--config", "c.toml")
    SimulatedUser(listener(stack)).follow(Tour([Errand({FIRST_BOARD: "call"})]))
    until(lambda: spoken in Path("spoken.txt").read_text())
    assert any(shown in line for line in talk.lines)
    assert talk.log == ""


def test_german_has_its_sharp_s_and_each_neighbour_of_serbo_croatian_a_word_list():
    german = LanguageModel("de")
    assert all(map(german.knows, ("heiß", "fuß", "straße", "wasser", "aussehen", "dass")))
    assert not any(map(german.knows, ("heiss", "fuss")))
    assert [LanguageModel(code).language for code in ("hr", "sr", "bs", "tl")] == ["sh", "sh", "sh", "fil"]


def test_old_letters_do_not_push_out_the_users_newest_words(folder):
    notebook = Notebook(folder)
    notebook.save("my newest words")
    for name in ("letters.txt", "zz.txt"):
        (folder / "texts" / name).write_text("old letter " * 9000)
    assert notebook.own_text().endswith("old letter \nmy newest words")


def test_a_command_can_be_a_home_assistant_service_and_says_whether_it_worked(stack):
    home = stack.enter_context(HomeAssistant())
    commands = '[talk.commands.Tell]\nservice = "notify.notify"\ndata = { title = "Hi", message = "{text}" }\n'
    Path("c.toml").write_text(f'{commands}[talk.commands.Lamp]\nservice = "light.nothing"\n[help]\n{home.config}')
    tell, lamp = load_settings(Path("c.toml")).commands
    assert Running(tell, "-rf “tea”").wait().worked
    assert home.notices == [{"title": "Hi", "message": "-rf “tea”"}]
    result = Running(lamp).wait()
    assert (result.worked, "Home Assistant" in result.words) == (False, True)
    assert TOKEN not in json.dumps([tell.run, lamp.run, result.words])


@pytest.fixture
def played(folder, monkeypatch):
    """What a player has been given, as WAV files."""
    (folder / "pw-play").write_text(f'#!/bin/sh\n{shutil.which("cp")} "$1" {folder}/played-$$.wav\n')
    (folder / "pw-play").chmod(0o755)
    monkeypatch.setenv("PATH", str(folder), prepend=":")
    return lambda: [path.read_bytes() for path in folder.glob("played-*.wav")]


def speak(voice, text):
    problems = []
    voice.say(text)
    until(lambda: problems.append(voice.tick()) or not voice.busy, "speech", 90)
    voice.close()
    return "".join(problems)


def test_a_voice_that_does_not_start_gives_way_to_the_plain_one(played):
    voice = PiperVoice(Path("no-piper"), Path("no.onnx"), Voice(["tee", "spoken.txt"], "en"))
    assert "natural voice did not work" in speak(voice, "Tea")
    assert (Path("spoken.txt").read_text().strip(), played()) == ("Tea", [])


@pytest.mark.long
def test_a_real_piper_voice_gives_real_sound(played):
    installed = ROOT / ".venv-tools/share/bcid"
    if not (installed / "voices/en.onnx").exists():
        pytest.skip("No Piper voice is installed. Run: XDG_DATA_HOME=$PWD/.venv-tools/share bcid voice install")
    voice = PiperVoice(installed / "piper/bin/piper", installed / "voices/en.onnx", Voice(["false"], "en"))
    assert speak(voice, "I am thirsty. Tea please") == ""
    assert len(played()) == 2
    for content in played():
        with wave.open(io.BytesIO(content)) as sound:
            assert 0.3 < sound.getnframes() / sound.getframerate() < 3
            assert max(memoryview(sound.readframes(sound.getnframes())).cast("h")) > 3000
