import json
import socket
import struct

import pytest

from bcid.clients.connect.forwarding import as_osc
from tests.support.people import CALM
from tests.support.talking import bcid


@pytest.mark.parametrize("scheme", ["udp", "osc"])
def test_outputs_and_events_arrive(stack, start, serve, model, scheme):
    game = stack.enter_context(socket.socket(type=socket.SOCK_DGRAM))
    game.bind(("127.0.0.1", 0))
    game.settimeout(30)
    serve("--source", f"{CALM}&speed=4", "--model", model("csp")).client.call("steer", intent="left")
    start("forward", f"{scheme}://127.0.0.1:{game.getsockname()[1]}")
    heard = [game.recv(999) for _ in range(100)]
    if scheme == "udp":
        assert {(m["type"], m.get("label")) for m in map(json.loads, heard)} == {("output", None), ("event", "left")}
    else:
        assert b"/bcid/csp/event\0,s\0\0left\0\0\0\0" in heard
        assert (
            min(struct.unpack(">f", each[24:])[0] for each in heard if each[:24] == b"/bcid/csp/output\0\0\0\0,f\0\0")
            < -0.5
        )


def test_a_name_cannot_become_an_osc_pattern_and_a_vetoed_output_is_zero():
    assert as_osc(
        {"type": "output", "decoder": "a/* ", "value": 3.0, "veto": "blink"}
    ) == b"/bcid/a___/output\0\0\0,f\0\0" + bytes(4)


@pytest.mark.parametrize(("label", "sent"), [("", bytes(4)), ("a\0bc", b"abc\0"), ("über", b"\xc3\xbcber\0\0\0")])
def test_a_label_is_padded_utf_8(label, sent):
    assert as_osc({"type": "event", "decoder": "a", "label": label}) == b"/bcid/a/event\0\0\0,s\0\0" + sent


def test_there_is_no_default_address():
    bcid("forward", code=2)
    assert "udp://127.0.0.1:9000" in bcid("forward", "9000", code=2).stderr
