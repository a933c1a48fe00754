"""Talk's event loop. Every wait runs it, so the screen, the sounds and the watch for trouble never stand still."""

import contextlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any, TypeVar

from bcid.clients.asking import follower
from bcid.clients.asking.layout import Rows
from bcid.clients.asking.prompt import Prompt
from bcid.clients.client import result_of
from bcid.clients.status import trouble
from bcid.clients.talk.background import BackgroundCommands
from bcid.clients.talk.call import HelpCall
from bcid.clients.talk.connection import TalkSession
from bcid.clients.talk.devices import Look, ScreenContent, ScreenInput, Speaker, TalkScreen, TonePlayer
from bcid.clients.talk.direct import DirectInput
from bcid.clients.talk.habits import Habits
from bcid.clients.talk.labels import relabelled
from bcid.clients.talk.narrator import Narrator
from bcid.clients.talk.settings import TalkSettings
from bcid.clients.talk.trouble import TalkTrouble
from bcid.core.clock import now
from bcid.core.errors import BcidError
from bcid.core.language import translated as _
from bcid.core.messages import Answer, CueMessage, Message
from bcid.core.protocol import FINAL_PHASES, why_set_aside

TOPICS = tuple({*follower.TOPICS, *trouble.TOPICS, "event", "cue", "quality"})
_T = TypeVar("_T")
_FRAME_SECONDS = 0.1
_LONGEST_SPEECH = 60.0  # seconds
_GLANCE_SECONDS, _READ_CHARS_A_SECOND = 2.0, 25  # how long a message stays: time to look up, and then to read it
_LINGER_SECONDS = 0.5  # for which a question stays on the screen, so that it does not blink before the next
_BANNER_SECONDS = 60.0
_DIRECT_PATIENCE = 150.0  # seconds at a board without any input, which count as no answer
BRIGHT_ATTENTION = 10.0  # the e-value that lights up standby's question; at most one in ten false ones reaches it


class Stopped(Exception):
    """Talk has been asked to end."""


class NobodyAnswers(Exception):
    """The user has stopped following, or no decoder can be believed, so talk goes to standby."""


class HelperWants(Exception):
    """The helper has asked for something at their panel, which takes the place of the open board."""

    def __init__(self, request: ScreenInput) -> None:
        self.request = request


class TalkLoop:
    """Joins the conversation to the daemon and the devices. A wait raises `Stopped` on `quit`, or once `stopping()`."""

    def __init__(
        self,
        connection: TalkSession,
        screen: TalkScreen,
        voice: Speaker,
        sounds: TonePlayer,
        settings: TalkSettings,
        habits: Habits,
        stopping: Callable[[], object],
        own_voice: Speaker | None = None,
    ) -> None:
        self.connection, self.settings, self.habits, self.sounds = connection, settings, habits, sounds
        self._screen, self._voice, self._stopping = screen, voice, stopping
        self._own_voice = own_voice or voice  # for the user's own words; `voice` speaks the prompts and the news
        self._narrator = Narrator(voice, sounds) if settings.listen else None
        self.call = HelpCall(connection, connection.presence, sounds, habits)
        self.background = BackgroundCommands()
        self.waiting_for = ""  # a program that talk waits for, so that the user cannot call meanwhile
        self._banner, self._banner_until = "", 0.0
        self.messages: list[Message] = []  # those that the last step received
        self.cue: CueMessage | None = None  # the latest of any calibration
        self.is_user_typing = False  # while true, a key may be the user's own, so none acknowledges a call
        self.strayed_keys = 0  # how many keys have reached talk during that time
        self._content = ScreenContent()
        self._follower, self._trouble = follower.Follower(), TalkTrouble(connection, settings)
        self._last_question: tuple[follower.Moment, float] | None = None  # and when it was last open
        self._own_question: int | None = None
        self._narrated: int | None = None  # the question whose text has been read out
        self._next_frame = 0.0
        self.looks: Mapping[str, Look] = {}  # of the options of the board that is asked next
        self.direct = DirectInput(settings, voice, self.label_of)
        self._chosen: tuple[int, str] | None = None
        self._helpers_request: ScreenInput | None = None
        self._is_flashing = False  # any client's question is being put by flashes
        self._losses = connection.losses

    def step(self) -> None:
        """Take in the daemon's messages and the screen's inputs, and update screen and sound if a frame is due."""
        if self._stopping():
            raise Stopped
        self.messages = self.connection.poll(_FRAME_SECONDS / 2)
        for message in self.messages:
            self._hear(message)
        if self._losses != self.connection.losses:  # no message will end the question or the calibration
            self._losses = self.connection.losses
            self._follower, self.cue, self._is_flashing = follower.Follower(), None, False
        for event in self._screen.take_inputs():
            if event.kind == "quit":
                raise Stopped
            if self.is_user_typing:
                self.strayed_keys += 1
            elif event.kind == "acknowledge":
                self.call.acknowledge()
            elif event.kind in ("ask", "check"):
                self._helpers_request = event
            else:
                self.direct.hear(event)
        self.direct.tick()
        if now() >= self._next_frame:
            self._next_frame = now() + _FRAME_SECONDS
            self.habits.save_if_unsaved()
            self._watch_for_trouble()
            self.post(self.background.tick(self.connection.is_stopped))
            self._update_sound()
            self._update_screen()

    def _hear(self, message: Message) -> None:
        self._follower.hear(message)
        self._trouble.hear(message)
        if message["type"] == "cue":
            self.cue = message
        elif message["type"] in ("question", "answer"):
            self._is_flashing = message["type"] == "question"
        elif message["type"] == "event" and message["decoder"] in (switches := self.connection.body_switches):
            self.direct.hear(ScreenInput("switch", str(1 + switches.index(message["decoder"]))))

    def label_of(self, option: str) -> str:
        """An option's words for the user."""
        return self.looks[option].label if option in self.looks and self.looks[option].label else option

    @property
    def uses_questions(self) -> bool:
        """Whether the daemon's questions are among the user's ways in. Scanning by a body switch takes their place."""
        ways = self.settings.ways_in
        return "brain" in ways and not ("scan" in ways and self.connection.body_switches)

    @property
    def goes_by_rounds(self) -> bool:
        """Whether a question would be put in rounds now."""
        return self.uses_questions and bool(self.connection.usable) and not self.connection.can_flash

    def heed_helper(self) -> None:
        """Raise `HelperWants` if there is a request from the helper's panel."""
        request, self._helpers_request = self._helpers_request, None
        if request:
            raise HelperWants(request)

    def post(self, news: str) -> None:
        """Put news, if there is any, into the banner for a minute."""
        if news:
            self._banner, self._banner_until = news, now() + _BANNER_SECONDS

    @property
    def banner(self) -> str:
        """The latest news, or else whatever the carer still has to mend."""
        aside = (
            why_set_aside(name, each["kind"])
            for name, each in self.connection.decoders.items()
            if each.get("set_aside")
        )
        news = self._banner if now() < self._banner_until else ""
        return next(filter(None, (news, self.habits.problem, *aside, *self.settings.warnings)), "")

    @property
    def is_calibrating(self) -> bool:
        """Whether any client's calibration is under way."""
        return self.cue is not None and self.cue["phase"] not in FINAL_PHASES

    @property
    def is_question_open(self) -> bool:
        """Whether any client's question is."""
        return self._follower.moment is not None or self._is_flashing

    def _watch_for_trouble(self) -> None:
        """Announce trouble when that is due, and tell the daemon whether the user can call."""
        if words := self._trouble.update(now(), is_calibrating=self.is_calibrating, is_asking=self.is_question_open):
            if self._trouble.shown:
                self.sounds.play("trouble")
            self._voice.say(words)
        problem = self._trouble.why_no_call(has_page=self._screen.takes_choices, uses_questions=self.uses_questions)
        waiting = f"Talk is waiting for another program: {self.waiting_for}." if self.waiting_for else ""
        self.connection.presence.tick(waiting or problem, now())

    def _update_sound(self) -> None:
        if news := self.call.tick(now()):
            self.post(news)
            self._voice.say(news)
        moment = self._follower.moment
        if moment and moment.round["ask"] not in (self._own_question, self._narrated):
            self._narrated = moment.round["ask"]
            self.narrate(_(moment.round["question"]))
        if self._narrator and self._content.writing is None:
            self._narrator.follow(relabelled(moment, self.looks, "") if moment and self.direct.board else moment)
        self.post(self._voice.tick())
        self.post(self._own_voice.tick())

    def _update_screen(self) -> None:
        if moment := self._follower.moment:
            self._last_question = follower.Moment(moment.round, "pause"), now()
        elif self._last_question and now() - self._last_question[1] < _LINGER_SECONDS:
            moment = self._last_question[0]
        is_faint = not moment or (moment.round["confirming"] and moment.round.get("attention", 0) < BRIGHT_ATTENTION)
        status = self.connection.status
        content = replace(
            self._content,
            dim=self._content.dim and is_faint,
            question=moment,
            board=self.direct.board,
            looks=self.looks,
            chosen=self._chosen,
            recording=bool(status and status["recording"]["active"]),
            banner=self.banner,
            call=self.call.state,
            trouble=self._trouble.shown,
        )
        self._screen.show(content)

    def until(self, condition: Callable[[], object]) -> None:
        """Run the loop until the condition holds."""
        while not condition():
            self.step()

    def in_thread(self, work: Callable[[], _T]) -> _T:
        """Do slow work in a thread while the loop runs, since the daemon drops a client that stops reading."""
        with ThreadPoolExecutor(1) as pool:
            future = pool.submit(work)
            self.until(future.done)
        return future.result()

    def show(self, headline: str, detail: str = "", *, dim: bool = False) -> None:
        """Set what the screen holds while no question is open."""
        self._content, self._last_question = ScreenContent(headline, detail, dim), None

    def show_writing(self, text: str, tentative: int = 0) -> None:
        """Show the user's text with the speller's questions. These are not read aloud."""
        self._content = ScreenContent(text, writing=text, tentative=tentative)

    def narrate(self, words: str) -> None:
        """Speak these words if the user goes by ear (`listen`)."""
        if self._narrator and words:
            self._voice.say(words)

    def tell(self, headline: str, detail: str = "", *, aloud: bool = False) -> None:
        """Show something for long enough to read it. With `aloud`, the headline is spoken for the room."""
        self.show(headline, detail)
        if aloud:
            self._own_voice.say(headline)
        else:
            self.narrate(f"{headline}. {detail}")
        seconds = _GLANCE_SECONDS + len(headline + detail) / _READ_CHARS_A_SECOND
        end, signal_end = now() + seconds, self.connection.seconds + seconds  # a simulated signal may run faster
        self.until(lambda: now() >= end or self.connection.seconds >= signal_end)
        self._finish_speaking()

    def _finish_speaking(self) -> None:
        deadline = now() + _LONGEST_SPEECH
        self.until(lambda: not (self._voice.busy or self._own_voice.busy) or now() > deadline)

    def request(self, method: str, **params: Any) -> Any:
        """A request's result. Raises `BcidError` if it is refused, or the connection is lost."""
        number = self.connection.link.send(method, **params)
        if number is not None and (reply := self._wait_for_message(type="reply", id=number)):
            return result_of(reply)
        raise BcidError(self.connection.link.problem or "The daemon was out of reach.")

    def _wait_for_message(self, is_over: Callable[[], object] = bool, **fields: object) -> Any:
        """The message with these fields, from the last step or a later one.

        None if the connection is lost first, or the wait `is_over`.
        """
        losses = self.connection.losses
        while self.connection.losses == losses and not is_over():
            for message in self.messages:
                if fields.items() <= message.items():
                    return message
            self.step()
        return None

    def _can_ask(self, decoder: str | None) -> bool:
        named = self.connection.decoders.get(decoder or "")
        works = self.connection.usable or (named and named["veto"] == "")
        return bool(works) and self.connection.is_holding and not self.is_question_open

    def notice_for(self, options: Sequence[str]) -> float:
        """The seconds that the user needs before each round, to read or to hear which option does what."""
        if self._narrator and self._content.writing is None:
            return max(self.habits.notice, self._narrator.notice_for(list(map(self.label_of, options))))
        return self.habits.notice

    def ask(self, prompt: Prompt, corner: int | None = None, rows: Rows | None = None, **how: object) -> Answer | None:
        """Put a question by all of the user's ways in at once. None if a fault, such as a lost signal, cut it short.

        `corner` and `rows` are those of a `ShownBoard`. `how` has further parameters of the method `ask`.
        """
        if self._narrator and self._content.writing is None and corner is None:
            self.narrate(self._content.headline)
            self._finish_speaking()
        with self.offering(prompt, corner, rows):
            answer = self._answer_to(prompt, how)
            self.show_choice(answer)
        self.heed_helper()
        return answer if answer and answer.get("reason") in (None, "timeout", "no-response", "cancelled") else None

    @contextlib.contextmanager
    def offering(self, prompt: Prompt, corner: int | None = None, rows: Rows | None = None) -> Iterator[None]:
        """Show a board, on which the user can choose directly."""
        self.direct.open(prompt, corner, rows)
        self._update_screen()
        try:
            yield
        finally:
            self.direct.close()

    def show_choice(self, answer: Answer | None) -> None:
        """Confirm a choice at once, by sight and by sound."""
        if answer and answer["choice"] and self.direct.board and self._screen.takes_choices:
            self._chosen = self.direct.board.number, answer["choice"]
            self._update_screen()
            if self.direct.board.corner is None:
                self.sounds.play("done")

    def _answer_to(self, prompt: Prompt, how: Mapping[str, object]) -> Answer | None:
        connection, direct, is_check = self.connection, self.direct, "expect" in how

        def is_over() -> bool:
            return self._helpers_request is not None or (direct.answer is not None and not is_check)

        while not (self.uses_questions and self._can_ask(str(how.get("decoder", "")))):
            if is_over():
                return direct.answer
            if self.uses_questions and connection.is_distrusted and not (is_check or self._screen.takes_choices):
                raise NobodyAnswers
            if self._screen.takes_choices and now() - direct.active_at > min(prompt.timeout, _DIRECT_PATIENCE):
                return direct.silence()
            self.step()
        try:
            params = {"notice": self.notice_for(prompt.options), "give_up": True, **prompt._asdict(), **how}
            number = self._own_question = self.request("ask", **params)["ask"]
        except BcidError as error:
            self.tell(_("Please wait"), str(error))
            return direct.answer
        answer: Answer | None = self._wait_for_message(is_over, type="answer", ask=number)
        if answer is None:
            connection.link.send("ask.cancel", ask=number)
        return answer or (None if is_check else direct.answer)
