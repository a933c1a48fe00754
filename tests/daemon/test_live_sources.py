"""A daemon on sources that come, go, lag and end."""

import contextlib
import json

import numpy as np
import pytest

from bcid.core.stream import Block, Marker
from bcid.daemon.sources.freshness import Freshness
from bcid.drivers.rda.wire import data_message
from bcid.drivers.recordings import open_recording
from tests.support.people import CALM, cached, changed, samples
from tests.support.recordings import write_recording
from tests.support.rig import RdaServer, model_flags, until
from tests.support.talking import bcid, decoder, first, listener, source
from tests.support.unruly import UnrulyAmplifier


@pytest.fixture
def server(stack):
    return stack.enter_context(contextlib.closing(RdaServer()))


def test_live_output_over_rda_equals_decode_whatever_the_blocks(folder, stack, serve, model, server):
    write_recording(folder / "r.vhdr", cached(f"{CALM}&day=1&script=left,feet,right", 30))
    recording, models = open_recording("r.vhdr"), [model(name) for name in ("csp", "hands", "switch")]
    serve("--source", server.url, *model_flags(models))
    heard, cuts = (
        listener(stack, "output", "event"),
        np.random.default_rng(0).choice([1, 3, 10, 17, 40, 400], 400).cumsum(),
    )

    def play():
        """What is heard of one stream; None if a busy machine held the daemon up until its signal was stale."""
        live = []
        with server.accept(recording) as peer:
            for number, data in enumerate(np.split(samples(recording), cuts[cuts < recording.samples])):
                peer.sendall(data_message(number, Block(0, data), np.ones(8)))
                live += iter(lambda: heard.receive(0.002), None)
            until(lambda: live.extend(iter(lambda: heard.receive(0), None)) or sum(m["t"] == 30 for m in live) >= 3)
        return None if any(m.get("veto") == "stale" for m in live) else live

    live = until(play, "a stream that was decoded in time", 120)
    for event in (m for m in live if m["type"] == "event"):
        del event["time"]  # which only the daemon knows
    for path in models:
        stored = [json.loads(line) for line in bcid("decode", path, "r.vhdr").stdout.splitlines()]
        assert any(m["type"] == "event" for m in stored)
        assert [m for m in live if m["decoder"] == path.stem] == [pytest.approx(m, abs=2e-6) for m in stored]


def test_it_serves_while_the_amplifier_is_off_and_follows_a_new_montage(stack, serve, model, server):
    daemon, whole = serve("--source", server.url, "--model", model("csp")), cached(CALM, 5)
    assert decoder(daemon, "csp")["veto"] == "no-signal"
    with server.accept(changed(whole, samples(whole)[:, 1:], whole.info.channels[1:])):
        until(lambda: "lacks the channel C3" in decoder(daemon, "csp")["message"])
        until(lambda: source(daemon)["state"] == "stalled")
    heard = listener(stack, "output", "state", "marker")
    with server.accept(whole) as peer:
        for number in (*range(60), *range(63, 125)):
            markers = [Marker(3, "go")] if number == 70 else []
            block = Block(0, whole.read(10 * number, 10 * number + 10), markers)
            peer.sendall(data_message(number, block, np.ones(8)))
        assert first(heard, {"lost": 30})["t"] == 2.52
        assert first(heard, {"label": "go"})["t"] == 2.812
        assert first(heard, {"type": "output"})["t"] > 3.7


def test_the_age_of_a_backlog_is_known_and_a_slow_clock_is_not_taken_for_one():
    slow, jammed = Freshness(250), Freshness(250)
    assert max(slow.age(10 * n, 0.0402 * n, 0.04) for n in range(1, 100_000)) < 0.01
    assert max(jammed.age(10 * n, 0.04 * n, 0.04) for n in range(1, 101)) < 0.01
    assert [round(jammed.age(10 * n, 7.0, 0), 1) for n in (101, 150, 175)] == [3.0, 1.0, 0.0]


def test_a_backlog_causes_no_event(stack, serve, model):
    amplifier = stack.enter_context(contextlib.closing(UnrulyAmplifier(cached(CALM, 60), 0)))
    daemon = serve("--source", amplifier.url, "--model", model("csp"))
    daemon.client.call("set", decoder="csp", name="threshold", value=0)
    heard = listener(stack, "output", "event")
    first(heard, {"type": "event"})
    amplifier.fault, blocks = "backlog", amplifier.streams[-1].faults
    until(lambda: blocks.count("backlog") >= 35)
    amplifier.fault, held_from = "", 0.04 * blocks.index("backlog")
    assert first(heard, {"veto": "stale"})["t"] == pytest.approx(held_from + 0.04)
    assert first(heard, {"type": "event"})["t"] > held_from + 1.4


def test_replay_plays_to_its_end_and_says_so(folder, serve):
    write_recording(folder / "r.vhdr", cached(CALM, 5))
    daemon = serve("--source", "replay:r.vhdr?speed=50")
    until(lambda: "has ended" in source(daemon)["message"])
    assert source(daemon)["t"] == 4.996
