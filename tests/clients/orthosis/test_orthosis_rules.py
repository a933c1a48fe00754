import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, rule

from bcid.clients.orthosis.rules import MODES, Control, Limits, Rules
from bcid.core.errors import UsageError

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
                assert rules.target == limits.safe
                assert after == limits.safe or abs(after - limits.safe) < abs(before - limits.safe)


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


def state(decoder, kind):
    return {"type": "state", "decoder": decoder, "kind": kind}


def output(value, decoder="hands", **fields):
    return {"type": "output", "decoder": decoder, "value": value, **fields}


def beat(**vetoes):
    return {"type": "heartbeat", "decoders": vetoes}


DISARM, ARM = ({"type": "state", "orthosis": word} for word in ("disarm", "arm"))


@pytest.mark.parametrize(
    ("mode", "happenings", "control", "last"),
    [
        ("toggle", ["press", beat(b="")], {}, 0),  # its decoder is unloaded
        ("toggle", ["press", beat(a="flat", b="")], {}, 0),
        ("toggle", ["press", beat(a="", g="flat")], {"gate": "g"}, 0),
        ("two-class", ["g/right"], {"gate": "g"}, 0),
        ("two-class", [state("a", "arousal"), "right"], {}, 0),
        ("graded", [state("hands", "switch"), 0.0, 1.0], {}, 0),
        ("graded", [0.0, 1.0, output(0.0, "other")], {}, 1),
        ("graded", [0.0, output(1.0, veto="blink")], {}, 0),
        ("graded", [0.0, DISARM, ARM, 1.0], {}, 0),
    ],
)
def test_only_the_right_decoder_moves_it_and_only_while_it_is_sound(mode, happenings, control, last):
    assert targets(mode, *happenings, **control)[-1] == last


PRESS = {"type": "event", "decoder": "a", "label": "press"}


def after(seconds, mode, *messages, **limits):
    """Rules that heard these messages, and then only heartbeats."""
    rules = Rules(Limits(**limits), Control(mode), armed=True)
    for message in ({"type": "heartbeat"}, *messages):
        rules.hear(message, 0)
    for step in range(round(10 * seconds) + 1):
        rules.hear({"type": "heartbeat"}, step / 10)
        rules.tick(step / 10)
    return rules


def test_it_does_not_stay_closed_for_too_long_or_without_outputs():
    assert [after(seconds, "toggle", PRESS, longest_closed=2).position for seconds in (1.8, 2.4)] == [1, 0]
    assert [after(seconds, "graded", output(0.0), output(1.0)).target for seconds in (0.4, 0.7)] == [1, 0]


def test_a_loop_that_was_held_up_makes_no_jump():
    assert after(0, "toggle", PRESS).tick(0.4) == pytest.approx(0.1)


def test_nothing_is_obeyed_before_the_first_heartbeat_or_during_a_release():
    waiting, releasing = Rules(Limits(), Control(), armed=True), after(0, "toggle", most=0.8)
    releasing.release_from(1.0)
    for rules in (waiting, releasing):
        rules.hear(PRESS, 0)
    assert (waiting.target, releasing.target, releasing.position) == (0, 0, 0.8)


def test_the_latch_and_the_daemon_each_hold_their_own_stop():
    rules = after(0, "toggle")
    rules.latch(True)
    rules.command("clear", "the daemon")
    assert rules.state == "stopped"
    rules.command("stop", "the daemon")
    rules.latch(False)
    rules.fault("link", "gone")
    rules.latch(False)
    assert rules.state == "stopped"


def test_the_safe_position_is_within_the_travel():
    with pytest.raises(UsageError, match="--safe"):
        Limits(0.2, 0.8, 0.1)
