import random

import pytest

from bcid.clients.feedback.base import wolpaw_bits
from bcid.clients.feedback.games import GradedPong, JumpingCross, StepwisePong, VirtualArm
from bcid.clients.feedback.language import HexLanguageModel
from bcid.clients.feedback.maze import Maze
from bcid.clients.feedback.practice import SwitchPractice
from bcid.clients.feedback.speller import GROUPS, HexOSpell, ScanningSpeller
from bcid.clients.feedback.targets import Basket, PositionCursor, RateCursor
from bcid.clients.spelling.notebook import Notebook
from bcid.clients.tui.frame.sheet import Sheet
from bcid.clients.tui.play.scenes import draw_scene
from bcid.clients.tui.play.transcript import Transcript
from bcid.clients.tui.play.view import GAMES
from bcid.decoders.registry import load_model
from bcid.decoders.runner import Runner
from bcid.decoders.signal.frontend import Frontend
from bcid.drivers.registry import make_driver
from tests.support.people import PERSON


def new(kind, seed=0):
    return kind("d", ["rest", "press"] if "switch" in kind.kinds else ["left", "right"], random.Random(seed))


def hold(game, value, seconds, **fields):
    for _ in range(round(25 * seconds)):
        game.hear({"type": "output", "decoder": "d", "value": value, **fields})


def event(game, label):
    game.hear({"type": "event", "decoder": "d", "label": label})


@pytest.fixture
def play(model):
    """The simulated person plays, in closed loop through the real decoder."""

    def play(game, done=lambda game: game.finished, seconds=300):
        switch, driver = "switch" in game.kinds, make_driver(f"{PERSON}&day=4")
        runner, frontend = (
            Runner("d", load_model(model("switch" if switch else "hands")), driver.describe(), ""),
            Frontend(driver.describe()),
        )
        for block in driver.blocks(30):
            for message in (m for checked in frontend.feed(block) for m in runner.feed(checked)):
                game.hear(message)
            if done(game) or game.t > seconds:
                return game
            driver.steer({"intent": ("rest", "feet" if switch else "right", "left")[game.wanted]})
        return None

    return play


@pytest.mark.parametrize(("kind", "least"), [(PositionCursor, 0.8), (RateCursor, 0.8), (Basket, 0.7)])
def test_the_simulated_person_hits_targets(play, kind, least):
    run = play(new(kind))
    assert len(run.results) == 25
    assert run.accuracy >= least
    assert run.bits_per_minute > 5
    assert [mark.startswith("target/") for mark in run.marks] == [True, False] * 25


@pytest.mark.parametrize("kind", [HexOSpell, ScanningSpeller])
def test_the_simulated_person_spells_and_corrects(play, kind):
    speller = new(kind)
    for speller.phrase in ("HA", "HI YOU"):
        assert play(speller, lambda game: game.text == game.phrase, 900).text == speller.phrase


def test_the_simulated_person_practises_and_plays_the_games(play):
    practice = play(new(SwitchPractice))
    assert practice.trials == 10
    assert practice.hits >= 8
    assert practice.false <= 1
    assert play(new(Maze)).finished
    for pong in (play(new(kind), seconds=120) for kind in (StepwisePong, GradedPong)):
        assert pong.returns >= 3 * pong.misses
        assert pong.returns


def test_wolpaws_rate():
    assert [round(wolpaw_bits(*each), 3) for each in ((2, 1), (2, 0.9), (3, 0.8), (2, 0.5), (2, 0.1))] == [
        1,
        0.531,
        0.663,
        0,
        0,
    ]


def test_the_cursor_must_return_to_the_middle_and_a_veto_selects_nothing():
    cursor = new(PositionCursor)
    hold(cursor, 0, 1)
    hold(cursor, 1, 1, veto="muscle")
    assert not cursor.results
    previewed = cursor.preview
    hold(cursor, cursor.target, 3)
    hold(cursor, -cursor.target, 3)
    assert cursor.results == [True]
    assert not cursor.active
    hold(cursor, 0, 0.1)
    assert cursor.active
    assert cursor.target == previewed


def choose(speller, hexagon):
    while speller.pointed != hexagon:
        hold(speller, 1, 0.04)
    hold(speller, -1, 1.52)


def test_the_arrow_the_way_back_and_undo():
    speller = new(HexOSpell)
    angle = speller.angle
    hold(speller, -1, 1)
    hold(speller, 0, 1.1)
    assert (speller.angle, speller.length, speller.fields) == (angle, 0, GROUPS)
    choose(speller, 3)
    assert sorted(speller.fields) == ["", *"PQRST"]
    assert speller.fields[3] in "TP"
    choose(speller, speller.fields.index(""))
    assert (speller.text, speller.fields) == ("", GROUPS)
    choose(speller, 3)
    choose(speller, speller.fields.index("Q"))
    assert speller.text == "Q"
    assert "U" in GROUPS[speller.pointed]
    assert speller.marks == ["command"] * 4
    event(speller, "undo")
    assert speller.text == "Q"  # too soon to be about that choice
    hold(speller, 0, 0.8)
    event(speller, "undo")
    assert speller.text == ""
    assert "Q" in speller.fields


def test_the_language_model_learns_and_unlearns():
    language = HexLanguageModel()
    before = language.probabilities("MY ZO")
    assert sum(before.values()) == pytest.approx(1)
    assert max(language.probabilities("PLEAS").items(), key=lambda each: each[1])[0] == "E"
    language.learn("MY ZOQ")
    assert language.probabilities("MY ZO")["Q"] > 0.5
    assert HexLanguageModel("my zoq").probabilities("MY ZO")["Q"] > 0.5
    language.unlearn("MY ZOQ")
    assert language.probabilities("MY ZO") == before


def test_text_is_saved_as_it_is_typed_and_sent_on_as_keys(folder, window):
    transcript = Transcript(Notebook(folder))
    transcript.toggle_keys()
    for text in ("A", "A?", "A"):
        transcript.update(text)
        assert transcript.path.read_text() == text
    assert [key[1:] for key in window() if key[0] == "+"] == ["a", "Shift_L", "slash", "BackSpace"]
    assert Notebook(folder).own_text() == "A"


def test_the_cross_uses_an_lrp_decoders_two_outputs_and_the_arm_takes_kept_up_imagery_once():
    cross, arm = new(JumpingCross), new(VirtualArm)
    hold(cross, 0.1, 1, detection=0.2, side=0.5)
    assert list(cross.trail) == [(0.5, 0.2)] * 5
    for _ in range(4):
        hold(arm, 1, 1)
        event(arm, "right")
    assert (arm.hand.position, arm.elbow.position) == (1, 0)


@pytest.mark.parametrize("kind", GAMES)
@pytest.mark.parametrize("size", [(76, 18), (156, 44), (12, 8)])
def test_every_scene_draws_at_any_size(kind, size):
    game, dice, pictures = new(kind), random.Random(0), set()
    for _ in range(12):
        hold(game, dice.uniform(-2, 2), 1)
        event(game, dice.choice(game.classes))
        draw_scene(game, sheet := Sheet(*size))
        pictures.add(tuple(sheet.lines))
    assert len(pictures) > (size[0] > 12)
