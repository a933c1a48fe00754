"""The page without talk, for one question or one calibration."""

import contextlib
import threading
import time
from collections.abc import Callable, Iterator

from bcid.clients.asking import follower
from bcid.clients.client import Client
from bcid.clients.connect.link import Link
from bcid.clients.page.screen import NAME, PageScreen, open_page
from bcid.clients.talk.devices import ScreenContent
from bcid.core.errors import BcidError
from bcid.core.language import translated as _

_OPENING_SECONDS = 180.0  # for a helper to open the page, and to read the warning


@contextlib.contextmanager
def some_page(socket: str | None, say: Callable[[str], object], *, needs_flashes: bool = False) -> Iterator[None]:
    """Use the page that is open, or else open one, and wait until it is ready."""
    with Client(socket) as client, contextlib.ExitStack() as stack:
        status, screen = client.status(), None
        if status.get("screen") is None and not any(each["name"] == NAME for each in status["clients"]):
            screen = stack.enter_context(open_page(socket, None, say))
            stack.enter_context(_showing_rounds(socket, screen))
        has_p300 = any(each["paradigm"] == "flashes" for each in status["decoders"].values())
        if screen:
            screen.wants_flashes = needs_flashes
        deadline = time.monotonic() + _OPENING_SECONDS
        while (needs_flashes or screen) and client.status().get("screen") is None:
            if screen and screen.takes_choices and not needs_flashes and (not has_p300 or screen.refuses_flashes):
                break
            if time.monotonic() > deadline:
                raise BcidError("The page did not show flashes. Turn them on there, under Helper, and try again.")
            time.sleep(0.2)
        yield


@contextlib.contextmanager
def _showing_rounds(socket: str | None, screen: PageScreen) -> Iterator[None]:
    def show() -> None:
        rounds = follower.Follower()
        with contextlib.closing(Link(socket, "page's rounds", *follower.TOPICS)) as link:
            while not done.is_set():
                for message in link.poll(0.1):
                    rounds.hear(message)
                choice = rounds.answer["choice"] if rounds.answer else None
                screen.show(ScreenContent(choice or _("Please wait"), question=rounds.moment, trouble=link.problem))
                screen.take_inputs()

    done, thread = threading.Event(), threading.Thread(target=show, daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()
