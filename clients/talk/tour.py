"""A simulated person who uses talk, for the demo and the tests. All that talk gets from them is their signal."""

from collections import deque
from collections.abc import Collection, Iterable, Mapping
from typing import NamedTuple

from bcid.clients.asking.known_answer import CHECK, EXPECTED
from bcid.clients.client import Client
from bcid.clients.spelling.speller import MENU, SPELLING_QUESTION, right_option
from bcid.clients.talk.conversation import FIRST_BOARD
from bcid.clients.talk.dialogue import BACK, CALL, NO
from bcid.clients.talk.standby import AGAIN_QUESTION, WAKE, WAKE_QUESTION
from bcid.clients.talk.writing import TEXT_BOARD
from bcid.core.clock import now
from bcid.core.errors import TimedOutError
from bcid.core.messages import Answer, FlashQuestion, Round
from bcid.core.status import Status

_PATIENCE = 60.0  # seconds without a round or an answer
_LOOK_SECONDS = 0.02
_TRY_SECONDS, _BETWEEN_TRIES = 3.5, 10.0  # seconds of signal


class Errand(NamedTuple):
    """Something that the person wants done. It is done when the route's last option is chosen."""

    route: Mapping[str, str]  # the option wanted in each question, from the first board on
    text: str = ""  # what must have been written by then


def speaking(text: str) -> Errand:
    """Spell a text, and have it spoken."""
    return Errand({FIRST_BOARD: "spell", TEXT_BOARD: "speak"}, text)


DEMO = (
    Errand({FIRST_BOARD: "say", "Phrases": "Care", "Care": "I am thirsty"}),
    speaking("tea please"),
    Errand({FIRST_BOARD: "sleep"}),
)


DEMO_BY_FLASHES = (Errand({FIRST_BOARD: CALL}), speaking("tea please"), Errand({FIRST_BOARD: "sleep"}))


class Tour:
    """Decides what to answer, to get errands done in order. It recovers from any answer that talk got wrong."""

    def __init__(self, errands: Iterable[Errand] = ()) -> None:
        self.errands = deque(errands)
        self.written = ""  # what the speller shows

    def look(self, status: Status) -> None:
        """Read what is written from talk's report."""
        for client in status["clients"]:
            if client["name"] == "talk":
                self.written = str(client["report"].get("writing", self.written))

    @property
    def finished(self) -> bool:
        """Whether all is done."""
        return not self.errands

    def wanted(self, question: str, options: Collection[str]) -> str:
        """The option that leads on from here; empty where it is best to take no notice."""
        errand = self.errands[0]
        if question == SPELLING_QUESTION:
            return right_option(errand.text, self.written, options) if errand.text else MENU
        if question == TEXT_BOARD and not self._is_written(errand):
            return "go on"
        if question in (WAKE_QUESTION, AGAIN_QUESTION):
            return CALL if errand.route.get(FIRST_BOARD) == CALL else WAKE
        if question == CHECK.question:
            return EXPECTED
        return next((option for option in (errand.route.get(question, ""), BACK, NO) if option in options), "")

    def _is_written(self, errand: Errand) -> bool:
        return not errand.text or self.written.strip() == errand.text

    def hear(self, answer: Answer) -> None:
        """Take in what talk understood, which may not be what was wanted."""
        errand = self.errands[0]
        last_in_standby = AGAIN_QUESTION if answer.get("paradigm") == "flashes" else WAKE_QUESTION
        question = FIRST_BOARD if answer["question"] == last_in_standby else answer["question"]  # both offer the call
        if (question, answer["choice"]) == list(errand.route.items())[-1] and self._is_written(errand):
            self.errands.popleft()


class SimulatedUser:
    """Steers the simulator to give a tour's answers. It reads all of the client's messages."""

    def __init__(self, client: Client) -> None:
        self._client = client
        self._open: Round | FlashQuestion | None = None  # the latest word of the question that is open
        self._next_try = 0.0  # by the signal's clock
        client.subscribe("round", "question", "answer")

    def follow(self, tour: Tour) -> None:
        """Answer as the tour wants until it is over, and wake talk whenever it sleeps."""
        steered, heard_at = None, now()
        while not tour.finished:
            message = self._client.receive(_LOOK_SECONDS)
            if message and (message["type"] == "round" or message["type"] == "question"):
                self._open, heard_at = message, now()
            elif message and message["type"] == "answer":
                self._open, heard_at = None, now()
                tour.hear(message)
            elif now() - heard_at > _PATIENCE:
                raise TimedOutError("Talk has asked nothing for a minute.")
            elif self._open is None:
                self._press_in_standby()
            elif self._open["ask"] != steered:  # only now that all is read, since earlier questions may be over
                steered = self._open["ask"]
                tour.look(self._client.status())
                options = self._open["do"] if self._open["type"] == "round" else self._open["options"]
                self._client.call("steer", want=[tour.wanted(self._open["question"], options)])

    def _press_in_standby(self) -> None:
        """Imagine the feet now and then, while talk sleeps."""
        status = self._client.status()
        states = [each["report"].get("state") for each in status["clients"] if each["name"] == "talk"]
        t = next(iter(status["sources"].values()))["t"]
        if "standby" in states and not (status["question"] or status.get("flashes")) and t >= self._next_try:
            self._client.call("steer", intent="feet", seconds=_TRY_SECONDS)
            self._next_try = t + _BETWEEN_TRIES
