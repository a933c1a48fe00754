import contextlib
import fcntl
import os
import shutil
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from bcid.core.language import set_language
from tests.support import people
from tests.support.rig import Process, scratch, x_server
from tests.support.warm import WarmDaemon, WarmProcess
from tests.support.workbench import Workbench

settings.register_profile(
    "quick", max_examples=60, derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")

os.environ["LSLAPICFG"] = str(Path(__file__).with_name("lsl_loopback.cfg"))
assert Path(os.environ["LSLAPICFG"]).is_file(), "without it, liblsl would search the whole network"
os.environ["PYTHONPATH"] = os.pathsep.join(
    filter(None, [str(Path(__file__).parent / "support" / "equal_priority"), os.environ.get("PYTHONPATH")])
)
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # or each of hundreds of processes would compile bcid anew
for name in ("DISPLAY", "WAYLAND_DISPLAY", "NOTIFY_SOCKET", "DBUS_SESSION_BUS_ADDRESS", "XDG_RUNTIME_DIR"):
    os.environ.pop(name, None)  # so that no test reaches the desktop or the services of whoever runs it


def pytest_collection_modifyitems(items):
    """Long tests come first, so that no worker is still in one when the others have finished."""
    items.sort(key=lambda item: not item.get_closest_marker("long"))


@pytest.fixture(autouse=True)
def folder():
    with scratch() as path, contextlib.chdir(path):
        yield path
    set_language("en")


@pytest.fixture
def stack(folder):
    with contextlib.ExitStack() as stack:
        yield stack


@pytest.fixture
def start(folder, stack):
    """Starts `bcid WORDS` in the background."""

    def start(*words, **options):
        kind = WarmProcess if words[0] == "emulate" and not options else Process
        return stack.enter_context(kind(folder, *words, **options))

    return start


@pytest.fixture
def serve(folder, stack):
    """Starts a daemon, which must log no crash."""
    daemons = []

    def serve(*words, **options):
        daemons.append(stack.enter_context(WarmDaemon(folder, *words, **options)))
        return daemons[-1]

    yield serve
    assert not [daemon.log for daemon in daemons if "Traceback" in daemon.log or "Unexpected" in daemon.log]


@pytest.fixture(scope="session")
def model(tmp_path_factory):
    """The path of one of `people.MODELS`, trained once for all workers. Copy it before changing it."""
    base = tmp_path_factory.getbasetemp()
    home = base.parent if "PYTEST_XDIST_WORKER" in os.environ else base

    def model(name):
        with (home / f"{name}.lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            if not (home / f"{name}.npz").exists():
                people.trained(name).save(home / f"{name}.npz")
        return home / f"{name}.npz"

    return model


@pytest.fixture
def shared():
    path = Path(os.environ.get("BCID_DATA") or Path(__file__).resolve().parents[2] / "shared" / "data")
    if not path.is_dir():
        pytest.skip("the public recordings are absent; BCID_DATA names their folder")
    return path


@pytest.fixture
def window(stack):
    """An X server of its own, with a focused window. Gives the key and button events that have reached it."""
    if not shutil.which("Xvfb"):
        pytest.skip("Xvfb is not installed")
    from Xlib import XK, X, display

    stack.enter_context(x_server("-r"))
    screen = display.Display()
    screen.change_keyboard_control(auto_repeat_mode=X.AutoRepeatModeOff)
    mask = X.KeyPressMask | X.KeyReleaseMask | X.ButtonPressMask | X.ButtonReleaseMask
    shown = screen.screen().root.create_window(0, 0, 2000, 2000, 0, X.CopyFromParent, event_mask=mask)
    shown.map()
    shown.set_input_focus(X.RevertToParent, X.CurrentTime)
    screen.sync()
    names, seen = {value: name[3:] for name, value in vars(XK).items() if name.startswith("XK_")}, []

    def events():
        screen.sync()
        while screen.pending_events():
            event = screen.next_event()
            if event.type in (X.KeyPress, X.KeyRelease):
                seen.append(
                    ("+" if event.type == X.KeyPress else "-") + names[screen.keycode_to_keysym(event.detail, 0)]
                )
            elif event.type in (X.ButtonPress, X.ButtonRelease):
                seen.append(f"{'+' if event.type == X.ButtonPress else '-'}button{event.detail}")
        return seen

    return events


@pytest.fixture
def workbench(monkeypatch):
    """Makes a `Workbench`, on which the clock stands still."""
    monkeypatch.setattr("bcid.daemon.sources.supervisor.Supervisor.start", lambda self, after=None: None)
    for module in ("bcid.daemon.sources.source", "tests.support.workbench"):
        monkeypatch.setattr(f"{module}.now", lambda: 0.0)
    return Workbench
