import os
import signal

import psutil
import pytest

from bcid.core.programs import Command, Running
from tests.support.programs import lines, until


def run(*arguments, text="", **keys):
    return until(Running(Command("Lamp", arguments, **keys), text).poll)


def is_alive(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@pytest.mark.parametrize(
    ("text", "arrives"),
    [("a; $(b) 'c' {text} é", "a; $(b) 'c' {text} é"), ("--help", " --help"), ("@notes", " @notes"), ("a\0b", "a b")],
)
def test_text_is_one_argument_and_no_option(tmp_path, text, arrives):
    out = tmp_path / "out"
    assert run("sh", "-c", 'printf "%s|" "$@" > "$0"', str(out), "{text}", "x{text}", text=text).worked
    assert out.read_text() == arrives + "|x{text}|"


def test_long_text_on_stdin_whether_or_not_it_is_read(tmp_path):
    text = "é" * 200_000
    assert run("tee", str(tmp_path / "out"), text=text, stdin=True).worked
    assert lines(tmp_path / "out") == [text]
    assert run("true", text=text, stdin=True).worked


def test_failures_are_put_in_words_and_nothing_reaches_the_terminal(tmp_path, capfd):
    failed = run("sh", "-c", r"echo out; seq 50000 >&2; printf 'no\033 bulb\n\n' >&2; exit 3")
    assert failed == (False, "Lamp did not work: sh ended with exit code 3. It said: no  bulb")
    assert "no-such-lamp was not found" in run("no-such-lamp").words
    assert "Permission denied" in run(str(tmp_path)).words
    assert "signal 15" in run("sh", "-c", "kill $$").words
    assert capfd.readouterr() == ("", "")


def test_a_time_out_kills_the_children_too(tmp_path):
    result = run("sh", "-c", 'sleep 60 & echo $! > "$0"; wait', str(tmp_path / "pid"), timeout=0.5)
    assert result == (False, "Lamp did not finish in 0.5 seconds, and was stopped.")
    until(lambda: not is_alive(int((tmp_path / "pid").read_text())))


def test_a_player_in_the_background_plays_on(tmp_path):
    player = "until [ -e go ]; do sleep 0.02; done; seq 50000 >&2 && touch played"
    assert run("sh", "-c", f'cd "$0"; ({player}) & echo $! > pid', str(tmp_path)).worked
    try:
        (tmp_path / "go").touch()
        until((tmp_path / "played").exists)
    except AssertionError:
        os.kill(int((tmp_path / "pid").read_text()), signal.SIGKILL)
        raise
