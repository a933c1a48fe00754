"""Questions and calibration by flashes, through a real daemon and its simulated person."""

import contextlib
import time
from pathlib import Path

import numpy as np
import pytest

from bcid.clients.client import Client
from bcid.core.errors import BcidError
from bcid.daemon.sources.sample_clock import SampleClock
from bcid.drivers.recordings import open_recording
from tests.support.flashing import WATCHER, Screen
from tests.support.rig import until
from tests.support.talking import bcid, decoder, first, let_signal_pass, listener, ready

FAST = "&speed=6&block=0.04&day=1"


@pytest.fixture
def screen(stack):
    return lambda: stack.enter_context(contextlib.closing(Screen()))


@pytest.fixture
def with_both(serve, model):
    """The default cap has the switch's channels, and with two more those of the p300."""
    from bcid.drivers.simulator.head import DEFAULT_CAP

    source = f"sim:?channels={','.join([*DEFAULT_CAP, 'PO7', 'PO8'])}&bursts=0&strength=1.5{FAST}"
    daemon = serve("--source", source, "--model", model("p300"), "--model", model("switch"))
    ready(daemon, "switch")
    return daemon


def test_any_asker_gets_an_answer_by_flashes_which_are_recorded(serve, model, screen):
    daemon = serve("--source", WATCHER + FAST, "--model", model("p300"))
    ready(daemon, "p300")
    assert "No screen" in bcid("ask", "Which?", "a", "b", code=1).stderr
    shows = screen()
    daemon.client.call("record.start", path=str(Path("day.vhdr").absolute()))
    daemon.client.call("steer", want=["option 7"])
    assert bcid("ask", "Which?", *(f"option {n}" for n in range(36))).stdout == "option 7\n"
    daemon.client.call("record.stop")
    recording = open_recording(Path("day.vhdr"))
    onsets = [sample / recording.info.rate for sample, label in recording.markers if "flash/" in label]
    assert np.allclose(np.diff(onsets[:20]), np.diff([onset for onset, _ in shows.shown[:20]]), atol=0.005)
    daemon.client.call("steer", want="yes")
    bcid("check")


@pytest.mark.parametrize("fault", ["gone", "frozen"])
def test_a_question_turns_to_rounds_when_its_screen_is_lost(stack, with_both, screen, fault):
    shows, watcher = screen(), listener(stack, "round", "question", "answer")
    with_both.client.call("ask", options=["yes", "no"])
    assert first(watcher, {"type": "question"})["decoders"] == ["p300"]
    until(lambda: shows.shown)
    shows.close() if fault == "gone" else setattr(shows, "is_frozen", True)
    assert first(watcher, {"type": "round"})["decoders"] == ["switch"]
    with_both.client.call("steer", want="no")
    assert first(watcher, {"type": "answer"}, 60)["choice"] == "no"


def test_with_nothing_to_fall_back_on_the_reason_says_so_and_only_the_screen_is_heard(stack, serve, model):
    daemon = serve("--source", WATCHER + FAST, "--model", model("p300"))
    ready(daemon, "p300")
    silent, second = stack.enter_context(Client()), listener(stack, "flashed")
    assert silent.call("screen", flashes=True) == {"active": True}
    number = daemon.client.call("ask", options=["yes", "no"])["ask"]
    flash = first(silent, {"type": "flash"})
    second.call("shown", ask=number, number=flash["number"], t=daemon.client.status()["sources"]["eeg"]["t"])
    with pytest.raises(BcidError, match="one number"):
        silent.call("shown", ask=number, number=1)
    answer = first(silent, {"type": "answer"})
    assert (answer["reason"], answer["rounds"], second.receive(0)) == ("no-screen", 0, None)
    silent.call("shown", ask=number, number=1, clock=time.monotonic())


def test_a_press_is_confirmed_by_flashes(stack, with_both, screen):
    screen()
    watcher = listener(stack, "event", "question")
    with_both.client.call("set", decoder="switch", name="confirm", value=10)
    with_both.client.call("steer", want="press")
    let_signal_pass(with_both, 5)
    with_both.client.call("steer", intent="feet", seconds=6)
    assert first(watcher, {"type": "question"})["confirming"]
    assert first(watcher, {"type": "event"})["label"] == "press"


@pytest.mark.long
def test_calibration_stops_early_for_a_clear_response_and_adds_to_earlier_days(serve, screen):
    daemon = serve("--source", f"{WATCHER}&strength=2{FAST}")
    assert "No screen" in bcid("calibrate", "p300", code=1).stderr
    screen()
    counts = []
    for _ in range(2):
        assert "Flashes work" in bcid("calibrate", "p300").stdout
        counts.append(len(daemon.client.status()["calibration"]["summary"]["recordings"]))
    assert counts == [2, 4]
    ready(daemon, "p300")
    daemon.client.call("steer", want="b")
    assert daemon.client.ask(["a", "b", "c"])["choice"] == "b"
    assert decoder(daemon, "p300")["paradigm"] == "flashes"


def clock_errors(delays, drift=1e-4, block=0.04):
    clock, errors = SampleClock(), []
    for number, delay in enumerate(delays):
        t = number * block
        clock.arrive(t, 500 + t * (1 + drift) + delay)
        if number % 25 == 0 and t > 10:
            errors.append(clock.signal_time(500 + t * (1 + drift)) - t)
    return np.array(errors), clock


@pytest.mark.parametrize("drift", [0, 1e-4, -5e-3])
def test_the_clock_follows_the_earliest_arrivals_and_their_drift(drift):
    errors, clock = clock_errors(np.random.default_rng(0).exponential(0.015, 5000), drift)
    assert errors.std() < 0.001
    assert not clock.is_uneven


def test_the_clock_recovers_from_an_uncounted_loss_and_knows_a_link_that_is_too_uneven():
    rng = np.random.default_rng(0)
    errors, _ = clock_errors(rng.exponential(0.005, 3000) + 0.3 * (np.arange(3000) > 1500))
    assert np.abs(errors[60:] + 0.3).max() < 0.003
    assert clock_errors(np.repeat(rng.uniform(0, 0.04, 100), 30))[1].is_uneven
