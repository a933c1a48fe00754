"""Talk's loop. Whatever the conversation waits for, the screen, the sounds and the watch for trouble go on."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple, TypeVar

from bcid.clients.asking import follower
from bcid.clients.audio.sounds import Sounds
from bcid.clients.audio.voice import Voice
from bcid.clients.client import result_of
from bcid.clients.status import trouble
from bcid.clients.talk.call import ACKNOWLEDGE, Call
from bcid.clients.talk.connection import TalkSession
from bcid.clients.talk.habits import Habits
from bcid.clients.talk.narrator import Narrator
from bcid.clients.talk.settings import TalkSettings
from bcid.clients.talk.terminal.screen import Screen
from bcid.clients.talk.view import View
from bcid.core.clock import now
from bcid.core.errors import BcidError
from bcid.core.messages import Answer, CueMessage, Event, Message, Reply
from bcid.core.protocol import ARTIFACTS, FINAL_PHASES

TOPICS = tuple({*follower.TOPICS, *trouble.TOPICS, "event", "marker", "cue"})
_T = TypeVar("_T")
_FRAME_SECONDS = 0.1
_LONGEST_SPEECH = 60.0  # seconds
_LINGER_SECONDS = 0.5  # for which a question stays on the screen, so that it does not blink before the next


class Stopped(Exception):
    """Talk has been asked to end."""


class Prompt(NamedTuple):
    """A question for the user. The fields are those of the method `ask`."""

    question: str
    options: Sequence[str]
    priors: Sequence[float] | None = None
    error: float = 0.05
    quick: bool = False
    timeout: float = 600.0


class Stage:
    """Every method that waits raises `Stopped` once `stopping` says so."""

    def __init__(
        self,
        connection: TalkSession,
        screen: Screen,
        settings: TalkSettings,
        habits: Habits,
        stopping: Callable[[], bool],
    ) -> None:
        self.connection, self.settings, self.habits = connection, settings, habits
        self._screen, self._stopping = screen, stopping
        self.voice, self.sounds = Voice(settings.speech, settings.language), Sounds()
        self._narrator = Narrator(self.voice, self.sounds) if settings.listen else None
        self.call = Call(settings.call, self.sounds, habits)
        self.view = View()
        self.events: list[Event] = []  # since the last turn
        self.cue: CueMessage | None = None  # the latest of any calibration
        self.hears_keys = True  # false while the user's own keys might land here
        self.strayed_keys = 0  # counts those that did
        self._follower, self._trouble = follower.Follower(), trouble.TroubleWatch()
        self._replies: dict[object, Reply] = {}
        self._answers: dict[int, Answer] = {}
        self._last_question: tuple[follower.Moment, float] | None = None
        self._own_question: int | None = None
        self._narrated: int | None = None  # the question whose text has been read out
        self._next_frame = 0.0

    def close(self) -> None:
        """Fall silent."""
        self.voice.close()
        self.sounds.close()

    def turn(self) -> None:
        """Take in what has come, and bring sight and sound up to date."""
        if self._stopping():
            raise Stopped
        self.events, self._replies, self._answers = [], {}, {}
        for message in self.connection.poll(_FRAME_SECONDS / 2):
            self._hear(message)
        if self.connection.link.problem:
            self._follower, self.cue = follower.Follower(), None
        typed = self._screen.typed()
        if self.view.quit_key and self.view.quit_key.encode() in typed:
            raise Stopped
        if not self.hears_keys:
            self.strayed_keys += len(typed)
        elif b"\n" in typed or b"\r" in typed:
            self._acknowledge()
        if now() >= self._next_frame:
            self._next_frame = now() + _FRAME_SECONDS
            self._sound()
            self._draw()

    def _hear(self, message: Message) -> None:
        self._follower.hear(message)
        self._trouble.hear(message)
        if message["type"] == "reply":
            self._replies[message["id"]] = message
        elif message["type"] == "answer":
            self._answers[message["ask"]] = message
        elif message["type"] == "event":
            self.events.append(message)
        elif message["type"] == "cue":
            self.cue = message
        elif message["type"] == "marker" and (message["label"], message.get("by")) == (ACKNOWLEDGE, "client"):
            self._acknowledge()

    def _acknowledge(self) -> None:
        if self.call.acknowledge():
            self.view.banner = "Somebody has heard the call."
            self.narrate(self.view.banner)

    @property
    def is_calibrating(self) -> bool:
        """Whether any client's calibration is under way."""
        return self.cue is not None and self.cue["phase"] not in FINAL_PHASES

    def _sound(self) -> None:
        words = self._trouble.update(self.connection.link.problem or self.connection.refusal, now())
        self.view.trouble = "" if self.is_calibrating else self._trouble.problem
        if words and self.view.trouble:
            self.sounds.play("trouble")
        if words and not self.is_calibrating:
            self.voice.say(words)
        self.narrate(self.call.tick(now()))
        self.view.call = self.call.words
        moment = self._follower.moment
        if moment and moment.round["ask"] not in (self._own_question, self._narrated):
            self._narrated = moment.round["ask"]
            self.narrate(moment.round["question"])
        if self._narrator and self.view.writing is None:
            self._narrator.follow(moment)
        self.voice.tick()
        self.view.banner = self.voice.take_problem() or self.habits.problem or self.view.banner

    def _draw(self) -> None:
        if moment := self._follower.moment:
            self._last_question = moment._replace(phase="pause", seconds_left=0, share_left=0), now()
        elif self._last_question and now() - self._last_question[1] < _LINGER_SECONDS:
            moment = self._last_question[0]
        self._screen.show(self.view, moment)

    def until(self, condition: Callable[[], object]) -> None:
        """Wait for this."""
        while not condition():
            self.turn()

    def meanwhile(self, work: Callable[[], _T]) -> _T:
        """Do something slow in a thread, since a loop that stands still loses its connection."""
        with ThreadPoolExecutor(1) as pool:
            future = pool.submit(work)
            self.until(future.done)
        return future.result()

    def pause(self, seconds: float) -> None:
        """Wait for so long, by the wall's clock or by the signal's if that is faster."""
        end, signal_end = now() + seconds, self.connection.seconds + seconds
        self.until(lambda: now() >= end or self.connection.seconds >= signal_end)

    def show(self, headline: str, detail: str = "", *, dim: bool = False) -> None:
        """What the screen holds while no question is open."""
        self.view.headline, self.view.detail, self.view.dim, self.view.writing = headline, detail, dim, None
        self._last_question = None

    def narrate(self, words: str) -> None:
        """Say what a user who sees would read."""
        if self._narrator and words:
            self.voice.say(words)

    def tell(self, headline: str, detail: str = "", *, aloud: bool = False) -> None:
        """Show something for long enough to read it. With `aloud`, the headline is spoken for the room."""
        self.show(headline, detail)
        if aloud:
            self.voice.say(headline)
        else:
            self.narrate(f"{headline}. {detail}")
        self.pause(2.0 + len(headline + detail) / 25)
        self._finish_speaking()

    def _finish_speaking(self) -> None:
        deadline = now() + _LONGEST_SPEECH
        self.until(lambda: not self.voice.busy or now() > deadline)

    def request(self, method: str, **params: Any) -> Any:
        """A request's result. Raises `BcidError` if it is refused, or the connection is lost."""
        losses, number = self.connection.losses, self.connection.link.send(method, **params)
        while number is not None and self.connection.losses == losses:
            self.turn()
            if number in self._replies:
                return result_of(self._replies[number])
        raise BcidError(self.connection.link.problem or "The daemon was out of reach.")

    def _can_ask(self) -> bool:
        sound = [each for each in self.connection.decoders.values() if each["veto"] in ("", *ARTIFACTS)]
        return bool(sound) and self.connection.is_holding and self._follower.moment is None

    def ask(self, prompt: Prompt) -> Answer | None:
        """Put a question as soon as the switch works. None if it was cut short, by no doing of the user's."""
        notice = self.habits.notice
        if self._narrator and self.view.writing is None:
            self.narrate(prompt.question)
            self._finish_speaking()
            notice = max(notice, self._narrator.notice_for(prompt.options))
        self.until(self._can_ask)
        losses = self.connection.losses
        try:
            number = self._own_question = self.request("ask", **prompt._asdict(), notice=notice, give_up=True)["ask"]
        except BcidError as error:
            self.tell("Please wait", str(error))
            return None
        self.until(lambda: number in self._answers or self.connection.losses != losses)
        answer = self._answers.get(number)
        is_the_users = answer and answer.get("reason") in (None, "timeout", "no-response", "cancelled")
        return answer if is_the_users else None
