import os
import pty
import random
import select
import signal
import subprocess

import pytest

from bcid.clients.asking.marks import marks_for
from bcid.clients.draw.cue_art import picture, sign_of
from bcid.clients.status.calibration_keys import CalibrationKeys
from bcid.daemon.calibration.options import CalibrationOptions
from bcid.daemon.calibration.scripts import script
from tests.support.people import CALM
from tests.support.rig import BCID, until


@pytest.mark.parametrize(("prefix", "ink"), [("", "█"), ("next-", "░")])
@pytest.mark.parametrize("scale", [1, 2, 3, 4])
def test_every_rounds_sign_has_the_same_ink(prefix, ink, scale):
    signs = ["".join(picture(prefix + label, scale)) for label in ("rest", "press", "left", "right")]
    assert len(set(signs)) == len(signs)
    assert len({sign.count(ink) for sign in signs}) == 1


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        ("switch", {}),
        ("switch", {"movement": "hands"}),
        ("switch", {"method": "blink"}),
        ("erd", {"classes": "left,feet"}),
        ("erd", {"classes": "left,right,feet"}),
    ],
)
def test_a_calibration_teaches_the_marks_of_questions_in_rounds_that_read_alike(kind, options):
    cues = script(CalibrationOptions.of(kind, options), random.Random(0))[0].cues
    rounds = {cue.label: cue for cue in cues if cue.beep}
    signs = {action: sign_of({"kind": kind, **cue._asdict()}) for action, cue in rounds.items()}
    for action, mark in marks_for(rounds).items():
        drawn = [row[2:-2].replace("██", "#").replace("  ", ".") for row in signs[action].rows[1:-1]]
        assert drawn == mark.pixels
        assert signs[action].colour == mark.colour
        assert mark.char in rounds[action].legend
    assert {sign.words for sign in signs.values()} == {"Now"}


@pytest.mark.parametrize("kind", ["arousal", "errp"])
def test_a_left_that_asks_for_no_imagery_is_not_the_mark_of_the_left_hand(kind):
    assert sign_of({"kind": kind, "label": "left", "text": ""}).rows == picture("L")
    assert picture("L") != picture("left")


@pytest.mark.parametrize(
    ("cue", "pressed", "methods"),
    [
        ({"phase": "check", "held": "ready"}, "enter", ["resume"]),
        ({"phase": "check", "held": "ready"}, "escape", ["stop"]),
        ({"phase": "trial"}, "y enter enter", ["pause", "resume"]),
        ({"phase": "trial"}, "escape y", ["pause", "stop"]),
        ({"phase": "trial"}, "escape escape", ["pause", "resume"]),
        ({"phase": "break", "held": "paused"}, "escape n", []),
        ({"phase": "training"}, "enter escape y", ["stop"]),
    ],
)
def test_only_a_yes_stops_a_calibration_that_has_begun(cue, pressed, methods):
    sent = filter(None, map(CalibrationKeys(cue).press, pressed.split()))
    assert list(sent) == [f"calibrate.{method}" for method in methods]


def test_in_a_terminal_it_waits_for_enter_and_asks_before_it_stops(serve, stack):
    daemon = serve("--source", f"{CALM}&speed=10")
    outer, inner = pty.openpty()
    stack.callback(os.close, outer)
    stack.callback(os.close, inner)
    run = stack.enter_context(subprocess.Popen([BCID, "calibrate", "switch"], stdin=inner, stdout=inner, stderr=inner))
    stack.callback(run.kill)

    def see(words):
        screen = bytearray()

        def look():
            while select.select([outer], [], [], 0)[0]:
                screen.extend(os.read(outer, 65536))
            return words.encode() in screen

        until(look, words)

    see("Ready?")
    os.write(outer, b"\n")
    see("Now")
    run.send_signal(signal.SIGINT)
    see("Paused.")
    assert daemon.client.status()["calibration"]["held"] == "paused"
    os.write(outer, b"n")
    see("Going on.")
    os.write(outer, b"\x1b")
    see("Stop the calibration?")
    os.write(outer, b"y")
    see("What was recorded is kept")
    assert run.wait(30) == 1
