"""A simulated person who uses talk, for the demo and the tests. All that talk gets from them is their signal."""

from collections.abc import Callable

from bcid.clients.client import Client
from bcid.clients.spelling.language import LanguageModel
from bcid.clients.spelling.speller import MENU, Speller
from bcid.clients.talk.standby import WAKE, WAKE_QUESTION
from bcid.clients.talk.writing import SPELLING_QUESTION
from bcid.core.errors import TimedOutError
from bcid.core.messages import Answer, Round

_PATIENCE = 60.0  # seconds without a round or an answer
_TRY_SECONDS = 3.5


class SimulatedUser:
    """Takes over a client's messages."""

    def __init__(self, client: Client) -> None:
        self._client = client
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

    def wake(self) -> None:
        """Imagine the feet every ten seconds, and confirm."""
        next_try = 0.0

        def press() -> None:
            nonlocal next_try
            t = next(iter(self._client.status()["sources"].values()))["t"]
            if t >= next_try:
                self._client.call("steer", intent="feet", seconds=_TRY_SECONDS)
                next_try = t + 10

        while True:
            round_ = self._next_question(press)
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
