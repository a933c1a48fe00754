import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, rule

from bcid.clients.orthosis.rules import MODES, Control, Limits, Rules

DECODERS = ("switch", "hands", "gate")
SHARE = st.floats(0, 1)


class Orthosis(RuleBasedStateMachine):
    """Keeps its own account of whether movement is allowed, from the inputs alone."""

    @initialize(
        places=st.lists(SHARE, min_size=3, max_size=3, unique=True),
        mode=st.sampled_from(MODES),
        gate=st.sampled_from([None, "gate"]),
        armed=st.sampled_from([True, True, True, False]),
    )
    def begin(self, places, mode, gate, armed):
        least, safe, most = sorted(places)
        self.limits = Limits(least, most, safe, speed=0.5, release_speed=2, longest_closed=1.5)
        self.rules, self.gate = Rules(self.limits, Control(mode, None, gate), armed), gate
        self.armed, self.stopped, self.t, self.beat, self.safe_at, self.broken = armed, False, 0.0, -9.0, 0.0, False
        self.wait(1, True)

    def word(self, word):
        self.armed = not self.stopped and {"arm": True, "clear": self.armed}.get(word, False)
        self.stopped = {"stop": True, "clear": False}.get(word, self.stopped)

    @rule(word=st.sampled_from(["arm", "arm", "clear", "disarm", "stop"]))
    def operator(self, word):
        self.word(word)
        self.rules.hear({"type": "state", "orthosis": word}, self.t)

    @rule(
        decoder=st.sampled_from(DECODERS),
        label=st.sampled_from(["press", "press", "left", "right", "pause", "resume", "undo"]),
    )
    def event(self, decoder, label):
        if label in ("pause", "resume") and self.gate in (None, decoder):
            self.word("arm" if label == "resume" else "disarm")
        elif (decoder, label) == (self.gate, "press"):
            self.word("disarm" if self.armed else "arm")
        self.rules.hear({"type": "event", "decoder": decoder, "label": label}, self.t)
        self.wait(2, True)

    @rule(values=st.lists(st.floats(-1e9, 1e9) | st.just(0.0) | st.none(), max_size=5))
    def outputs(self, values):
        for value in values:
            self.rules.hear({"type": "output", "decoder": "hands", "value": value}, self.t)
            self.wait(1, True)

    @rule(problem=st.sampled_from(["", "", "unplugged"]))
    def controller(self, problem):
        self.broken = bool(problem)
        self.rules.fault("controller", problem)

    @rule(veto=st.sampled_from(["no-signal", "railed", "disarmed"]))
    def signal_fails(self, veto):
        self.rules.hear({"type": "heartbeat", "decoders": dict.fromkeys(DECODERS, veto)}, self.t)
        self.beat = self.t
        assert self.rules.target == self.limits.safe

    @rule(turns=st.integers(1, 60), beating=st.booleans())
    def wait(self, turns, beating):
        rules, limits = self.rules, self.limits
        for _ in range(turns):
            self.t += 0.05
            if beating:
                self.beat = self.t
                rules.hear({"type": "heartbeat", "decoders": dict.fromkeys(DECODERS, "")}, self.t)
            before, after = rules.position, rules.tick(self.t)
            towards_safety = abs(after - limits.safe) <= abs(before - limits.safe)
            self.safe_at = self.t if after == limits.safe else self.safe_at
            assert limits.least <= after <= limits.most
            assert abs(after - before) <= 0.05 * (limits.release_speed if towards_safety else limits.speed) + 1e-9
            assert self.t - self.safe_at <= limits.longest_closed + 1 / limits.release_speed + 0.11
            if not self.armed or self.broken or self.t - self.beat > 0.51:
                assert rules.target == limits.safe and (
                    after == limits.safe or abs(after - limits.safe) < abs(before - limits.safe)
                )


TestOrthosis = Orthosis.TestCase
TestOrthosis.settings = settings(max_examples=150, stateful_step_count=40)


def targets(mode, *happenings, **control):
    rules, found = Rules(Limits(), Control(mode, **control), armed=True), []
    for t, each in enumerate(happenings):
        rules.hear({"type": "heartbeat"}, t)
        if isinstance(each, float):
            each = {"type": "output", "decoder": "hands", "value": each}
        elif isinstance(each, str):
            decoder, _, label = each.rpartition("/")
            each = {"type": "event", "decoder": decoder or "a", "label": label}
        rules.hear(each, t)
        found.append(round(rules.target, 2))
    return found


FAULT = {"type": "heartbeat", "decoders": {"a": "flat", "hands": "flat"}}


@pytest.mark.parametrize(
    ("mode", "happenings", "control", "wanted"),
    [
        ("toggle", ["press", "left", "press"], {}, [1, 1, 0]),
        ("toggle", ["b/press", "press"], {"decoder": "a"}, [0, 1]),
        ("toggle", ["press", FAULT, {"type": "heartbeat"}, "press"], {}, [1, 0, 0, 1]),
        ("toggle", ["press", {"type": "state", "decoder": "a", "veto": "claimed"}], {}, [1, 0]),
        ("toggle", ["press", {"type": "state", "decoder": "g", "veto": "failed"}], {"gate": "g"}, [1, 0]),
        ("toggle", ["press", {"type": "state", "decoder": "a", "veto": "blink"}], {}, [1, 1]),
        ("toggle", ["press", "pause", "press", "resume", "press"], {}, [1, 0, 0, 0, 1]),
        ("two-class", ["right", "right", "press", "left"], {}, [1, 1, 1, 0]),
        ("two-class", ["right", "g/press", "right", "g/press", "right"], {"gate": "g"}, [1, 0, 0, 0, 1]),
        ("stepwise", ["right", "right", "left"], {}, [0.25, 0.5, 0.25]),
        ("stepwise", ["press"] * 3, {"step": 0.5}, [0.5, 1, 0]),
        ("graded", [0.0, 0.65, 3.0, 0.1, -2.0], {}, [0, 0.5, 1, 0, 0]),
        ("graded", [0.0, 1.0, FAULT, 1.0, 0.0, 1.0], {}, [0, 1, 0, 0, 0, 1]),
    ],
)
def test_the_modes(mode, happenings, control, wanted):
    assert targets(mode, *happenings, **control) == wanted
