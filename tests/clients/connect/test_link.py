"""What the link takes for too old, on a clock that the test turns."""

import types

import pytest

from bcid.clients.connect.link import Link

BEAT, PRESS = {"type": "heartbeat"}, {"type": "event", "decoder": "switch", "label": "press"}


@pytest.fixture
def poll(monkeypatch):
    """Gives what a newly connected link hands over, of messages that it finds at a time."""
    inbox, clock = [], types.SimpleNamespace(time=0.0)
    client = types.SimpleNamespace(
        send=lambda *_, **__: None, close=inbox.clear, receive=lambda _: inbox.pop(0) if inbox else None
    )
    monkeypatch.setattr("bcid.clients.connect.link.Client", lambda *_: client)
    monkeypatch.setattr("bcid.clients.connect.link.now", lambda: clock.time)
    link = Link(None, "test", "event")
    link.poll(0)

    def poll(time, *messages):
        clock.time = time
        inbox.extend(messages)
        return link.poll(0)

    return poll


def test_what_came_while_the_client_did_not_look_is_dropped(poll):
    assert poll(0.6, BEAT, PRESS) == []


def test_what_comes_long_after_the_last_heartbeat_is_dropped(poll):
    assert [poll(0.1, BEAT), poll(0.4, PRESS), poll(0.7, PRESS)] == [[BEAT], [PRESS], []]
