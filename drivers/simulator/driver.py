"""The simulator as a source."""

import math
import threading
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from bcid.core.channels import pick
from bcid.core.errors import UsageError, choices
from bcid.core.limits import MAX_CHANNELS
from bcid.core.messages import Flashed, Round
from bcid.core.stream import Block, Recording, StreamInfo
from bcid.core.url import Url, parse_number
from bcid.drivers.paced import PacedDriver
from bcid.drivers.simulator.head import DEFAULT_CAP, cap
from bcid.drivers.simulator.person import IMAGERY, INTENTS, RAIL, SimulatedPerson, Traits
from bcid.drivers.simulator.radio import Radio
from bcid.drivers.simulator.respondent import Respondent

_BOUNDS = {
    "strength": (0, 2), "mains": (45, 65), "hum": (0, 10_000), "offset": (0, 100_000), "blinks": (0, 60),
    "bursts": (0, 60), "tension": (0, 2), "drowsy": (0, 1),
}  # fmt: skip
_FAULTS = ("flat", "railed", "nan", "none")
_STEERING_KEYS = ("intent", "seconds", "strength", "drowsy", "tension", "channel", "fault", "want", "stare")
_ACT_SECONDS = 1.0  # about as long as a blink or a clench shows
_AFTER_ROUND = 6.0  # seconds for which a script waits, in case another round comes


def _intent(word: object) -> str:
    if word not in INTENTS:
        raise UsageError(f"The simulated person cannot do '{word}'. {choices(str(word), INTENTS)}")
    return str(word)


class SimulatorDriver(PacedDriver):
    """`sim:?seed=1&strength=1`. With `script=left,right` the person cues themselves and marks each cue."""

    simulated = True

    def __init__(self, url: Url) -> None:
        super().__init__(url)
        if url.target:
            raise UsageError(f"The simulator takes only options, after a question mark: sim:?{url.target}")
        names = url.words("channels") or DEFAULT_CAP
        if len(names) == 1 and names[0].isdigit():
            names = cap(url.integer("channels", 0, 1, MAX_CHANNELS))
        info = StreamInfo.of(names, url.number("rate", 250, 100, 10_000), rails=[(-RAIL, RAIL)] * len(names))
        traits = {name: url.number(name, getattr(Traits, name), *bounds) for name, bounds in _BOUNDS.items()}
        seed, day = url.integer("seed", Traits.seed, 0, 2**32), url.integer("day", 0, 0, 2**32)
        self._person = SimulatedPerson(info, Traits(seed, day, **traits))
        loss, dropout = url.number("loss", 0, 0, 0.9), url.number("dropout", 0, 0, 60)
        self.radio = Radio(loss, dropout, url.number("every", 10, 0.1, 3600), seed)
        if dropout >= self.radio.period:
            raise UsageError(f"A dropout of {dropout:g} s leaves no signal. Make 'every' longer than that.")
        self._script = [_intent(word) for word in url.words("script")]
        self._hold, self._pause = url.number("hold", 3.5, 0.1, 600), url.number("pause", 4.0, 0.1, 600)
        self._random = np.random.default_rng([seed, day, 1])
        self._round: list[str] = []
        self._next_cue = round(self._pause * info.rate)
        self._respondent = Respondent()
        self._respondent.want(",".join(url.words("want")) or None)
        self._stared_at = ""  # the option on which the eyes merely rest
        self._stared_place: tuple[int, ...] | None = None
        self._origin_sample = 0  # the person's sample with which the stream began
        self._lock = threading.Lock()

    @property
    def seconds(self) -> float:
        """Of signal, made since the stream began."""
        return (self._person.position - self._origin_sample) / self._person.info.rate

    def describe(self) -> StreamInfo:
        return self._person.info

    def blocks(self, size: int) -> Iterator[Block]:
        for block in self.whole_blocks(size):
            yield from self.radio.carry(block, self._person.info.rate)

    def whole_blocks(self, size: int) -> Iterator[Block]:
        """The signal before the radio has lost any of it."""
        origin = self._origin_sample = self._person.position
        while True:
            with self._lock:
                self._follow_script(self._person.position + size)
                start, data, markers = self._person.generate(size)
            yield Block(start - origin, data, [marker._replace(sample=marker.sample - origin) for marker in markers])

    def _follow_script(self, until: int) -> None:
        person, rate = self._person, self._person.info.rate
        while self._script and self._next_cue < until:
            self._round = self._round or [str(word) for word in self._random.permutation(self._script)]
            intent = self._round.pop()
            self._intend(intent, self._hold, self._next_cue)
            if not intent.startswith("tap-"):  # a tap marks itself, when it lands
                person.mark(intent, self._next_cue)
                person.mark("rest", self._next_cue + round(self._hold * rate))
            self._next_cue += round((self._hold + self._pause * self._random.uniform(0.75, 1.25)) * rate)

    def _intend(self, intent: str, seconds: float | None, at: int) -> None:
        self._person.intend(intent, seconds, at)
        start = at / self._person.info.rate
        self._respondent.note(intent, start, start + (seconds or (math.inf if intent in IMAGERY else _ACT_SECONDS)))

    def hear_round(self, round_: Round) -> None:
        person, rate = self._person, self._person.info.rate
        with self._lock:
            origin = self._origin_sample
            on_own_clock = round_.copy()
            on_own_clock["t"] += origin / rate
            if (intent := self._respondent.movement(on_own_clock)) is None:
                return
            self._intend("rest", None, person.position)
            person.answer(intent, round_["to"] - round_["from"], origin + round(round_["from"] * rate))
            self._next_cue = max(self._next_cue, origin + round((round_["to"] + _AFTER_ROUND) * rate))

    def see_flash(self, flashed: Flashed) -> None:
        with self._lock:
            onset = self._origin_sample + round(flashed["t"] * self._person.info.rate)
            on_own_clock = flashed.copy()
            on_own_clock["t"] = onset / self._person.info.rate
            is_awaited = self._respondent.awaits(on_own_clock)
            if self._is_stared_at(flashed) or is_awaited:
                self._person.see_flash(onset, is_awaited=is_awaited)

    def _is_stared_at(self, flashed: Flashed) -> bool:
        """The eyes stay on the place where the option first was, if the screen tells its places."""
        places = {option: tuple(place) for option, place in flashed.get("places", {}).items()}
        self._stared_place = self._stared_place or places.get(self._stared_at)
        if self._stared_place:
            return any(places.get(option) == self._stared_place for option in flashed["lit"])
        return self._stared_at in flashed["lit"]

    def steer(self, wishes: Mapping[str, object]) -> None:
        for name in wishes:
            if name not in _STEERING_KEYS:
                raise UsageError(f"The simulator has no '{name}'. {choices(name, _STEERING_KEYS)}")
        person = self._person
        with self._lock:
            for name in ("strength", "drowsy", "tension"):
                if name in wishes:
                    setattr(person.traits, name, parse_number(wishes[name], name, *_BOUNDS[name]))
            if "fault" in wishes:
                if wishes["fault"] not in _FAULTS or "channel" not in wishes:
                    raise UsageError(f"A fault needs a channel, and is one of {', '.join(_FAULTS)}.")
                (column,) = pick([str(wishes["channel"])], person.info.channels, "The simulator")
                person.faults[column] = str(wishes["fault"])
                if wishes["fault"] == "none":
                    del person.faults[column]
            if "intent" in wishes:
                seconds = parse_number(wishes["seconds"], "seconds", 0.01, 3600) if "seconds" in wishes else None
                self._intend(_intent(wishes["intent"]), seconds, person.position)
            if "stare" in wishes:
                self._stared_at, self._stared_place = str(wishes["stare"] or ""), None
            if "want" in wishes:
                self._respondent.want(wishes["want"])


def simulate(address: str, seconds: float) -> Recording:
    """A recording of the simulator at this `sim:` address, made without waiting."""
    url = Url(address)
    driver = SimulatorDriver(url)
    url.finish()
    info = driver.describe()
    stream = driver.whole_blocks(round(info.rate))
    blocks = [next(stream) for _ in range(round(seconds))]
    markers = [marker for block in blocks for marker in block.markers]
    recording = Recording.of(Path("simulated"), info, np.concatenate([block.data for block in blocks]), markers)
    recording.gaps = driver.radio.gaps(0, recording.samples, info.rate)
    return recording
