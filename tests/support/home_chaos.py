"""A simulated person calls for help again and again, in real time and by the real page's flashes, among faults.

Each call meets faults before it is wanted, while it is chosen, as it is sent, and as the carer taps on the phone. The
rules are judged from where the people are, by what is said aloud and what reaches the phone:

- Nothing is said in the user's name, and no call is made, unless they wanted it.
- Once the faults have passed, the user gets through, with nobody's help but systemd's and the carer's undoing a disarm.
- Once they have heard "Help, please" they stop trying, and the phone must ring.
- While a fault that blocks calls lasts, the phone is told.
"""

import contextlib
import json
import random
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path

import psutil

from bcid.clients.asking.known_answer import CHECK, EXPECTED
from bcid.clients.boards.loading import load_boards
from bcid.clients.connect.link import Link
from bcid.clients.talk.dialogue import CALL, NO, YES
from bcid.clients.talk.habits import FILE_NAME
from bcid.core.errors import BcidError
from bcid.core.paths import state_dir
from bcid.core.url import Url
from bcid.drivers.simulator.driver import SimulatorDriver, simulate
from tests.support import flashing
from tests.support.home import browser_of
from tests.support.home_faults import FaultyHome, request
from tests.support.rig import until
from tests.support.unruly import UnrulyAmplifier

PATIENCE = 10  # seconds in the config, where a home has 60
HELP = "Help, please"
_PERSON = f"{flashing.WATCHER}&day=1&strength=1.5"
_LONGEST_WAIT = 90  # seconds
_FAULT_SECONDS = (0.05, 0.2, 0.6, 1.2, 3.5)
_MOST_IN_A_ROW = 6
_OVERLAPPING_SHARE, _LASTING_SHARE, _OFFLINE_SHARE = 0.5, 0.25, 0.4


class Watcher(contextlib.AbstractContextManager):
    """A simulated person who outlives every daemon. They watch `call` while `wants_call`, and else take no notice."""

    def __init__(self, seed: int) -> None:
        self._person, self._is_closed, self.wants_call = SimulatorDriver(Url(_PERSON)), False, False
        blocks = self._person.whole_blocks(round(0.04 * self._person.describe().rate))
        self.amplifier = UnrulyAmplifier(simulate(_PERSON, 1), seed, lambda: next(blocks).data)
        self.flashes, self._thread = 0, threading.Thread(target=self._watch, daemon=True)
        self._thread.start()

    def _watch(self) -> None:
        with contextlib.closing(Link(None, "person", "flashed")) as link:
            while not self._is_closed:
                for flashed in link.poll(0.1):
                    if flashed["type"] == "flashed":
                        self.flashes += 1
                        is_check = set(flashed["options"]) == set(CHECK.options)
                        self._person.steer({"want": (EXPECTED if is_check else CALL) if self.wants_call else None})
                        t = self._person.seconds - (time.monotonic() - flashed["clock"])
                        self._person.see_flash({**flashed, "t": t})

    def __exit__(self, *_: object) -> None:
        self._is_closed = True
        self._thread.join()
        self.amplifier.close()


class HomeChaos(contextlib.ExitStack):
    """Make it in a `rig.scratch` folder that is the current one. `problems` has each breach of the rules."""

    def __init__(self, model: Path, seed: int) -> None:
        super().__init__()
        self._dice, self.user = random.Random(seed), self.enter_context(Watcher(seed))
        self.home = self.enter_context(FaultyHome(self.user.amplifier, model, PATIENCE, self._dice))
        self.done, self.counts, self.problems = Counter[str](), Counter[str](), list[str]()
        self.waits: dict[str, list[float]] = {"to_call": [], "to_ring": [], "to_tell": []}  # seconds
        self._due: list[str] = []  # every kind of fault comes once before any comes again
        self._story: list[str] = []  # of this call, for the report of a problem
        boards = load_boards(None).boards.values()
        self._own_words = {YES, NO, *(button.says for board in boards for button in board.buttons)}
        until(lambda: self.user.flashes, "the first flashes", _LONGEST_WAIT)

    def meet(self, *names: str, seconds: float = 0.0, meanwhile: Callable[[], object] = bool) -> None:
        """Have these faults at once, for so many seconds."""
        self._story.append(f"{time.strftime('%X')} {' + '.join(names)}")
        with contextlib.ExitStack() as faults:
            for name in names:
                faults.enter_context(self.home.faults[name].happen())
            try:
                time.sleep(seconds)
                meanwhile()
            finally:
                faults.close()  # not by the `with`, which would throw an error into them in place of mending
        self.home.settle_talks()
        self.done.update(names)

    def _draw(self, *taken_parts: str) -> str:
        faults = self.home.faults
        while not (free := [name for name in self._due if faults[name].part not in taken_parts]):
            self._due += self._dice.sample(list(faults), len(faults))
        self._due.remove(free[0])
        return free[0]

    def _meet_some(self, *taken_parts: str) -> None:
        for _ in range(self._dice.randint(1, _MOST_IN_A_ROW)):
            names = [self._draw(*taken_parts)]
            if self._dice.random() < _OVERLAPPING_SHARE:
                names.append(self._draw(*taken_parts, self.home.faults[names[0]].part))
            self.meet(*names, seconds=self._dice.choice(_FAULT_SECONDS))

    def _wait(self, kind: str, condition: Callable[[], object], what: str) -> None:
        began = time.monotonic()
        until(condition, what, _LONGEST_WAIT, 0.05)
        self.waits[kind].append(time.monotonic() - began)

    def _knows_of_fault(self) -> bool:
        news = [each["title"] for each in self.home.phone.notices if not each["title"].startswith("CALL")]
        return bool(news) and news[-1].startswith("FAULT")

    def meet_lasting(self, name: str) -> None:
        """Have a fault that blocks calls until the carer knows of one."""
        self.meet(name, meanwhile=lambda: self._wait("to_tell", self._knows_of_fault, f"a notice of {name}"))

    def _rest_among_faults(self) -> None:
        rung, spoken = len(self.home.phone.told("CALL")), len(self.home.spoken)
        if not self._knows_of_fault() and self._dice.random() < _LASTING_SHARE:
            self.meet_lasting(self._dice.choice([name for name, each in self.home.faults.items() if each.blocks_calls]))
        self._meet_some()
        if self.home.phone.told("CALL")[rung:] or HELP in self.home.spoken[spoken:] or _is_calling():
            self._note("A call was made that nobody wanted.")

    @contextlib.contextmanager
    def _calling(self) -> Iterator[None]:
        """The user wants to call from the start of this context, and has heard the call at its end."""
        spoken, is_over = len(self.home.spoken), threading.Event()

        def listen() -> None:
            while HELP not in self.home.spoken[spoken:] and not is_over.wait(0.05):
                pass
            self.user.wants_call = False

        self.user.wants_call = True
        (listener := threading.Thread(target=listen)).start()
        try:
            yield
            self._wait("to_call", lambda: not self.user.wants_call, "the user to get through")
        finally:
            is_over.set()
            listener.join()

    def call(self) -> None:
        """One call without further faults."""
        rung = len(self.home.phone.told("CALL"))
        with self._calling():
            pass
        self._ring_and_answer(rung, bool)

    def _call_among_faults(self) -> None:
        rung, is_offline = len(self.home.phone.told("CALL")), self._dice.random() < _OFFLINE_SHARE
        taken = ("network",) * is_offline

        def call() -> None:
            with self._calling():
                time.sleep(self._dice.uniform(0, 6))
                self._meet_some(*taken)
            self._meet_some(*taken)

        self.meet("network_down", meanwhile=call) if is_offline else call()
        self._ring_and_answer(rung, self._meet_some)

    def _ring_and_answer(self, rung: int, after_tap: Callable[[], object]) -> None:
        def tap_again() -> bool:
            if is_calling := _is_calling():
                self.home.tap_on_phone()
            return not is_calling

        self._wait("to_ring", lambda: self.home.phone.told("CALL")[rung:], "the phone to ring")
        self.counts["calls"] += 1
        self.home.tap_on_phone()
        after_tap()
        until(tap_again, "the tap to end the call", _LONGEST_WAIT, 1.0)

    def live(self) -> None:
        """One rest and one call, among faults. What goes wrong is noted."""
        self._story, spoken = self._story[-10:], len(self.home.spoken)
        try:
            self._rest_among_faults()
            self._call_among_faults()
        except (OSError, RuntimeError, BcidError) as error:
            self._note(f"{error} Lately said: {self.home.spoken[-3:]}. The daemon: {_daemon_in_brief()}")
            self.meet("talk_killed", "daemon_killed")
            request("call.acknowledge")
            until(lambda: not _is_calling(), "a fresh start")
        if unwanted := self._own_words & set(self.home.spoken[spoken:]):
            self._note(f"It said {unwanted} for the user.")

    def finish(self) -> dict[str, float]:
        """Check that all is well again, and that nothing has crashed or is left over. Returns `Home.usage`."""
        home = self.home
        self.call()
        until(lambda: not self._knows_of_fault(), "the notice that all is mended", 20 * PATIENCE)
        self.counts["faults_told"] = len(home.phone.told("FAULT"))
        for log in home.folder.glob("process-*.err"):
            if "Traceback" in (text := log.read_text()) or "Unexpected" in text:
                self._note(f"A program crashed: {text[-1500:]}")
        of_profile = {each for each in psutil.process_iter(["cmdline"]) if _uses(each, str(state_dir()))}
        if orphans := of_profile - set(browser_of(home.talk.pid)):
            self._note(f"{len(orphans)} processes of earlier browsers are left.")
        return home.usage(home.daemon.pid, home.talk.pid)

    def _note(self, problem: str) -> None:
        self.problems.append(f"{time.strftime('%X')} {problem} After: {'; '.join(self._story[-12:])}")


def _daemon_in_brief() -> object:
    try:
        status = request("status")
    except BcidError as error:
        return error
    return {key: status[key] for key in ("flashes", "screen", "help", "clients", "notes")}


def _uses(process: psutil.Process, folder: str) -> bool:
    return f"--user-data-dir={folder}" in " ".join(process.info["cmdline"] or ())


def _is_calling() -> bool:
    """Whether the daemon or talk holds a call open."""
    path = state_dir() / FILE_NAME
    return bool(request("status")["call"] or (path.exists() and json.loads(path.read_text())["calling"]))
