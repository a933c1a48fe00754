"""Questions as the person sees them, and as a script or the operator puts them."""

import json
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner
from rich.cells import cell_len
from rich.color import Color

from bcid.clients.asking.follower import Follower
from bcid.clients.asking.marks import marks_for
from bcid.clients.asking.scene import draw_question
from bcid.clients.cli import ask as command
from bcid.clients.client import Client
from bcid.clients.draw.grid import Grid
from bcid.core.errors import NoDaemonError, UsageError
from tests.support.operator import operator
from tests.support.people import CALM, muscle_model
from tests.support.rig import until
from tests.support.talking import bcid, first, listener, ready

ACTIONS = ("press", "rest", "left", "right")
MARKS = marks_for(ACTIONS)
INK = {"█": 2, "▀": 1, "▄": 1, **{mark.char: 1 for mark in MARKS.values()}}
MANY = [f"Track_{number:03}.mp3" for number in range(256)]


def a_round(do, t=10.0, number=1, question="Are you in pain?"):
    return {
        "type": "round", "ask": 1, "t": t, "from": t + 2, "to": t + 6, "decoders": ["switch"], "question": question,
        "number": number, "do": do, "movements": {"press": "feet", "left": "left", "right": "right"},
        "belief": dict.fromkeys(do, 1 / len(do)), "progress": 0.2, "confirming": False,
        "actions": ["rest", "press", "left", "right"],
    }  # fmt: skip


def output(t, decoder="switch"):
    return {"type": "output", "decoder": decoder, "t": t}


def after(*messages):
    follower = Follower()
    for message in messages:
        follower.hear(message)
    return follower.moment


def drawn(round_, size=(80, 24)):
    grid = Grid(*size)
    draw_question(grid, after(round_, output(13)))
    return grid


@pytest.mark.parametrize("size", [(80, 24), (120, 40)])
@pytest.mark.parametrize("options", [["yes", "no"], ["thé", "咖啡", "no"], MANY], ids=["large", "plain", "many"])
def test_the_coin_changes_the_marks_and_nothing_else(options, size):
    colours = {mark.colour for mark in MARKS.values()}
    inks, backgrounds, screens = set(), set(), set()
    for action in ACTIONS:
        grid = drawn(a_round(dict.fromkeys(options, "rest") | {options[0]: action}), size)
        rows = [grid.runs(y) for y in range(grid.height)]
        inks.add(sum(INK.get(char, 0) for row in rows for text, style in row if style in colours for char in text))
        backgrounds.add(tuple("".join(" " * len(t) if style in colours else t for t, style in row) for row in rows))
        screens.add(tuple(grid.lines))
    assert len(inks) == 1
    assert len(backgrounds) == 1
    assert len(screens) == len(ACTIONS), "the marks differ without colour too"


def test_the_marks_are_equally_bright():
    def luminance(colour):
        linear = [((part + 0.055) / 1.055) ** 2.4 for part in Color.parse(colour).triplet.normalized]
        return 0.2126 * linear[0] + 0.7152 * linear[1] + 0.0722 * linear[2]

    luminances = [luminance(mark.colour) for mark in MARKS.values()]
    assert max(luminances) / min(luminances) < 1.05


def test_256_options_can_be_told_apart_on_a_small_terminal():
    screen = "\n".join(drawn(a_round(dict.fromkeys(MANY, "press"))).lines)
    assert [number for number in range(256) if f"▲{number:03}" not in screen] == []
    assert "Make the terminal larger" not in screen


def test_it_says_so_when_they_cannot():
    assert "Make the terminal larger" in drawn(a_round(dict.fromkeys(MANY, "press")), (60, 12)).lines[-1]


@pytest.mark.parametrize("size", [(20, 5), (80, 24), (200, 60)])
@pytest.mark.parametrize("text", ["", "\x1b[2J[b]x\n", "咖" * 200, "word " * 100, "w" * 500])
def test_any_text_stays_text_and_on_the_grid(text, size):
    lines = drawn(a_round({text[:200] + "a": "press", "b": "rest"}, question=text), size).lines
    assert all(line.isprintable() for line in lines)
    assert set(map(cell_len, lines)) == {size[0]}


def test_combining_marks_stay_with_their_letters():
    assert "ไม่" in "".join(drawn(a_round({"ใช่": "press", "ไม่": "rest"})).lines)


def test_the_phases_follow_the_clock_of_the_questions_decoders():
    round_ = a_round({"yes": "press", "no": "rest"})
    assert [after(round_, output(t)).phase for t in (11, 12, 15.9, 16)] == ["ready", "go", "go", "pause"]
    assert after(round_, output(13, "other")).phase == "ready"
    assert after(round_, output(13), *[{"type": "heartbeat"}] * 20).phase == "stalled"


def test_a_round_is_shown_to_its_end_although_the_next_is_announced():
    rounds = [a_round({"yes": "press", "no": "rest"}), a_round({"yes": "rest", "no": "press"}, t=15.0, number=2)]
    assert [after(*rounds, output(t)).round["number"] for t in (15.5, 16)] == [1, 2]


def test_the_drawing_needs_neither_numpy_nor_textual():
    code = "import sys, bcid.clients.asking.terminal; sys.exit(bool({'numpy', 'textual'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_options_come_from_stdin_as_people_save_them(monkeypatch, encoding, end):
    monkeypatch.setattr(command, "put_question", lambda socket, question, options, *_: {"choice": "|".join(options)})
    done = CliRunner().invoke(command.ask, ["Which?"], input=end.join(["thé", "", "a\tb", ""]).encode(encoding))
    assert done.stdout == "thé|a\tb\n"


def test_words_from_a_script_in_a_windows_code_page(monkeypatch):
    monkeypatch.setattr(command, "put_question", lambda socket, question, options, *_: {"choice": options[0]})
    assert CliRunner().invoke(command.ask, ["Which?", "th\udce9", "no"]).stdout == "thé\n"


@pytest.mark.parametrize(
    ("words", "given", "cure"),
    [
        (["Q"], "", "no options"),
        (["yes", "no"], "", "at least two"),
        (["Q"], "y\n" * 200_000, "at most 256"),
        (["--watch", "--quick"], "", "asks nothing"),
    ],
    ids=["none", "one", "endless", "watch"],
)
def test_wrong_usage_is_told_without_a_daemon(words, given, cure):
    with pytest.raises(UsageError, match=cure):
        CliRunner().invoke(command.ask, words, input=given, catch_exceptions=False)


@pytest.fixture
def daemon(serve, request):
    muscle_model().save(Path("switch.npz"))
    daemon = serve("--source", f"{CALM}&speed={getattr(request, 'param', 40)}", "--model", "switch.npz")
    ready(daemon, "switch")
    return daemon


def test_from_the_shell(daemon, stack, start):
    watcher, heard = start("ask", "--watch"), listener(stack, "round", "answer")
    until(lambda: "Waiting for a question" in watcher.log)
    daemon.client.call("steer", want=["[b]no"])
    done = bcid("ask", "Pain\x1b[2J?", "yes", "[b]no", "--error", 0.001)
    assert done.stdout == "[b]no\n"
    assert done.stderr.startswith("Pain [2J?\nRound 1. yes (50%): ")
    until(lambda: "-> [b]no" in "".join(watcher.lines))

    unanswered = bcid("ask", "Pain?", "yes", "no", "--timeout", 5, "--json", code=4)
    assert json.loads(unanswered.stdout)["reason"] == "timeout"

    asker = start("ask", "Still?", "yes", "no", "--timeout", 9999, "--error", 1e-6)
    first(heard, {"type": "round", "question": "Still?"})
    assert "question 3: Still? (round" in bcid("status").stdout
    assert asker.end(signal.SIGINT) == 130
    assert first(heard, {"type": "answer"})["reason"] == "cancelled"


def test_a_client_is_left_as_it_was_and_does_not_wait_for_a_hung_daemon(daemon, stack):
    client = listener(stack, "marker")
    client.mark("before")
    assert client.ask(["yes", "no"], timeout=5)["choice"] is None
    assert [message["type"] for message in iter(lambda: client.receive(0.15), None)] == ["marker"]

    def hang(message):
        client.timeout = 0.2
        daemon.send_signal(signal.SIGSTOP)

    with Client() as client, pytest.raises(NoDaemonError, match="gone silent"):
        client.ask(["yes", "no"], timeout=9999, error=1e-6, on_message=hang)


@pytest.mark.parametrize("daemon", [10], indirect=True)
async def test_the_operator_puts_hides_and_cancels_questions(daemon):
    async with operator() as ui:
        await ui.until("armed")
        daemon.client.call("steer", want=["b"])
        await ui.press("i", "enter", *"a,b", "enter")
        await ui.until(" rounds, ")
        assert ui.app.question.follower.answer["choice"] == "b"

        daemon.client.call("ask", question="[b]Pain?", options=["yes", "no"], timeout=9999, error=1e-6)
        await ui.until("[b]Pain?")
        await ui.press("enter")
        await ui.until("show the open question")
        assert ui.app.focused is ui.app.view
        await ui.press("i", "escape")
        await ui.until("The question was cancelled.")
