"""A simulated person who uses talk, for the demo and the tests. All that talk gets from them is their signal."""

from collections.abc import Callable, Collection
from pathlib import Path

from bcid.clients.client import Client
from bcid.clients.spelling.language import LanguageModel
from bcid.clients.spelling.notebook import Notebook
from bcid.clients.spelling.speller import MENU, Speller
from bcid.clients.talk.conversation import FIRST_BOARD
from bcid.clients.talk.dialogue import BACK, NO, YES
from bcid.clients.talk.standby import WAKE, WAKE_QUESTION
from bcid.clients.talk.writing import SPELLING_QUESTION, TEXT_BOARD
from bcid.core.errors import TimedOutError
from bcid.core.messages import Answer, Round

_PATIENCE = 60.0  # seconds without a round or an answer
_TRY_SECONDS = 3.5
_BOARD, _PHRASE, _TEXT = "Care", "I am thirsty", "tea please"
_EMPTYING = ((TEXT_BOARD, "save"), ("Clear it?", YES))  # the answers after which the page is empty


class Tour:
    """Say a phrase, spell a text and have it spoken, and go to sleep. After a wrong answer it finds its way back."""

    def __init__(self, folder: Path) -> None:
        """`folder` is the daemon's data folder."""
        self._errands = ["say", "spell", "sleep"]  # as the first board names them
        self._notebook = Notebook(folder)
        self._page: Speller | None = None

    @property
    def _speller(self) -> Speller:
        """Begun like talk's and kept in step with it, to know what the screen shows."""
        if self._page is None:
            self._page = Speller(LanguageModel("en", self._notebook.own_text()), self._notebook.draft())
        return self._page

    @property
    def finished(self) -> bool:
        """Whether all is done."""
        return not self._errands

    def wanted(self, question: str, options: Collection[str]) -> str:
        """The option that leads on from here; empty where it is best to take no notice."""
        errand = self._errands[0]
        if question == SPELLING_QUESTION:
            return self._speller.option_for(_TEXT) if errand == "spell" else MENU
        if question == TEXT_BOARD and errand == "spell":
            return "speak" if self._is_written else "go on"
        onward = {WAKE_QUESTION: [WAKE], FIRST_BOARD: [errand]}.get(question, [])
        if errand == "say":
            onward += [_PHRASE, _BOARD]
        return next((option for option in (*onward, BACK, NO) if option in options), "")

    @property
    def _is_written(self) -> bool:
        return self._speller.text.strip() == _TEXT

    def hear(self, answer: Answer) -> None:
        """Take in what talk understood, which may not be what was wanted."""
        question, choice = answer["question"], answer["choice"]
        if question == SPELLING_QUESTION:
            self._speller.hear(choice, answer["belief"])
        elif (question, choice) in _EMPTYING:
            self._page = None
        is_done = {
            "say": choice == _PHRASE,
            "spell": (question, choice) == (TEXT_BOARD, "speak") and self._is_written,
            "sleep": (question, choice) == (FIRST_BOARD, "sleep"),
        }
        if is_done[self._errands[0]]:
            del self._errands[0]


class SimulatedUser:
    """Takes over a client's messages."""

    def __init__(self, client: Client) -> None:
        self._client = client
        self._next_try = 0.0  # seconds of signal
        client.subscribe("round", "answer")

    def _next_question(self, idle: Callable[[], None] = lambda: None) -> Round:
        for _ in range(round(_PATIENCE / 0.02)):
            if round_ := self._client.status()["question"]:
                return round_
            idle()
            self._client.receive(0.02)
        raise TimedOutError("Talk has asked nothing for a minute.")

    def _answer(self, round_: Round, option: str) -> Answer:
        self._client.call("steer", want=[option])
        while message := self._client.receive(_PATIENCE):
            if message["type"] == "answer" and message["ask"] == round_["ask"]:
                return message
        raise TimedOutError(f"The question '{round_['question']}' did not end.")

    def _press(self) -> None:
        """Imagine the feet, at most every ten seconds."""
        t = next(iter(self._client.status()["sources"].values()))["t"]
        if t >= self._next_try:
            self._client.call("steer", intent="feet", seconds=_TRY_SECONDS)
            self._next_try = t + 10

    def _press_in_standby(self) -> None:
        clients = self._client.status()["clients"]
        if any(each["name"] == "talk" and each["report"].get("state") == "standby" for each in clients):
            self._press()

    def follow(self, tour: Tour) -> None:
        """Answer as the tour wants until it is over, and wake talk whenever it sleeps."""
        while not tour.finished:
            round_ = self._next_question(self._press_in_standby)
            tour.hear(self._answer(round_, tour.wanted(round_["question"], round_["do"])))

    def wake(self) -> None:
        """Press until talk asks whether to wake, and confirm."""
        self._next_try = 0.0
        while True:
            round_ = self._next_question(self._press)
            wanted = WAKE if round_["question"] == WAKE_QUESTION else ""
            if self._answer(round_, wanted)["choice"] == WAKE:
                return

    def choose(self, *options: str) -> None:
        """Each of these in turn, trying again where there was no answer."""
        for option in options:
            while (choice := self._answer(round_ := self._next_question(), option)["choice"]) != option:
                if choice or option not in round_["do"]:
                    raise TimedOutError(f"'{option}' was wanted, and '{round_['question']}' ended with {choice}.")

    def spell(self, text: str) -> None:
        """Write this on an empty page, and open the speller's menu."""
        speller = Speller(LanguageModel())  # kept in step with talk's, to know what the screen shows
        while (round_ := self._next_question())["question"] == SPELLING_QUESTION:
            answer = self._answer(round_, speller.option_for(text))
            speller.hear(answer["choice"], answer["belief"])
            if answer["choice"] == MENU:
                return
