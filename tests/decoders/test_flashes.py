"""Which options light, what a flash is evidence of, and the P300 decoder."""

import random
from itertools import pairwise

import numpy as np
import pytest

from bcid.core.stream import Recording
from bcid.decoders.flashes.paradigm import Flashes
from bcid.decoders.flashes.queue import FlashQueue
from bcid.decoders.flashes.reader import FlashReader
from bcid.decoders.flashes.schedule import Schedule, group_count, no_recent_flashes
from bcid.decoders.model import Model
from bcid.decoders.registry import load_model
from bcid.decoders.report.page import render
from bcid.decoders.runner import decode
from bcid.decoders.selection.question import Question
from bcid.decoders.selection.selection import Decision, Selection
from bcid.decoders.training.cross_validation import auc
from bcid.decoders.training.job import Job, train
from tests.support.flashing import CLASSES, WATCHER, watching


def names(count):
    return [str(number) for number in range(count)]


@pytest.mark.parametrize("seed", range(12))
def test_no_option_lights_thrice_in_a_second_or_in_over_a_fifth_of_flashes(seed):
    rng = random.Random(seed)
    interval, options = 0.04 * 50 ** rng.random(), names(rng.choice([2, 3, 12, 36, 256]))
    recent, lit = no_recent_flashes(interval), []
    while len(lit) < 1500:  # many short questions, each with a lopsided belief
        schedule, posterior = Schedule(options, interval, rng, recent), np.eye(len(options))[0]
        lit += [schedule.draw(posterior)[0] for _ in range(rng.randint(1, 30))]
    for column in np.array(lit).T[:12]:
        assert np.diff(np.flatnonzero(column)).min() * interval >= 0.5 - 1e-9
        assert column.mean() < 0.23


def test_each_option_lights_with_the_stated_probability_and_neighbours_and_leaders_seldom_together():
    options, posterior = names(36), np.full(36, 0.2 / 34)
    posterior[[0, 14]] = 0.4
    schedule = Schedule(options, 0.133, random.Random(0), no_recent_flashes(0.133))
    schedule.lay_out({name: divmod(number, 6) for number, name in enumerate(options)})
    lit, chances = np.array([schedule.draw(posterior) for _ in range(3000)]).transpose(1, 0, 2)
    assert np.abs((lit - chances).mean(axis=0)).max() < 0.025
    assert not lit[chances == 0].any()
    assert not (lit[:, 0] * lit[:, 14]).any()
    grids = lit.reshape(-1, 6, 6)
    assert (grids[:, 1:] * grids[:, :-1]).mean() < 0.1 * lit.mean() ** 2
    assert set(chances.ravel()) == {0, 1 / group_count(0.133)}


def a_queue():
    queue = FlashQueue(Schedule(names(4), 0.2, random.Random(0), no_recent_flashes(0.2)), 0.2, 10.0, 0.0)
    assert len(list(queue.deal(10.0, np.ones(4)))) >= 2
    return queue


def test_a_report_that_is_unknown_repeated_or_far_from_now_is_not_believed():
    queue = a_queue()
    assert [queue.shown(*report, 12.0) for report in ((0, 12.0), (99, 12.0), (1, 2.0), (1, 40.0))] == [None] * 4
    assert queue.shown(2, 12.0, 12.0).number == 2
    assert [queue.shown(*report, 12.0) for report in ((2, 12.2), (1, 12.2), (3, 12.0))] == [None] * 3


def test_a_screen_that_floods_gets_no_more_flashes_and_one_that_is_silent_has_stalled():
    queue, dealt = a_queue(), 3
    for step in range(1000):
        t = 10 + step / 100
        queue.shown(dealt, t, t)
        dealt += len(list(queue.deal(t, np.ones(4))))
    assert dealt < 1.4 * 10 / 0.2
    assert (queue.is_stalled(21), queue.is_stalled(24)) == (False, True)


class ScriptedReader(FlashReader):
    """Its scores come from `respond(flash's number, whether option 0 lit)`."""

    def __init__(self, respond):
        model = Model("p300", "evoked", ["Pz"], list(CLASSES), {"interval": np.array(0.2), "d_prime": np.array(2.0)})
        super().__init__("p300", model, None)
        self.respond, self.scores = respond, {}

    def complete_at(self, onset):
        return onset + 0.7

    def score(self, onset):
        return np.full(7, self.scores[onset]), np.ones(7)

    def choice(self, rng, **how):
        selection = Selection(Flashes([self], Question.of(names(8), "", **how), rng), 0.0)
        waiting = []
        for step in range(10_000):
            t = step * 0.2
            if isinstance(news := selection.advance(t), Decision):
                selection.close()
                return news.choice
            waiting += news
            self.scores[t] = self.respond(step, "0" in waiting.pop(0).fields["lit"])
            selection.paradigm.shown(step + 1, t, t)
        raise AssertionError("The question never ended.")


def test_signal_that_does_not_depend_on_the_flashes_keeps_the_bound_however_it_looks():
    rng = random.Random(0)
    reader = ScriptedReader(lambda step, _: 4.0 if step % 5 == 0 else rng.gauss(0, 2))
    assert np.mean([reader.choice(rng, timeout=12, error=0.1) is not None for _ in range(120)]) <= 0.1


@pytest.mark.parametrize(("response", "level", "noise"), [(2, 0, 1), (1, 0, 1), (2, 0, 1.8), (2, 0.8, 1)])
def test_quick_answers_keep_their_error_on_another_day(response, level, noise):
    rng = random.Random(0)
    reader = ScriptedReader(lambda _, is_lit: rng.gauss(level + response * is_lit, noise))
    assert np.mean([reader.choice(rng, quick=True) != "0" for _ in range(80)]) <= 0.075


def test_the_bound_holds_on_when_the_paradigm_changes():
    reader = ScriptedReader(None)
    test = Selection(Flashes([reader], Question.of(names(3), "", priors=[3, 2, 1]), random.Random(0)), 0.0).test
    before = test.posterior, test.progress, test.attention
    test.change_hypotheses(np.array([0.5, 0.4]))
    assert all(np.allclose(*pair) for pair in zip(before, (test.posterior, test.progress, test.attention), strict=True))


def scored(model, recording):
    """The share of flashes that got an output, and their AUC."""
    values = {round(each["onset"], 2): each["value"] for each in decode(model, recording, "p300")}
    onsets = [(round(sample / recording.info.rate, 2), label) for sample, label in recording.markers]
    found = np.array([(values[onset], label == "target") for onset, label in onsets if onset in values])
    return len(found) / len(onsets), auc(found[:, 0], found[:, 1] > 0)


def test_blinks_and_a_dead_channel_cost_no_flash_and_a_gap_only_those_that_it_touches(model):
    p300, day = load_model(model("p300")), watching(f"{WATCHER}&day=1&blinks=40", 40, seed=1)
    data = np.concatenate([block.data for block in day.blocks()])
    share, area = scored(p300, day)
    assert (share, area > 0.85) == (1, True)
    data[2500:, 1] = np.nan
    share, area = scored(p300, Recording.of(day.path, day.info, data, day.markers))
    assert (share, area > 0.85) == (1, True)
    data[5000:5125] = np.nan
    share, _ = scored(p300, Recording.of(day.path, day.info, data, day.markers))
    assert 8 <= (1 - share) * len(day.markers) <= 16


def test_the_verdict_gives_the_time_and_the_report_shows_it(model):
    p300 = load_model(model("p300"))
    assert p300.summary["verdict"].startswith("Flashes work. A yes or no will take about")
    assert p300.arrays["interval"] == pytest.approx(0.136, abs=0.005)
    page = render(p300, "p300", [watching(seconds=10)])
    assert all(title in page for title in ("Mean responses", "Time to an answer"))


@pytest.mark.parametrize(("cap", "blames_cap"), [("AF7,AF8,TP9,TP10", True), ("Cz,Pz,Oz", False)])
def test_no_response_is_called_that_and_a_cap_without_the_back_is_named(cap, blames_cap):
    recording = watching(f"sim:?channels={cap}&strength=0", 120)
    others = [label for _, label in recording.markers]
    random.Random(0).shuffle(others)
    recording.markers = [marker._replace(label=label) for marker, label in zip(recording.markers, others, strict=True)]
    summary = train("p300", None, Job([recording], CLASSES)).summary
    assert (summary["control"], "no electrode at the back" in summary["verdict"]) == (False, blames_cap)


def test_flashes_closer_than_a_step_each_get_an_output(model):
    recording = watching(seconds=6, interval=0.3)
    recording.markers = sorted(
        [*recording.markers, *(each._replace(sample=each.sample + 2) for each in recording.markers)]
    )
    outputs = list(decode(load_model(model("p300")), recording, "p300"))
    assert len(outputs) == len(recording.markers)
    assert all(first["t"] < second["t"] for first, second in pairwise(outputs))
