"""The carer's side, on loopback: a real ntfy server, and a stand-in written from Home Assistant's REST API docs."""

import contextlib
import json
import os
import shutil
import socket
import subprocess
import threading
import urllib.request
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from tests.support.rig import until

TOKEN = "eyJhbGciOiJIUzI1NiJ9.secret-of-the-home"
_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


class HomeAssistant(contextlib.AbstractContextManager):
    """`trouble` is None, an HTTP status, `hang`, `drip` (a byte now and then, for ever), or `portal` (a login page)."""

    def __init__(self):
        self.notices, self.pings, self.tries, self.trouble = [], 0, 0, None
        self.closed = threading.Event()
        self._server = ThreadingHTTPServer(("127.0.0.1", 0), _HomeAssistantHandler)
        self._server.home = self
        self.url = f"http://127.0.0.1:{self._server.server_port}"
        threading.Thread(target=self._server.serve_forever, args=(0.02,), daemon=True).start()

    @property
    def config(self):
        return f'home_assistant = "{self.url}"\nhome_assistant_token = "{TOKEN}"\n'

    def told(self, kind):
        """The messages whose title is of this kind, such as CALL."""
        return [each["message"] for each in self.notices if each["title"].startswith(kind)]

    def __exit__(self, *_):
        self.closed.set()
        self._server.shutdown()
        self._server.server_close()


class _HomeAssistantHandler(BaseHTTPRequestHandler):
    def do_GET(self):
        if self.path == "/ping":
            self.server.home.pings += 1
            self._answer(200, "OK")
        elif self._is_allowed():
            self._answer(*((200, '{"message": "API running."}') if self.path == "/api/" else (404, "404: Not Found")))

    def do_POST(self):
        home, body = self.server.home, self.rfile.read(int(self.headers["Content-Length"]))
        home.tries += 1
        if home.trouble == "hang":
            home.closed.wait()
        elif home.trouble == "drip":
            with contextlib.suppress(OSError):
                while not home.closed.wait(0.05):
                    self.wfile.write(b"H")
        elif home.trouble:
            self._answer(*((200, "<html>Log in</html>") if home.trouble == "portal" else (home.trouble, "Error")))
        elif self._is_allowed() and self.path == "/api/services/notify/notify":
            home.notices.append(json.loads(body))
            self._answer(200, "[]")
        elif self.headers["Authorization"] == f"Bearer {TOKEN}":
            self._answer(400, "400: Bad Request")

    def _is_allowed(self):
        is_allowed = self.headers["Authorization"] == f"Bearer {TOKEN}"
        if not is_allowed:
            self._answer(401, "401: Unauthorized")
        return is_allowed

    def _answer(self, status, text):
        self.send_response(status)
        self.send_header("Content-Length", str(len(text)))
        self.end_headers()
        self.wfile.write(text.encode())

    def log_message(self, *_):
        pass


class Ntfy(contextlib.AbstractContextManager):
    """`ntfy serve`. With `private`, it admits only `token`."""

    def __init__(self, folder, private=False):
        if not shutil.which("ntfy"):
            pytest.skip("ntfy is not installed. conda-forge has it.")
        with socket.create_server(("127.0.0.1", 0)) as probe:
            self.url = f"http://127.0.0.1:{probe.getsockname()[1]}"
        self.token, self._process = "", None
        self._env = os.environ | {"NTFY_CACHE_FILE": str(folder / "ntfy.db"), "NTFY_PASSWORD": "password"}
        self._env["NTFY_VISITOR_REQUEST_LIMIT_EXEMPT_HOSTS"] = "127.0.0.1"
        if private:
            self._env |= {"NTFY_AUTH_FILE": str(folder / "users.db"), "NTFY_AUTH_DEFAULT_ACCESS": "deny-all"}
        self.start()
        if private:
            self._run("user", "add", "--role=admin", "home")
            self.token = next(word for word in self._run("token", "add", "home").split() if word.startswith("tk_"))

    def _run(self, *words):
        done = subprocess.run(["ntfy", *words], env=self._env, capture_output=True, text=True, check=True)
        return done.stdout + done.stderr

    def start(self):
        command = ["ntfy", "serve", "--listen-http", self.url.removeprefix("http://")]
        self._process = subprocess.Popen(command, env=self._env, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)

        def is_up():
            with contextlib.suppress(OSError):
                return self.fetch(f"{self.url}/v1/health")

        until(is_up, "ntfy")

    def stop(self):
        self._process.kill()
        self._process.wait()

    @property
    def config(self):
        return f'ntfy = "{self.url}/bedroom"\nntfy_token = "{self.token}"\n'

    def fetch(self, url, body=None, headers=None):
        headers = {"Authorization": f"Bearer {self.token}"} if headers is None and self.token else headers or {}
        with _DIRECT.open(urllib.request.Request(url, body and body.encode(), headers), timeout=10) as response:
            return response.read().decode()

    def messages(self):
        """All that a subscribed phone has got."""
        return [json.loads(line) for line in self.fetch(f"{self.url}/bedroom/json?poll=1").splitlines()]

    def tap(self, message):
        """Do what the phone's app does for the button."""
        button = message["actions"][0]
        self.fetch(button["url"], button["body"], button.get("headers", {}))

    def __exit__(self, *_):
        self.stop()
