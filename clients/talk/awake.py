"""Keeps the desktop from blanking the screen and from suspending, which it would do since the user makes no input."""

import contextlib
import logging
import sys
import threading
from collections.abc import Iterator
from typing import Any, NamedTuple

log = logging.getLogger(__name__)

_WHO, _WHY = "bcid talk", "The user must be able to call for help."
_LOOK_SECONDS = 5.0  # between two looks at whether a service has come or has been restarted
_REPLY_SECONDS = 5.0


class _Inhibitor(NamedTuple):
    bus: str
    name: str
    path: str
    interface: str
    signature: str
    arguments: tuple[object, ...]


def _on_session_bus(name: str, path: str, interface: str = "") -> _Inhibitor:
    return _Inhibitor("SESSION", name, path, interface or name, "ss", (_WHO, _WHY))


_LOGIND, _POWER = "org.freedesktop.login1", "org.freedesktop.PowerManagement"
_INHIBITORS = (
    _on_session_bus("org.freedesktop.ScreenSaver", "/org/freedesktop/ScreenSaver"),
    _on_session_bus(_POWER, "/org/freedesktop/PowerManagement/Inhibit", f"{_POWER}.Inhibit"),  # KDE and Xfce
    _Inhibitor(
        "SYSTEM", _LOGIND, "/org/freedesktop/login1", f"{_LOGIND}.Manager", "ssss", ("sleep", _WHO, _WHY, "block")
    ),
)


@contextlib.contextmanager
def kept_awake() -> Iterator[None]:
    """Hold each inhibitor that the desktop offers. They end with the process, however that ends."""
    done = threading.Event()
    for inhibitor in _INHIBITORS if sys.platform == "linux" else ():
        threading.Thread(target=_keep, args=(inhibitor, done), name="inhibitor", daemon=True).start()
    try:
        yield
    finally:
        done.set()


def _keep(inhibitor: _Inhibitor, done: threading.Event) -> None:
    while not done.is_set():
        try:
            _hold(inhibitor, done)
        except Exception as error:  # there may be no bus, no such service or no permission, and any of them may come
            log.debug("%s cannot be inhibited: %s", inhibitor.name, error)
            done.wait(_LOOK_SECONDS)


def _hold(inhibitor: _Inhibitor, done: threading.Event) -> None:
    """Inhibit until `done`, or until the service is restarted and has forgotten it."""
    from jeepney import DBusAddress, HeaderFields, new_method_call
    from jeepney.bus_messages import message_bus
    from jeepney.io.blocking import open_dbus_connection
    from jeepney.wrappers import unwrap_msg

    with open_dbus_connection(inhibitor.bus, enable_fds=True) as bus, contextlib.ExitStack() as stack:

        def call(message: Any) -> Any:
            return bus.send_and_get_reply(message, timeout=_REPLY_SECONDS)

        address = DBusAddress(inhibitor.path, inhibitor.name, inhibitor.interface)
        reply = call(new_method_call(address, "Inhibit", inhibitor.signature, inhibitor.arguments))
        (lock,), owner = unwrap_msg(reply), reply.header.fields[HeaderFields.sender]
        if not isinstance(lock, int):  # logind's lock is an open file; the others last as long as the connection
            stack.enter_context(lock)
        while not done.wait(_LOOK_SECONDS) and call(message_bus.GetNameOwner(inhibitor.name)).body == (owner,):
            pass
