import random
from types import SimpleNamespace

import pytest

from bcid.clients.draw.cue_art import picture
from bcid.clients.feedback.maze import Maze
from bcid.clients.feedback.practice import SwitchPractice
from bcid.clients.tui.frame.sheet import Sheet
from bcid.clients.tui.play.scenes import draw_scene
from bcid.clients.tui.play.view import GAMES, PlayView


def drawn(game):
    sheet = Sheet(76, 18)
    draw_scene(game, sheet)
    return sheet.lines


def test_practice_shows_the_mark_of_what_its_last_marker_asks_for():
    game, seen = SwitchPractice("switch", ["rest", "press"], random.Random(0)), []
    while game.trials < 2:
        game.hear({"type": "output", "decoder": "switch", "value": 0.0})
        if game.marks and game.marks[-1] in ("press", "rest"):
            seen.append(game.marks[-1])
            assert [row.strip() for row in drawn(game)[1:15]] == [row.strip() for row in picture(seen[-1], 2)]
        game.marks.clear()
    assert seen == ["rest", "press", "rest", "press"]


def test_the_mazes_runner_is_no_mark():
    assert not set("".join(drawn(Maze("hands", ["left", "right"], random.Random(0))))) & set("▲▼◀▶")


@pytest.mark.parametrize(("loaded", "reason"), [("switch", "a left/right decoder"), ("erd", "a switch")])
def test_the_menu_marks_what_cannot_run_and_why(loaded, reason):
    daemon = SimpleNamespace(status={"decoders": {"mine": {"kind": loaded}}})
    rows = PlayView(SimpleNamespace(daemon=daemon))._rows()
    assert [f"✗ needs {reason}" in row for row in rows] == [loaded not in kind.kinds for kind in GAMES]
