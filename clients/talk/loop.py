"""Talk's event loop. Every wait runs it, so the screen, the sounds and the watch for trouble never stand still."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any, TypeVar

from bcid.clients.asking import follower
from bcid.clients.asking.prompt import Prompt
from bcid.clients.client import result_of
from bcid.clients.status import trouble
from bcid.clients.talk.call import ACKNOWLEDGE, HelpCall
from bcid.clients.talk.connection import TalkSession
from bcid.clients.talk.devices import ScreenContent, Speaker, TalkScreen, TonePlayer
from bcid.clients.talk.habits import Habits
from bcid.clients.talk.narrator import Narrator
from bcid.clients.talk.settings import TalkSettings
from bcid.core.clock import now
from bcid.core.errors import BcidError
from bcid.core.messages import Answer, CueMessage, Message
from bcid.core.protocol import ARTIFACTS, FINAL_PHASES

TOPICS = tuple({*follower.TOPICS, *trouble.TOPICS, "event", "marker", "cue"})
_T = TypeVar("_T")
_FRAME_SECONDS = 0.1
_LONGEST_SPEECH = 60.0  # seconds
_GLANCE_SECONDS, _READ_CHARS_A_SECOND = 2.0, 25  # how long a message stays: time to look up, and then to read it
_LINGER_SECONDS = 0.5  # for which a question stays on the screen, so that it does not blink before the next


class Stopped(Exception):
    """Talk has been asked to end."""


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
    ) -> None:
        self.connection, self.settings, self.habits, self.sounds = connection, settings, habits, sounds
        self._screen, self._voice, self._stopping = screen, voice, stopping
        self._narrator = Narrator(voice, sounds) if settings.listen else None
        self.call = HelpCall(settings.call, sounds, habits)
        self.banner = ""  # news for the carer, which stays until the next
        self.messages: list[Message] = []  # those that the last step received
        self.cue: CueMessage | None = None  # the latest of any calibration
        self.is_user_typing = False  # while true, a key may be the user's own, so none acknowledges a call
        self.strayed_keys = 0  # how many keys have reached talk during that time
        self._content = ScreenContent()
        self._follower, self._trouble = follower.Follower(), trouble.TroubleWatch()
        self._last_question: tuple[follower.Moment, float] | None = None  # and when it was last open
        self._own_question: int | None = None
        self._narrated: int | None = None  # the question whose text has been read out
        self._next_frame = 0.0

    def step(self) -> None:
        """Take in the daemon's messages and the screen's inputs, and update screen and sound if a frame is due."""
        if self._stopping():
            raise Stopped
        self.messages = self.connection.poll(_FRAME_SECONDS / 2)
        for message in self.messages:
            self._hear(message)
        if self.connection.link.problem:
            self._follower, self.cue = follower.Follower(), None
        for event in self._screen.take_inputs():
            if event.kind == "quit":
                raise Stopped
            if self.is_user_typing:
                self.strayed_keys += 1
            elif event.kind == "acknowledge":
                self._acknowledge()
        if now() >= self._next_frame:
            self._next_frame = now() + _FRAME_SECONDS
            problem = self._watch_for_trouble()
            self._update_sound()
            self._update_screen(problem)

    def _hear(self, message: Message) -> None:
        self._follower.hear(message)
        self._trouble.hear(message)
        if message["type"] == "cue":
            self.cue = message
        elif message["type"] == "marker" and (message["label"], message.get("by")) == (ACKNOWLEDGE, "client"):
            self._acknowledge()

    def _acknowledge(self) -> None:
        if self.call.acknowledge():
            self.banner = "Somebody has heard the call."
            self.narrate(self.banner)

    @property
    def is_calibrating(self) -> bool:
        """Whether any client's calibration is under way."""
        return self.cue is not None and self.cue["phase"] not in FINAL_PHASES

    def _watch_for_trouble(self) -> str:
        """Announce trouble when that is due. Returns why the switch cannot work, if it cannot."""
        words = self._trouble.update(self.connection.link.problem or self.connection.refusal, now())
        if self.is_calibrating:
            return ""
        if words:
            if self._trouble.problem:
                self.sounds.play("trouble")
            self._voice.say(words)
        return self._trouble.problem

    def _update_sound(self) -> None:
        self.narrate(self.call.tick(now()))
        moment = self._follower.moment
        if moment and moment.round["ask"] not in (self._own_question, self._narrated):
            self._narrated = moment.round["ask"]
            self.narrate(moment.round["question"])
        if self._narrator and self._content.writing is None:
            self._narrator.follow(moment)
        self.banner = self._voice.tick() or self.habits.problem or self.banner

    def _update_screen(self, problem: str) -> None:
        if moment := self._follower.moment:
            self._last_question = follower.Moment(moment.round, "pause"), now()
        elif self._last_question and now() - self._last_question[1] < _LINGER_SECONDS:
            moment = self._last_question[0]
        content = replace(self._content, question=moment, banner=self.banner, call=self.call.news, trouble=problem)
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

    def show_writing(self, text: str) -> None:
        """Show the user's text with the speller's questions. These are not read aloud."""
        self._content = ScreenContent(text, writing=text)

    def narrate(self, words: str) -> None:
        """Speak these words if the user goes by ear (`listen`)."""
        if self._narrator and words:
            self._voice.say(words)

    def tell(self, headline: str, detail: str = "", *, aloud: bool = False) -> None:
        """Show something for long enough to read it. With `aloud`, the headline is spoken for the room."""
        self.show(headline, detail)
        if aloud:
            self._voice.say(headline)
        else:
            self.narrate(f"{headline}. {detail}")
        seconds = _GLANCE_SECONDS + len(headline + detail) / _READ_CHARS_A_SECOND
        end, signal_end = now() + seconds, self.connection.seconds + seconds  # a simulated signal may run faster
        self.until(lambda: now() >= end or self.connection.seconds >= signal_end)
        self._finish_speaking()

    def _finish_speaking(self) -> None:
        deadline = now() + _LONGEST_SPEECH
        self.until(lambda: not self._voice.busy or now() > deadline)

    def request(self, method: str, **params: Any) -> Any:
        """A request's result. Raises `BcidError` if it is refused, or the connection is lost."""
        number = self.connection.link.send(method, **params)
        if number is not None and (reply := self._wait_for_message(type="reply", id=number)):
            return result_of(reply)
        raise BcidError(self.connection.link.problem or "The daemon was out of reach.")

    def _wait_for_message(self, **fields: object) -> Any:
        """The message with these fields, from the last step or a later one. None if the connection is lost first."""
        losses = self.connection.losses
        while self.connection.losses == losses:
            for message in self.messages:
                if fields.items() <= message.items():
                    return message
            self.step()
        return None

    def _can_ask(self) -> bool:
        usable = [each for each in self.connection.decoders.values() if each["veto"] in ("", *ARTIFACTS)]
        return bool(usable) and self.connection.is_holding and self._follower.moment is None

    def notice_for(self, options: Sequence[str]) -> float:
        """The seconds that the user needs before each round, to read or to hear which option does what."""
        if self._narrator and self._content.writing is None:
            return max(self.habits.notice, self._narrator.notice_for(options))
        return self.habits.notice

    def ask(self, prompt: Prompt) -> Answer | None:
        """Put a question as soon as the switch works. None if a fault, such as a lost signal, cut it short."""
        notice = self.notice_for(prompt.options)
        if self._narrator and self._content.writing is None:
            self.narrate(prompt.question)
            self._finish_speaking()
        self.until(self._can_ask)
        try:
            number = self._own_question = self.request("ask", **prompt._asdict(), notice=notice, give_up=True)["ask"]
        except BcidError as error:
            self.tell("Please wait", str(error))
            return None
        answer: Answer | None = self._wait_for_message(type="answer", ask=number)
        return answer if answer and answer.get("reason") in (None, "timeout", "no-response", "cancelled") else None
