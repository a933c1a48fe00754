"""What the link takes for too old, on a clock that the test turns."""

import itertools
import types

import pytest

from bcid.clients.connect.link import Link

BEAT, PRESS = {"type": "heartbeat"}, {"type": "event", "decoder": "switch", "label": "press"}
CUE = {"type": "cue"}


@pytest.fixture
def poll(monkeypatch, request):
    """Gives what a newly connected link hands over, of messages that it finds at a time."""
    inbox, clock = [], types.SimpleNamespace(time=0.0)
    ids = itertools.count(1)
    client = types.SimpleNamespace(
        send=lambda *_, **__: next(ids), close=inbox.clear, receive=lambda _: inbox.pop(0) if inbox else None
    )
    monkeypatch.setattr("bcid.clients.connect.link.Client", lambda *_: client)
    monkeypatch.setattr("bcid.clients.connect.link.now", lambda: clock.time)
    link = Link(None, "test", "event", patience=getattr(request, "param", 0.0))
    link.poll(0)

    def poll(time, *messages):
        clock.time = time
        inbox.extend(messages)
        return link.poll(0)

    poll.link = link
    return poll


def test_what_came_while_the_client_did_not_look_is_dropped(poll):
    assert poll(0.6, BEAT, PRESS) == []


def test_what_comes_long_after_the_last_heartbeat_is_dropped(poll):
    assert [poll(0.1, BEAT), poll(0.4, PRESS), poll(0.7, PRESS)] == [[BEAT], [PRESS], []]


@pytest.mark.parametrize("poll", [3.0], indirect=True)
@pytest.mark.parametrize("times", [[0.1, 0.7], [0.1, 0.4, 0.7]], ids=["held up", "no heartbeat"])
def test_a_patient_link_skips_presses_until_the_daemon_has_answered_however_long_that_takes(poll, times):
    """The terminal UI's speller types keys from these."""
    poll(times[0], BEAT)
    for time in times[1:-1]:
        assert poll(time, PRESS) == [PRESS]
    assert poll(times[-1], PRESS, CUE) == [CUE]
    assert [poll(time, BEAT, PRESS) for time in (1.0, 1.3)] == [[BEAT], [BEAT]]
    caught_up = {"type": "reply", "id": 3}  # after `subscribe` and `report`
    assert poll(1.4, PRESS, caught_up, PRESS) == [caught_up, PRESS]


@pytest.mark.parametrize("poll", [3.0], indirect=True)
def test_a_patient_link_gives_up_on_a_silent_daemon(poll):
    poll(0.1, BEAT)
    assert poll(2.9) == []
    assert not poll.link.problem
    assert poll(3.5) == []
    assert poll.link.problem
