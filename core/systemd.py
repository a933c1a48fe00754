"""systemd's socket activation, readiness notices and watchdog."""

import contextlib
import os
import socket

from bcid.core.clock import now

_FIRST_DESCRIPTOR = 3


def activated_socket() -> socket.socket | None:
    """The listening socket that systemd passed to this very process, if it did."""
    pid, count = os.environ.pop("LISTEN_PID", ""), os.environ.pop("LISTEN_FDS", "")
    os.environ.pop("LISTEN_FDNAMES", None)
    if pid != str(os.getpid()) or count in ("", "0"):
        return None
    os.set_inheritable(_FIRST_DESCRIPTOR, False)
    return socket.socket(fileno=_FIRST_DESCRIPTOR)


class Notifier:
    """Sends notices to systemd, as `sd_notify` does. Outside a service it does nothing."""

    def __init__(self) -> None:
        address = os.environ.pop("NOTIFY_SOCKET", "")
        self._address = "\0" + address[1:] if address.startswith("@") else address
        period = os.environ.get("WATCHDOG_USEC", "")
        ours = os.environ.get("WATCHDOG_PID", str(os.getpid())) == str(os.getpid())
        self._period = int(period) / 1e6 / 3 if period.isdigit() and ours else None
        self._fed = -float("inf")

    def tell(self, *assignments: str) -> None:
        """Send assignments such as `READY=1`."""
        if self._address:
            with contextlib.suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sender:
                sender.setblocking(False)
                sender.sendto("\n".join(assignments).encode(errors="replace"), self._address)

    def feed_watchdog(self) -> None:
        """Tell systemd that the calling loop still runs. Notices go out three times in each watchdog period."""
        if self._period is not None and now() - self._fed >= self._period:
            self._fed = now()
            self.tell("WATCHDOG=1")
