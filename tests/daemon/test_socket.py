import json
import os
import random
import socket

import pytest

from bcid.clients.client import Client
from bcid.core.errors import BcidError, NoDaemonError, TimedOutError
from bcid.core.limits import MAX_CLIENTS
from bcid.daemon.sockets.connection import Connection, encode
from tests.support.people import CALM
from tests.support.rig import until
from tests.support.talking import bcid, first, listener


def connect(stack):
    raw = stack.enter_context(socket.socket(socket.AF_UNIX))
    raw.connect(os.environ["BCID_SOCKET"])
    lines = stack.enter_context(raw.makefile("rb"))
    assert json.loads(lines.readline()).items() >= {"type": "hello", "protocol": 1}.items()
    return raw, lines


def test_each_bad_request_gets_an_error_and_the_connection_lives_on(stack, serve):
    serve("--source", "sim:")
    raw, lines = connect(stack)
    bad = [
        b"nonsense",
        b"\xff\xfe",
        b"[1]",
        b"{}",
        b'{"method":"stat"}',
        b'{"method":"mark","params":[]}',
        b"[" * 5000,
        b"x" * 500_000,
    ]
    bad += [b'{"method":"mark","params":{"label":NaN}}', b'{"method":"subscribe","params":{"topics":[["output"]]}}']
    for line in bad:
        raw.sendall(line + b"\n")
        assert json.loads(lines.readline())["error"]["code"] == "invalid"
    raw.sendall(b'{"id":"last","method":"status"}')
    raw.shutdown(socket.SHUT_WR)  # as socat does
    assert json.loads(lines.readline())["id"] == "last"


def test_fuzzed_params_are_answered_without_an_unexpected_failure(folder, serve, model):
    (folder / "csp.npz").write_bytes(model("csp").read_bytes())
    daemon, dice, refused = serve("--source", CALM, "--model", "csp.npz"), random.Random(0), 0
    methods = {
        "subscribe": "topics", "unsubscribe": "topics", "report": "name state", "mark": "label",
        "set": "decoder name value", "save": "decoder", "arm": "decoder", "load": "path name keep",
        "restore": "decoder to", "history": "decoder", "claim": "decoder", "release": "decoder",
        "record.start": "path", "record.stop": "",
        "steer": "source intent seconds strength channel fault", "calibrate.answer": "key",
        "calibrate.start": "kind name method blocks classes movement idle", "calibrate.stop": "", "orthosis": "command",
        "source": "url", "models": "", "status": "",
    }  # fmt: skip
    values = [
        None,
        True,
        -1,
        1e308,
        2**63,
        "",
        " ",
        ".",
        "csp",
        "csp.npz",
        "bias",
        "switch",
        "left",
        "sim:?a",
        "x" * 5000,
        "a\nb",
        "é/[b]",
        [],
        [1],
        {},
        {"a": {}},
    ]
    for _ in range(3000):
        method = dice.choice(list(methods))
        try:
            daemon.client.call(
                method, **{name: dice.choice(values) for name in methods[method].split() if dice.random() < 0.7}
            )
        except BcidError as error:
            assert "Unexpected" not in str(error), method
            refused += 1
    assert 1000 < refused < 3000
    assert daemon.poll() is None


def test_samples_come_as_rows_and_never_as_nan(stack, serve):
    serve("--source", CALM).client.call("steer", channel="Cz", fault="nan")
    heard = listener(stack, "samples")
    row = until(lambda: (rows := first(heard, {"source": "eeg"})["data"])[0][1] is None and rows[0])
    assert len(row) == 8
    assert isinstance(row[0], float)


def test_clients_past_the_limit_are_told_so_and_can_only_disarm_or_stop(stack, serve):
    daemon = serve()
    for _ in range(MAX_CLIENTS - 1):
        stack.enter_context(Client())
    with pytest.raises(BcidError, match="limit of 64 clients"):
        Client()
    spare = [stack.enter_context(Client(urgent=True)) for _ in range(20)]
    with pytest.raises(NoDaemonError):
        spare[0].status()
    for method, params in (("arm", {}), ("orthosis", {"command": "clear"}), ("subscribe", {"topics": []})):
        with pytest.raises(BcidError, match="limit of 64 clients"):
            stack.enter_context(Client(urgent=True)).call(method, **params)
    bcid("disarm")
    stack.enter_context(Client(urgent=True)).call("orthosis", command="stop")
    assert daemon.client.status()["emergency"]


def test_a_slow_client_loses_old_outputs_is_told_and_keeps_its_events(stack):
    ours, theirs = map(stack.enter_context, socket.socketpair())
    connection, received = Connection(ours, 1), b""
    for n in range(20_000):
        connection.send(encode({"type": "output" if n % 100 else "event", "n": n}), droppable=bool(n % 100))
    while b"19999" not in received:
        received += theirs.recv(1 << 20)
        connection.flush()
    messages = list(map(json.loads, received.splitlines()))
    numbers = [m["n"] for m in messages if "n" in m]
    assert numbers == sorted(numbers)
    assert set(range(0, 20_000, 100)) <= set(numbers)
    assert sum(m["count"] for m in messages if m["type"] == "dropped") == 20_000 - len(numbers) > 0


def test_a_client_that_would_lose_an_event_is_cut_off(stack):
    ours, _theirs = map(stack.enter_context, socket.socketpair())
    connection = Connection(ours, 1)
    connection.send(bytes(1_000_000))
    assert connection.alive
    for _ in range(3):
        connection.send(bytes(1_000_000))
    assert not connection.alive


def test_watch_wait_and_their_exit_codes(start, serve, model):
    daemon = serve("--source", f"{CALM}&speed=4", "--model", model("csp"))
    assert [
        json.loads(line)["type"] for line in bcid("watch", "--topic", "output", "--count", 3).stdout.splitlines()
    ] == ["output"] * 3
    bcid("wait", "never", "--timeout", 0.1, code=4)
    bcid("watch", "--topic", "nothing", code=2)
    with pytest.raises(TimedOutError):
        daemon.client.wait("never", 0)
    watcher = start("watch", "--labels")
    bcid("steer", "left")
    until(lambda: "left" in watcher.lines)
    daemon.end()
    assert watcher.wait(30) == 3
