"""From a decoder's output to its presses."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from bcid.decoders.base import resolve_settings
from bcid.decoders.switch.live import SwitchDecoder
from bcid.decoders.switch.noise import NoiseFollower, usual_move
from bcid.decoders.triggers import ClassTrigger, SwitchTrigger


def smooth_noise(minutes, seed):
    noise = gaussian_filter1d(np.random.default_rng(seed).normal(size=1500 * minutes), 12)
    return noise / noise.std()


def test_the_budget_holds_when_the_noise_doubles():
    follower, louder = NoiseFollower(usual_move([smooth_noise(10, 0)])), 2 * smooth_noise(20, 1)
    assert len(run(switch(threshold=2.5), louder)) > 5 * 20
    assert len(run(switch(threshold=2.5), follower(louder, None))) <= 1.5 * 20


def test_a_quiet_spell_makes_no_press_easier():
    quiet = 0.3 * smooth_noise(2, 1)
    assert np.array_equal(NoiseFollower(usual_move([smooth_noise(10, 0)]))(quiet, None), quiet)


def run(trigger, values):
    return [(n, label) for n, value in enumerate(values) for label in trigger.step(0.04 * (n + 1), value)]


def switch(**settings):
    return SwitchTrigger(["rest", "press"], resolve_settings(SwitchDecoder.specs, settings))


PULSE, LONG_REST = [0] * 60 + [5] * 10, [0] * 300


def test_dwell_and_refractory_period():
    trigger = ClassTrigger(["a", "b"], {"threshold": 0.5, "dwell": 0.2, "refractory": 1})
    assert run(trigger, [1] * 4 + [0] + [-1] * 32) == [(9, "a"), (34, "a")]


def test_one_press_for_each_rise_and_none_for_starting_high():
    assert run(switch(), [5] * 100 + PULSE + [5] * 500) == [(162, "press")]


def test_strict_mode_takes_two_in_a_row():
    assert [n for n, _ in run(switch(strict=1), PULSE + LONG_REST + PULSE * 2)] == [502]


def test_the_pattern_pauses_and_resumes():
    found = run(switch(strict=1, pause_after=4), PULSE * 4 + LONG_REST + PULSE * 2 + LONG_REST + PULSE * 6)
    assert [label for _, label in found] == ["press", "pause", "resume", "press"]
