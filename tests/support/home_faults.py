"""What can go wrong in a home that uses flashes: with the amplifier, the daemon, talk, its browser and the network."""

import contextlib
import json
import random
import resource
import signal
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

import psutil

from bcid.clients.client import Client
from bcid.core.errors import BcidError
from tests.support import unruly
from tests.support.home import Home, browser_of
from tests.support.rig import until
from tests.support.warm import WarmDaemon, WarmProcess

_CONFIG = """
[sources.eeg]
url = "{url}"
[decoders.p300]
model = {model}
{settings}
"""


class Fault(NamedTuple):
    """`happen` is a context, on leaving which a person or systemd mends what bcid cannot mend by itself."""

    part: str  # two faults of one part do not overlap
    happen: Callable[[], contextlib.AbstractContextManager[object]]
    blocks_calls: bool = False  # for as long as it lasts


class FaultyHome(Home):
    """With a daemon and `bcid talk --page` running. `faults` has each fault by its name."""

    def __init__(self, amplifier: unruly.UnrulyAmplifier, model: Path, patience: float, dice: random.Random) -> None:
        super().__init__(screen="1280x720")
        self._amplifier, self._clients = amplifier, self.enter_context(contextlib.closing(unruly.UnrulyClients(dice)))
        settings = self.settings(patience, talk='language_model = "none"')
        self._config = _CONFIG.format(url=amplifier.url, model=json.dumps(str(model)), settings=settings)
        Path("c.toml").write_text(self._config)
        self._others: list[WarmProcess] = []  # second talks
        self.callback(self._end_programs)
        self._start_daemon()
        self._start_talk()
        self.faults = {
            **{
                f"amplifier_{name}": Fault(
                    "amplifier", partial(self._amplifier_has, name), name in ("killed", "frozen")
                )
                for name in unruly.FAULTS
            },
            **{each.__name__: Fault("daemon", partial(_once, each)) for each in self._clients.faults},
            "daemon_killed": Fault("daemon", self._daemon_killed, True),
            "daemon_frozen": Fault("daemon", lambda: _frozen([psutil.Process(self.daemon.pid)]), True),
            "disarmed": Fault("daemon", partial(_requested, "disarm", "arm"), True),
            "emergency_stop": Fault("daemon", self._emergency_stop),
            "config_broken": Fault("daemon", self._config_broken),
            "carer_asks": Fault("daemon", _carer_asks),
            "calibration_left": Fault("daemon", partial(_requested, "calibrate.start", "calibrate.stop", kind="p300")),
            "talk_killed": Fault("talk", self._talk_killed, True),
            "talk_frozen": Fault("talk", lambda: _frozen([psutil.Process(self.talk.pid)]), True),
            "second_talk": Fault("talk", self._second_talk),
            "browser_killed": Fault("browser", partial(self._browser_gets, signal.SIGKILL, "--kiosk")),
            "browser_closed": Fault("browser", partial(self._browser_gets, signal.SIGTERM, "--kiosk")),
            "browser_frozen": Fault("browser", lambda: _frozen(browser_of(self.talk.pid))),
            "browser_hangs": Fault("browser", partial(self._browser_gets, signal.SIGSTOP, "--kiosk")),
            "page_crashes": Fault("browser", partial(self._browser_gets, signal.SIGKILL, "--type=renderer")),
            "page_hangs": Fault("browser", partial(self._browser_gets, signal.SIGSTOP, "--type=renderer")),
            "graphics_crash": Fault("browser", partial(self._browser_gets, signal.SIGKILL, "--type=gpu-process")),
            "graphics_hang": Fault("browser", partial(self._browser_gets, signal.SIGSTOP, "--type=gpu-process")),
            "ntfy_down": Fault("network", self._ntfy_down),
            **{
                f"home_assistant_{trouble}": Fault("network", partial(self._home_assistant_has, trouble))
                for trouble in (500, "hang", "portal")
            },
            "network_down": Fault("network", self._network_down),
            "disk_full": Fault("disk", self._disk_full),
        }

    def _start_daemon(self) -> None:
        self.daemon = WarmDaemon(self.folder, "--config", "c.toml")
        self.daemon.client.close()

    def _start_talk(self) -> None:
        self.talk = WarmProcess(self.folder, "talk", "--page", "--config", "c.toml")

    def _end_programs(self) -> None:
        self.talk.end()
        self.daemon.end()

    @contextlib.contextmanager
    def _amplifier_has(self, fault: str) -> Iterator[None]:
        self._amplifier.fault = fault
        yield
        self._amplifier.fault = ""

    @contextlib.contextmanager
    def _daemon_killed(self) -> Iterator[None]:
        self.daemon.end(signal.SIGKILL)
        yield
        self._start_daemon()

    @contextlib.contextmanager
    def _talk_killed(self) -> Iterator[None]:
        self.talk.end(signal.SIGKILL)
        yield
        self._start_talk()

    @contextlib.contextmanager
    def _second_talk(self) -> Iterator[None]:
        """Somebody starts another. If the first was not known to the daemon just then, it is the first that ends."""
        second = WarmProcess(self.folder, "talk", "--page", "--config", "c.toml")
        yield
        self._others.append(second)

    def settle_talks(self) -> None:
        """Wait until the daemon has refused all talks but one."""
        talks, self._others = [self.talk, *self._others], []
        until(lambda: sum(each.poll() is None for each in talks) == 1, "all talks but one to end")
        self.talk = next(each for each in talks if each.poll() is None)

    @contextlib.contextmanager
    def _emergency_stop(self) -> Iterator[None]:
        request("orthosis", command="stop")
        yield
        request("orthosis", command="clear")
        request("arm")

    @contextlib.contextmanager
    def _config_broken(self) -> Iterator[None]:
        Path("c.toml").write_text(self._config.replace("[decoders.p300]", "[decoders.p300"))
        with contextlib.suppress(BcidError):
            request("reload")
        yield
        Path("c.toml").write_text(self._config)
        request("reload")

    def _browser_gets(self, number: int, flag: str) -> contextlib.AbstractContextManager[None]:
        """Its processes that were started with this flag get a signal, and nobody mends that."""
        with contextlib.suppress(psutil.Error):
            for process in browser_of(self.talk.pid):
                if flag in " ".join(process.cmdline()):
                    process.send_signal(number)
        return contextlib.nullcontext()

    @contextlib.contextmanager
    def _ntfy_down(self) -> Iterator[None]:
        self.ntfy.stop()
        yield
        self.ntfy.start()

    @contextlib.contextmanager
    def _home_assistant_has(self, trouble: int | str) -> Iterator[None]:
        self.phone.trouble = trouble
        yield
        self.phone.trouble = None

    @contextlib.contextmanager
    def _network_down(self) -> Iterator[None]:
        with self._ntfy_down(), self._home_assistant_has(503):
            yield

    @contextlib.contextmanager
    def _disk_full(self) -> Iterator[None]:
        """The daemon and talk can write to no file."""
        programs, unlimited = (self.daemon.pid, self.talk.pid), resource.RLIM_INFINITY
        for pid in programs:
            with contextlib.suppress(ProcessLookupError):
                resource.prlimit(pid, resource.RLIMIT_FSIZE, (0, unlimited))
        yield
        for pid in programs:
            with contextlib.suppress(ProcessLookupError, psutil.Error):
                resource.prlimit(pid, resource.RLIMIT_FSIZE, (unlimited, unlimited))
                for heir in psutil.Process(pid).children(recursive=True):
                    resource.prlimit(heir.pid, resource.RLIMIT_FSIZE, (unlimited, unlimited))


def request(method: str, **params: object) -> dict:
    """One request, on a connection of its own."""
    with Client() as client:
        return client.call(method, **params)


def _once(act: Callable[[], None]) -> contextlib.AbstractContextManager[None]:
    with contextlib.suppress(ConnectionError):  # the daemon may hang up on such a client
        act()
    return contextlib.nullcontext()


@contextlib.contextmanager
def _requested(begin: str, end: str, **params: object) -> Iterator[None]:
    """Either may be refused, as during another fault."""
    with contextlib.suppress(BcidError):
        request(begin, **params)
    yield
    with contextlib.suppress(BcidError):
        request(end)


@contextlib.contextmanager
def _carer_asks() -> Iterator[None]:
    with Client() as asker:
        with contextlib.suppress(BcidError):
            asker.call("ask", options=["tea", "coffee"])
        yield


@contextlib.contextmanager
def _frozen(processes: list[psutil.Process]) -> Iterator[None]:
    def send(number: int) -> None:
        for process in processes:
            with contextlib.suppress(psutil.Error):
                process.send_signal(number)

    send(signal.SIGSTOP)
    try:
        yield
    finally:
        send(signal.SIGCONT)
