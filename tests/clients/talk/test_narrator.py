import shutil
import subprocess
import wave
from unittest.mock import Mock, call

import pytest

from bcid.clients.asking.follower import Moment
from bcid.clients.boards.loading import load_boards
from bcid.clients.talk.narrator import Narrator, reading


def round_of(do, number=1):
    return {"ask": 1, "number": number, "do": do, "movements": {"press": "feet", "jaw": "clench"}}


def heard(*steps):
    ear = Mock()
    narrator = Narrator(ear, ear)
    for step in steps:
        for _ in range(3):
            narrator.follow(step and Moment(*step))
    return ear.mock_calls


def test_every_round_sounds_alike_but_for_its_actions():
    first, second = round_of({"yes": "press", "no": "rest"}), round_of({"yes": "rest", "no": "press"}, 2)
    calls = heard((first, "ready"), (first, "go"), (second, "ready"), (second, "go"), (second, "pause"), None)
    assert calls == [
        each
        for words in ("yes, feet. no, rest.", "yes, rest. no, feet.")
        for each in (call.say(words, passing=True), call.withdraw(words), call.play("go"), call.play("relax"))
    ]


def test_a_reading_ends_with_its_question():
    words = "yes, feet. no, rest."
    assert heard((round_of({"yes": "press", "no": "rest"}), "ready"), None) == [
        call.say(words, passing=True),
        call.withdraw(words),
    ]


BOARDS = {
    title: [*(each.name for each in board.buttons), "back", "adjust"]
    for title, board in load_boards(None).boards.items()
    if title
}
BOARDS["answers"] = ["yes", "no"]
BOARDS["numbers"] = ["77 minutes", "0.5 minutes", "Channel 777", "W", "BBC TV"]
BOARDS["long"] = [f"{word} is what I would like to have, if you have time" for word in "abcdefghijkl"]


@pytest.mark.skipif(not shutil.which("espeak-ng"), reason="espeak-ng is not installed")
@pytest.mark.parametrize("title", BOARDS)
def test_the_notice_leaves_a_second_of_silence(tmp_path, title):
    words = reading(round_of(dict.fromkeys(BOARDS[title], "jaw")))
    subprocess.run(["espeak-ng", "-w", tmp_path / "r.wav", words], check=True)
    with wave.open(str(tmp_path / "r.wav")) as spoken:
        seconds = spoken.getnframes() / spoken.getframerate()
    assert seconds + 1 <= Narrator(Mock(), Mock()).notice_for(BOARDS[title]) <= 30
