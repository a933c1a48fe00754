"""Nobody but the page gets in."""

import http.client
import json
from urllib.parse import urlsplit

import pytest
from websockets.exceptions import ConnectionClosed, InvalidStatus
from websockets.sync.client import connect

from bcid.clients.asking.layout import rows_of
from bcid.clients.page.server import MAX_MESSAGE_BYTES, PageServer
from bcid.clients.talk.scanning import Scan
from tests.support.rig import until


@pytest.fixture
def server(stack):
    heard = []
    server = stack.enter_context(PageServer(heard.append))
    server.heard, server.parts = heard, urlsplit(server.address)
    return server


def get(server, path, **headers):
    connection = http.client.HTTPConnection(server.parts.netloc, timeout=10)
    connection.request("GET", path, headers=headers)
    response = connection.getresponse()
    response.read()
    connection.close()
    return response


def socket_of(server, path=None, origin=""):
    origin = f"http://{server.parts.netloc}" if origin == "" else origin
    return connect(f"ws://{server.parts.netloc}{path or server.parts.path}socket", origin=origin, proxy=None)


def test_a_file_needs_the_token_and_the_right_host_and_origin(server):
    path, page = server.parts.path, get(server, server.parts.path)
    assert (server.parts.hostname, page.status) == ("127.0.0.1", 200)
    assert "default-src 'none'; script-src 'self';" in page.headers["Content-Security-Policy"]
    refused = [get(server, "/"), get(server, "/main.js"), get(server, f"{path[:-2]}/")]
    refused += [get(server, path, Host="rebound.example"), get(server, path, Origin="http://other.example")]
    assert {each.status for each in refused} == {403}
    assert get(server, f"{path}../server.py").status == 404


@pytest.mark.parametrize("how", [{"path": "/wrong/"}, {"origin": "http://other.example"}, {"origin": None}])
def test_a_socket_needs_them_too(server, how):
    with pytest.raises(InvalidStatus, match="403"), socket_of(server, **how):
        pass
    assert server.heard == []


@pytest.mark.parametrize("texts", [["x" * (MAX_MESSAGE_BYTES + 1)], ["[]"], ["{"], ['{"type": "stray"}'] * 2000])
def test_a_page_that_sends_too_much_or_nonsense_is_dropped(server, texts):
    with socket_of(server) as page, pytest.raises(ConnectionClosed):
        for text in texts:
            page.send(text)
        page.recv(30)
    assert len(server.heard) < 1000
    with socket_of(server) as page:
        page.send('{"type": "clock", "sent": 1}')
        assert json.loads(page.recv(30))["sent"] == 1


def test_a_page_is_alive_while_it_speaks_or_is_hidden(server, monkeypatch):
    def say(kind):
        page.send(json.dumps({"type": kind}))
        until(lambda: {"type": kind} in server.heard[-1:])

    with socket_of(server) as page:
        say("alive")
        monkeypatch.setattr("bcid.clients.page.server._SILENT_SECONDS", 1000)
        assert server.is_alive
        monkeypatch.setattr("bcid.clients.page.server._SILENT_SECONDS", 0)
        assert not server.is_alive
        say("hidden")
        assert server.is_alive
    until(lambda: not server.is_alive)


def test_one_switch_scans_rows_and_then_options_and_rests_when_nobody_presses():
    scan = Scan(rows_of("", list("abcdefghi")), 1.0, 0.0)
    scan.tick(1.6)
    assert (scan.highlighted, scan.press(1, 2.0)) == (("d", "e", "f"), None)
    scan.tick(3.6)
    assert scan.press(1, 4.0) == "e"
    for second in range(5, 60):
        scan.tick(second)
    assert (scan.highlighted, scan.press(1, 60), scan.highlighted) == ((), None, ("a", "b", "c"))
