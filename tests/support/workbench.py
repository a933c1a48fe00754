"""The daemon's parts in this process, without threads or sockets. The test itself delivers each block."""

import threading
from pathlib import Path

import numpy as np

from bcid.core.clock import now
from bcid.core.stream import Block, StreamInfo
from bcid.daemon.asking.questions import Questions
from bcid.daemon.configuration.config import load_config
from bcid.daemon.configuration.plan import make_plan
from bcid.daemon.decoding.engine import Engine
from bcid.daemon.deployment import Deployment
from bcid.daemon.interlock.keeper import StateKeeper
from bcid.daemon.interlock.machine import Claim
from bcid.daemon.recording.control import RecordingControl
from bcid.daemon.sources.supervisor import STREAMING, Arrival
from bcid.decoders.model import Model
from bcid.decoders.selection.question import Question
from tests.support.people import muscle_model

RATE = 250
ONE_SWITCH = '[sources.eeg]\nurl = "sim:"\n[decoders.switch]\nmodel = "switch.npz"\n'
BYSTANDER, HOLDER = 1, 2  # two clients' numbers


def steady_arousal():
    """Its index is always 2, so its threshold alone decides whether it alerts."""
    arrays = {
        "band": np.array([8.0, 13.0]),
        "filters": np.ones((1, 1)),
        "weights": np.zeros(1),
        "offset": np.array(2.0),
    }
    return Model(
        "arousal", "alpha-lda", ["Pz"], ["alert", "drowsy"], arrays, {"threshold": 5, "dwell": 0, "refractory": 0}
    )


class Workbench:
    """Making another one in the same folder is a restart. `Supervisor.start` must be patched away."""

    def __init__(self, config=ONE_SWITCH, connect=True):
        Path("c.toml").write_text(config)
        if not Path("switch.npz").exists():
            muscle_model(pause_after=3).save(Path("switch.npz"))
            steady_arousal().save(Path("arousal.npz"))
        self.heard = {BYSTANDER: [], HOLDER: []}
        self.noise = np.random.default_rng(0)
        self.engine = Engine(self, threading.RLock(), StateKeeper(Path("state.json")))
        self.interlock, self.questions = self.engine.interlock, Questions(self.engine, self)
        self.deployment = Deployment(self.engine, make_plan(self._read()), self._read)
        self.recordings = RecordingControl(self.engine, self)
        for name in self.engine.sources if connect else ():
            self.connect(name)

    def _read(self):
        return load_config(Path("c.toml"))

    def publish(self, message, *, only=None, without=()):
        for number, heard in self.heard.items():
            if only in (None, number) and number not in without:
                heard.append(message)

    def wants(self, topic):
        return False

    def reload(self, config):
        Path("c.toml").write_text(config)
        return self.deployment.reload()

    def connect(self, name="eeg", channels=("EMG", "Pz")):
        source = self.engine.sources[name]
        self.engine._deliver(source, StreamInfo.of(channels, RATE))
        self.engine._deliver(source, STREAMING)
        self.play(3, name=name)

    def play(self, seconds, microvolts=4, name="eeg", flat=None):
        """Noise, with this much on the first channel."""
        source = self.engine.sources[name]
        for _ in range(round(seconds / 0.2)):
            data = self.noise.normal(0, 4, (RATE // 5, len(source.info.channels)))
            data[:, 0] *= microvolts / 4
            if flat is not None:
                data[:, flat] = 0
            self.engine._deliver(source, Arrival(Block(source.position, data), now(), 0.0))
        self.questions.watch()
        self.engine.settle()

    def clench(self, times=1, viewer=BYSTANDER, **options):
        """The labels of the events that this client hears."""
        before = len(self.heard[viewer])
        for _ in range(times):
            self.play(0.2, **options)
            self.play(0.6, 80, **options)
            self.play(1.4, **options)
        return [message["label"] for message in self.heard[viewer][before:] if message["type"] == "event"]

    def messages(self, kind, viewer=BYSTANDER):
        return [message for message in self.heard[viewer] if message["type"] == kind]

    def ask(self, options=("yes", "no"), decoder=None, client=HOLDER, **terms):
        return self.questions.ask(Question.of(options, **terms), Claim(client, "asker"), decoder)

    def follow(self, wanted, name="eeg", **options):
        """Clench in the rounds that tell `wanted` to, until the answer comes. None takes no notice of them."""
        source, answers = self.engine.sources[name], len(self.messages("answer"))
        while len(self.messages("answer")) == answers:
            under_way = [each for each in self.messages("round")[-2:] if each["from"] <= source.t < each["to"]]
            acts = any(each["do"].get(wanted) == "press" for each in under_way)
            self.play(0.2, 80 if acts else 4, name, **options)
        return self.messages("answer")[-1]

    def status(self, name="switch", viewer=BYSTANDER):
        return self.engine.display.status(self.engine.decoders[name], viewer)
