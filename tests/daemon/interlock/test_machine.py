"""Random commands, reloads, reconnections and restarts, against a plain account of what people have decided."""

import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, rule

from bcid.core.errors import BcidError
from bcid.daemon.interlock.machine import Claim, Interlock, Terms

switches, names, clients = st.sampled_from("ab"), st.sampled_from(["a", "b", "guard"]), st.sampled_from([1, 2])


class Decisions(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.lock = Interlock()
        self.loaded, self.claims = {}, {}
        self.off, self.off_by_config, self.paused = set(), set(), set()
        self.stopped = self.since_stop = self.calibrating = self.drowsy = self.guard_has_signal = False
        for name in ("a", "b", "guard"):
            self.load(name, True, name == "b")

    @rule(name=names, armed=st.booleans(), guarded=st.booleans())
    def load(self, name, armed, guarded):
        terms = Terms("arousal" if name == "guard" else "switch", armed, "guard" if guarded else None)
        if armed:
            self.off_by_config.discard(name)
        elif name not in self.loaded or self.loaded[name].starts_armed:
            self.off_by_config.add(name)
        if self.since_stop:
            self.off.add(name)
        self.loaded[name] = terms
        self.lock.add(name, terms)

    @rule(name=names)
    def unload(self, name):
        if self.loaded.pop(name, None):
            self.lock.remove(name)
            self.guard_has_signal &= name != "guard"

    @rule(name=names)
    def arm(self, name):
        if self.stopped:
            with pytest.raises(BcidError, match="latched"):
                self.lock.arm([name])
        elif name in self.loaded:
            self.lock.arm([name])
            self.since_stop = False
            for each in (self.off, self.off_by_config, self.paused):
                each.discard(name)

    @rule(name=names)
    def disarm(self, name):
        self.lock.disarm([name])
        self.off.add(name)

    @rule(on=st.booleans())
    def stop_or_clear(self, on):
        self.lock.stop() if on else self.lock.clear()
        self.stopped, self.since_stop = on, self.since_stop or on
        self.off |= self.loaded.keys() if on else set()

    @rule(on=st.booleans())
    def calibrate(self, on):
        self.lock.calibrating = self.calibrating = on

    @rule(on=st.booleans())
    def guards_source_comes_or_goes(self, on):
        if "guard" in self.loaded:
            self.lock.set_running("guard", on)
            self.guard_has_signal = on

    @rule(name=switches, client=clients)
    def claim(self, name, client):
        if self.claims.setdefault(name, client) == client:
            self.lock.claim(name, Claim(client, "speller"))
        else:
            with pytest.raises(BcidError, match="claimed by speller"):
                self.lock.claim(name, Claim(client, "game"))

    @rule(client=clients, name=st.none() | switches)
    def release(self, client, name):
        freed = [each for each, holder in self.claims.items() if holder == client and name in (None, each)]
        assert self.lock.release(client, name) == freed
        self.claims = {each: holder for each, holder in self.claims.items() if each not in freed}

    @rule()
    def restart(self):
        self.lock, loaded = Interlock(self.lock.memory), self.loaded
        self.loaded, self.claims, self.calibrating, self.guard_has_signal = {}, {}, False, False
        for name, terms in loaded.items():
            self.load(name, terms.starts_armed, bool(terms.guard))

    def is_on(self, name):
        return name in self.loaded and name not in self.off | self.off_by_config

    def listens(self, name):
        guard_is_content = self.is_on("guard") and self.guard_has_signal and not self.drowsy
        needs_guard = self.loaded[name].guard and name != "guard"
        return self.is_on(name) and not (self.stopped or self.calibrating) and (guard_is_content or not needs_guard)

    @rule(name=switches, label=st.sampled_from(["press", "pause", "resume"]))
    def switch_event(self, name, label):
        if name in self.loaded:
            fits = label == "resume" if name in self.paused else not (label == "pause" and name in self.claims)
            passed = self.lock.admit(name, label)
            assert passed == bool(self.listens(name) and fits)
            if passed and label != "press":
                self.paused.add(name) if label == "pause" else self.paused.discard(name)

    @rule(alert=st.booleans())
    def arousal_event(self, alert):
        if "guard" in self.loaded:
            passed = self.lock.admit("guard", "alert" if alert else "all-clear")
            assert passed == self.listens("guard")
            self.drowsy = alert if passed else self.drowsy

    @invariant()
    def displays_tell_the_truth(self):
        assert self.lock.holders == set(self.claims.values())
        for viewer in (None, 1, 2):
            acts = {
                name: bool(self.listens(name)) and name not in self.paused and self.claims.get(name, viewer) == viewer
                for name in self.loaded
            }
            assert {name: not self.lock.veto(name, viewer) for name in self.loaded} == acts
            assert (self.lock.state(viewer) == "armed") == (bool(acts) and all(acts.values()))
            assert (self.lock.state(viewer) == "stopped") == self.stopped


TestDecisions = Decisions.TestCase
TestDecisions.settings = settings(max_examples=120, stateful_step_count=40)


def test_only_a_switch_pauses_and_only_an_arousal_decoder_guards():
    lock = Interlock()
    lock.add("hands", Terms("erd"))
    lock.add("switch", Terms("switch", guard="hands"))
    lock.set_running("hands", True)
    assert lock.admit("hands", "pause")  # a class may have any name
    assert lock.admit("hands", "alert")
    assert [lock.veto("hands"), lock.alerting("hands"), lock.veto("switch")] == ["", False, "unguarded"]


def test_a_guard_that_is_paused_or_was_unloaded_does_not_watch():
    lock = Interlock()
    lock.add("switch", Terms("switch", guard="guard"))
    lock.add("guard", Terms("arousal"))
    lock.set_running("guard", True)
    assert lock.veto("switch") == ""
    lock.add("guard", Terms("switch"))
    lock.admit("guard", "pause")
    lock.add("guard", Terms("arousal"))
    assert lock.veto("switch") == "unguarded"


def test_the_header_names_what_is_most_pressing():
    lock, seen = Interlock(), []
    for change in (
        lambda: None,
        lambda: (lock.add("a", Terms("switch")), lock.add("b", Terms("switch"))),
        lambda: lock.disarm("b"),
        lambda: lock.claim("a", Claim(1, "speller")),
        lambda: (lock.release(1), lock.admit("a", "pause")),
        lambda: lock.disarm("a"),
        lambda: setattr(lock, "calibrating", True),
        lock.stop,
    ):
        change()
        seen.append(lock.state())
    assert seen == ["empty", "armed", "partly-armed", "claimed", "paused", "disarmed", "calibrating", "stopped"]
