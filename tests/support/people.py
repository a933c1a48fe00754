"""Simulated people, and their models."""

import functools
import random
from pathlib import Path

import numpy as np

from bcid.core.stream import Marker, Recording, StreamInfo
from bcid.decoders.model import Model
from bcid.decoders.runner import decode
from bcid.decoders.training.job import Job, train
from bcid.drivers.registry import make_driver
from bcid.drivers.simulator.driver import simulate
from tests.support import flashing

EIGHT = "C3,Cz,C4,FCz,CPz,Pz,EOG,EMG"
PERSON = f"sim:?channels={EIGHT}"
CALM = f"{PERSON}&blinks=0&bursts=0"
HANDS = {"left": ["left"], "right": ["right"]}
FEET = {"press": ["feet"], "rest": ["rest"]}
ERRORS = {"correct": ["correct"], "error": ["error"]}

cached = functools.cache(simulate)


def acted(address, scenes):
    """A recording of (seconds, marker or None, wishes) scenes."""
    driver = make_driver(address)
    info, blocks, markers = driver.describe(), [], []
    stream = driver.blocks(round(info.rate / 10))
    for seconds, label, steering in scenes:
        driver.steer(steering)
        if label:
            markers.append(Marker(blocks[-1].end if blocks else 0, label))
        blocks += [next(stream) for _ in range(round(10 * seconds))]
    return Recording.of(Path("acted"), info, np.concatenate([block.data for block in blocks]), markers)


def changed(recording, data=None, channels=None, markers=None, rate=None):
    """A copy with some parts replaced."""
    info = StreamInfo.of(channels or recording.info.channels, rate or recording.info.rate)
    data = samples(recording) if data is None else data
    return Recording.of(recording.path, info, data, recording.markers if markers is None else markers)


def samples(recording):
    return recording.read(0, recording.samples).copy()


def commands(day, count):
    dice = random.Random(day)
    wrong = [dice.random() < 0.25 for _ in range(count)]
    scenes = [(2, "error", {"intent": "error"}) if each else (2, "correct", {}) for each in wrong]
    return acted(f"{PERSON}&day={day}", [(3, None, {}), *scenes])


def tiring(day, person=PERSON):
    """A block of the monotonous task, in which errors become likelier as the person grows drowsy."""
    dice, levels = random.Random(day), (1 - np.cos(np.linspace(0, np.pi, 200))) / 2
    scenes = [(1.2, "error" if dice.random() < 0.03 + 0.5 * x else "correct", {"drowsy": x}) for x in levels.tolist()]
    return acted(f"{person}&day={day}", scenes)


def _hands():
    return Job([cached(f"{PERSON}&script=left,right", 240)], HANDS)


def _feet(**options):
    return Job([cached(f"{PERSON}&script=feet&pause=12", 400)], FEET, **options)


def _blinks():
    trial = [
        (0.3, "press", {"intent": "blink"}),
        *[(0.3, None, {"intent": "blink"})] * 4,
        (2.5, None, {}),
        (5, "rest", {}),
    ]
    return Job([acted(PERSON, [(5, "rest", {}), *trial * 12])], {"press": ["press"], "rest": ["rest"]})


MODELS = {
    "hands": lambda: ("erd", None, _hands()),
    "csp": lambda: ("erd", "csp", _hands()),
    "spec-csp": lambda: ("erd", "spec-csp", _hands()),
    "switch": lambda: ("switch", None, _feet(budget=0.1)),
    "svm": lambda: ("switch", "laplacian-svm", _feet()),
    "emg": lambda: (
        "switch",
        "emg",
        Job([cached(f"{CALM}&script=clench&hold=1.5", 100)], {"press": ["clench"], "rest": ["rest"]}),
    ),
    "blink": lambda: ("switch", "blink", _blinks()),
    "arousal": lambda: ("arousal", None, Job([tiring(day) for day in range(4)], ERRORS)),
    "lrp": lambda: ("lrp", None, Job([cached(f"{PERSON}&script=tap-left,tap-right&hold=0.5&pause=2.5", 400)], HANDS)),
    "p300": lambda: ("p300", None, Job([flashing.watching()], flashing.CLASSES)),
    "errp": lambda: ("errp", None, Job([commands(0, 240)], ERRORS)),
}


def muscle_model(channel="EMG", **settings):
    """A muscle switch that needs no training: 4 µV is rest, and 40 µV a press."""
    arrays, summary = {"levels": np.log([4.0, 40.0])}, {"signal": "muscle", "verdict": f"Made up, on {channel}."}
    return Model("switch", "emg", [channel], ["rest", "press"], arrays, settings, summary)


def trained(name):
    return train(*MODELS[name]())


def outputs(model, recording, **settings):
    """(times, values)"""
    found = [(m["t"], m["value"]) for m in decode(model, recording, "x", settings) if m["type"] == "output"]
    return np.array(found).reshape(-1, 2).T


def events(model, recording, **settings):
    return [(m["t"], m["label"]) for m in decode(model, recording, "x", settings) if m["type"] == "event"]


def cues(recording, *labels):
    return [(sample / recording.info.rate, label) for sample, label in recording.markers if label in labels]


def accuracy(model, recording, labels=("left", "right"), **settings):
    t, values = outputs(model, recording, **settings)
    trials = [(values[(t > cue + 1.5) & (t < cue + 3.5)], label) for cue, label in cues(recording, *labels)]
    return np.mean([(each.mean() > 0) == (label == labels[1]) for each, label in trials if len(each)])


def hits_and_false(model, recording, label, **settings):
    """The share of cues that got a press, and the number of other presses."""
    presses = np.array([t for t, name in events(model, recording, **settings) if name == "press"])
    onsets = np.array([t for t, _ in cues(recording, label) if t < recording.seconds - 5])
    inside = (presses[:, None] >= onsets) & (presses[:, None] < onsets + 5)
    return inside.any(axis=0).mean(), int((~inside.any(axis=1) & (presses < recording.seconds - 5)).sum())
