"""The simulated person: what they intend, and the signal that follows from it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.signal import butter, lfilter, sosfilt

from bcid.core.stream import Array, Block, Marker, StreamInfo
from bcid.drivers.simulator.head import Head

IMAGERY = ("left", "right", "feet")
ACTS = ("blink", "clench", "knock", "error", "tap-left", "tap-right")
INTENTS = ("rest", *IMAGERY, *ACTS)
RAIL = 187_500.0
TAP_LEAD = 0.9  # seconds from the decision to tap until the tap

_AREAS = ("C4", "C3", "Cz")  # where each kind of imagery desynchronises
_BACKGROUND_SOURCES = 30
_BLINK_GAP = 0.3  # seconds between deliberate blinks


@dataclass
class Traits:
    """What differs between simulated people and set-ups."""

    seed: int = 1
    day: int = 0  # the same person and cap, with other noise
    strength: float = 1.0  # 0 is a person with no control
    mains: float = 50.0
    hum: float = 4.0  # µV
    offset: float = 2000.0  # µV, the largest electrode offset
    blinks: float = 6.0  # a minute
    bursts: float = 0.5  # muscle bursts a minute
    tension: float = 0.0  # how much the person tenses a muscle while imagining
    drowsy: float = 0.0


class _LowPass:
    """A first-order low-pass with unit gain, or with unit output variance for white input."""

    def __init__(self, seconds: float, rate: float, width: int, *, unit_variance: bool = False) -> None:
        keep = np.exp(-1 / (seconds * rate))
        self._b, self._a = [np.sqrt(1 - keep**2) if unit_variance else 1 - keep], [1, -keep]
        self._state = np.zeros((1, width))

    def __call__(self, x: Array) -> Array:
        y, self._state = lfilter(self._b, self._a, x, axis=0, zi=self._state)
        return y


def _bump(t: Array, centre: float, width: float) -> Array:
    return np.exp(-((t - centre) ** 2) / (2 * width**2))


class SimulatedPerson:
    """Generates EEG in blocks, whose size does not change the signal. Its numbers are made up to look like EEG."""

    def __init__(self, info: StreamInfo, traits: Traits) -> None:
        self.info, self.traits = info, traits
        self.position = 0
        self.faults: dict[int, str] = {}  # column -> flat, railed or nan
        rate, count = info.rate, len(info.channels)
        build = np.random.default_rng(traits.seed)
        self._noise, *self._artifact_random = np.random.default_rng([traits.seed, traits.day]).spawn(3)
        head = self._head = Head(info)

        mu, beta = build.uniform(10, 12), build.uniform(19, 24)
        self._frequencies = np.array([mu] * 3 + [beta] * 3 + [build.uniform(9, 10.5)] * 2)
        motor = np.array([head.spread(site, 0.15) for site in _AREAS])
        self._rhythms = np.vstack([13 * motor, 6.5 * motor, [8 * head.spread(site, 0.3) for site in ("PO3", "PO4")]])
        places = build.uniform(-0.8, 0.8, (_BACKGROUND_SOURCES, 2))
        self._background = np.array([2.2 * head.spread((x, y), 0.3) for x, y in places])
        self._offsets = build.uniform(-1, 1, count) * traits.offset
        self._hum = build.uniform(0.5, 1.5, count) * traits.hum

        self._phases = build.uniform(0, 2 * np.pi, 8)
        self._wander = _LowPass(0.4, rate, 16, unit_variance=True)
        # Equal power in each of several low-passes, spaced evenly in log frequency, adds up to a 1/f spectrum.
        self._pink = [
            _LowPass(seconds, rate, _BACKGROUND_SOURCES, unit_variance=True) for seconds in (0.5, 0.1, 0.02, 0.004)
        ]
        self._fast, self._slow, self._sleepiness = (
            _LowPass(0.2, rate, 3),
            _LowPass(0.7, rate, 3),
            _LowPass(2.0, rate, 1),
        )
        self._muscle_filter = butter(2, min(25.0, rate / 4), "highpass", fs=rate, output="sos")
        self._muscle_state = np.zeros((1, 2, count))
        self._imagery: list[tuple[int, float, int]] = []  # first sample, end, which
        self._answers: list[tuple[int, float, int]] = []  # imagery for rounds, which no later intent calls off
        self._acts: list[tuple[int, int, str]] = []  # first sample, end, name
        self._markers: list[Marker] = []
        self._next_artifact = [self._artifact_gap(0), self._artifact_gap(1)]

    def intend(self, intent: str, seconds: float | None = None, at: int | None = None) -> None:
        """Begin an intent now or at a later sample. Imagery lasts until the next intent unless `seconds` is given."""
        first, rate = self.position if at is None else at, self.info.rate
        if intent in ACTS:
            length = (seconds or 0.8) if intent == "clench" else 2.0
            self._acts.append((first, first + round(length * rate), intent))
            if intent.startswith("tap-"):
                self.mark(intent.removeprefix("tap-"), first + round(TAP_LEAD * rate))
            return
        self._imagery = [(start, min(end, first), which) for start, end, which in self._imagery]
        if intent in IMAGERY:
            self._imagery.append((first, first + seconds * rate if seconds else np.inf, IMAGERY.index(intent)))

    def answer(self, intent: str, seconds: float, at: int) -> None:
        """Keep a movement up for the length of a round."""
        rate = self.info.rate
        if intent in IMAGERY:
            self._answers.append((at, at + seconds * rate, IMAGERY.index(intent)))
        elif intent == "blink":
            for number in range(int(seconds / _BLINK_GAP)):
                self.intend(intent, at=at + round(number * _BLINK_GAP * rate))
        elif intent in ACTS:
            self.intend(intent, seconds, at)

    def see_flash(self, at: int, *, is_awaited: bool) -> None:
        """The option that the eyes rest on lights at this sample. One that is awaited gives a P300 too."""
        for act in ("visual", "p300") if is_awaited else ("visual",):
            self._acts.append((at, at + round(0.8 * self.info.rate), act))

    def mark(self, label: str, at: int) -> None:
        """Have a marker come out with this sample."""
        self._markers.append(Marker(at, label))

    def generate(self, count: int) -> Block:
        """The next `count` samples."""
        start, end, rate = self.position, self.position + count, self.info.rate
        for which, act in enumerate(("blink", "clench")):
            while self._next_artifact[which] < end:
                self.intend(act, at=int(self._next_artifact[which]))
                self._next_artifact[which] += self._artifact_gap(which)
        index, channels = np.arange(start, end), len(self._offsets)
        white = self._noise.standard_normal((count, 16 + 4 * _BACKGROUND_SOURCES + 2 * channels))
        wander, pink, sensor, fibres = np.split(white, np.cumsum([16, 4 * _BACKGROUND_SOURCES, channels]), axis=1)

        imagining = np.zeros((count, 3))
        for first, last, which in (*self._imagery, *self._answers):
            imagining[(index >= first) & (index < last), which] = 1
        data = self._oscillations(imagining, self._wander(wander)) @ self._rhythms
        data += (
            sum(low_pass(part) for low_pass, part in zip(self._pink, np.split(pink, 4, axis=1), strict=True))
            @ self._background
        )
        data += sensor * np.sqrt(rate / 250) * (1.5 + 3 * self._head.eog + 3 * self._head.emg)
        data += self._offsets + np.outer(np.sin(2 * np.pi * self.traits.mains * index / rate), self._hum)

        muscle = np.outer(imagining.sum(1) * 60 * self.traits.tension, self._head.emg)
        for first, last, act in self._acts:
            if first < end:
                inside = (index >= first) & (index < last)
                target = muscle if act == "clench" else data
                target[inside] += self._act(act)((index[inside] - first) / rate)
        fibres, self._muscle_state = sosfilt(self._muscle_filter, fibres, axis=0, zi=self._muscle_state)
        data += muscle * fibres
        for column, fault in self.faults.items():
            data[:, column] = {"flat": 0.0, "railed": RAIL, "nan": np.nan}[fault]

        self._imagery = [span for span in self._imagery if span[1] > end]
        self._answers = [span for span in self._answers if span[1] > end]
        self._acts = [span for span in self._acts if span[1] > end]
        due = sorted(marker for marker in self._markers if marker.sample < end)
        self._markers = [marker for marker in self._markers if marker.sample >= end]
        self.position = end
        return Block(start, data, due)

    def _artifact_gap(self, which: int) -> float:
        """Samples until the next involuntary blink (0) or muscle burst (1), from a gamma distribution of shape 3."""
        per_minute = (self.traits.blinks, self.traits.bursts)[which]
        return self._artifact_random[which].gamma(3, 20 / per_minute) * self.info.rate if per_minute else np.inf

    def _oscillations(self, imagining: Array, wander: Array) -> Array:
        """Mu and beta of the three motor areas, and two alpha sources."""
        fast, slow = self._fast(imagining), self._slow(imagining)
        strength = self.traits.strength
        # Moving one hand also damps the other hand's area a little.
        erd = 1 - np.minimum(0.9, 0.8 * strength * (fast + 0.15 * fast[:, [1, 0, 2]] * [1, 1, 0]))
        rebound = 1 + 2.5 * strength * np.maximum(0, slow - fast)
        alpha = 1 + 1.6 * self._sleepiness(np.full((len(fast), 1), self.traits.drowsy))
        phases = self._phases + np.cumsum(
            2 * np.pi * (self._frequencies + 0.6 * wander[:, :8]) / self.info.rate, axis=0
        )
        self._phases = phases[-1] % (2 * np.pi)
        return np.hstack([erd, erd * rebound, alpha, alpha]) * np.exp(0.2 * wander[:, 8:]) * np.sin(phases)

    def _act(self, act: str) -> Callable[[Array], Array]:
        """From seconds since an act began to its microvolts; for a clench, to the amplitude of muscle noise."""
        head, strength = self._head, self.traits.strength
        if act == "blink":
            return lambda t: np.outer(_bump(t, 0.2, 0.06), 190 * head.spread("Fpz", 0.35) + 300 * head.eog)
        if act == "clench":
            jaw = 70 * (head.spread("T7", 0.45) + head.spread("T8", 0.45)) + 150 * head.emg + 30 * head.eog
            return lambda t: np.outer(np.ones_like(t), jaw)
        if act == "knock":
            return lambda t: np.outer(np.exp(-t / 0.15) * np.sin(2 * np.pi * 6 * t), 900 * head.spread("Cz", 0.6))
        if act == "visual":
            back = head.spread("PO7", 0.3) + head.spread("PO8", 0.3) + head.spread("Oz", 0.3)
            return lambda t: np.outer(_bump(t, 0.12, 0.02) - 2 * _bump(t, 0.19, 0.025), 1.2 * back)
        if act == "p300":
            return lambda t: np.outer(_bump(t, 0.35, 0.06), 11 * strength * head.spread("CPz", 0.5))
        if act == "error":
            early, late = -14 * strength * head.spread("FCz", 0.3), 16 * strength * head.spread("CPz", 0.35)
            return lambda t: np.outer(_bump(t, 0.25, 0.04), early) + np.outer(_bump(t, 0.45, 0.08), late)
        area = -40 * strength * head.spread("C4" if act == "tap-left" else "C3", 0.25)
        return lambda t: np.outer(np.interp(t, [0, TAP_LEAD, TAP_LEAD + 0.3], [0, 1, 0]) ** 1.5, area)
