"""Notices when a decoder is unusable for most of the time, even if each veto is brief. It counts steps, not time."""

from collections import Counter, deque
from collections.abc import Mapping, Sequence

from bcid.core.channels import key
from bcid.core.errors import listing
from bcid.core.messages import ChannelQuality
from bcid.core.protocol import STEP_SECONDS, Veto
from bcid.decoders.signal.bridging import LINK_REMEDY
from bcid.decoders.signal.quality import REMEDIES

_WINDOW_STEPS = round(6.0 / STEP_SECONDS)
_BEGINS, _ENDS = 0.85, 0.75  # shares of the window; two levels, so that the verdict does not flicker
_MOST_HUM = 100.0  # µV RMS, which is twice what earns an electrode the grade `mains`
_LONGEST_PRESS_SECONDS = 20.0

_STUCK = (
    "It reads as pressed all the time, so it cannot press again. "
    "Let the user rest, check the electrodes, and if it stays so, run: bcid calibrate retune"
)
_LASTING: dict[Veto, str] = {
    "muscle": "Muscle activity drowns the signal. Help the user to relax the jaw and neck, and support the head.",
    "blink": "Eye activity drowns the signal. Check the user's eyes, and the electrodes on the forehead.",
    "knock": "The electrodes keep being shaken. Fasten the cap and the leads, and see that nothing rubs on them.",
    "settling": f"The signal keeps breaking off on its link. {LINK_REMEDY}",
    "stale": "The signal arrives late. Close other programs, and check the amplifier's radio link or network.",
}


def describe_veto(veto: Veto, channels: str) -> str:
    """The cause and the remedy of a lasting veto. `channels` names the faulty channels, if that is the cause."""
    return f"{channels}: {veto}. {REMEDIES[veto]}" if veto in REMEDIES else _LASTING.get(veto, "")


class _LastingProblem:
    """Tells when something has been wrong for most of the last few seconds, and what it was most often."""

    def __init__(self) -> None:
        self._recent: deque[str] = deque([""] * _WINDOW_STEPS, maxlen=_WINDOW_STEPS)
        self._clean_steps = _WINDOW_STEPS
        self.words = ""

    def add(self, words: str, steps: int) -> None:
        """`words` say what was wrong in these steps, and are empty if nothing was."""
        if not words and self._clean_steps >= _WINDOW_STEPS:
            return
        self._clean_steps = 0 if words else self._clean_steps + steps
        self._recent.extend([words] * min(steps, _WINDOW_STEPS))
        share = 1 - self._recent.count("") / _WINDOW_STEPS
        if share < _ENDS:
            self.words = ""
        elif share >= _BEGINS and not (self.words and self.words in self._recent):
            counts = Counter(filter(None, self._recent))
            if len(counts) > 1:
                del counts[_LASTING["settling"]]  # it follows each fault, and is then not the cause
            self.words = counts.most_common(1)[0][0]


class SignalHealth:
    """Describes one decoder's lasting trouble on one stream, for the status. It vetoes nothing itself."""

    def __init__(self, channels: Sequence[str], *, calibrated: bool, reads_brain: bool) -> None:
        self._channels = set(map(key, channels))
        self._calibrated, self._reads_brain = calibrated, reads_brain
        self._vetoes, self._electrodes = _LastingProblem(), _LastingProblem()
        self._quality: Mapping[str, ChannelQuality] = {}
        self._quality_words = ""
        self._has_settled = False
        self._pressed_seconds = 0.0

    @property
    def trouble(self) -> str:
        """The cause and the remedy; empty if there is none."""
        stuck = _STUCK if self._pressed_seconds >= _LONGEST_PRESS_SECONDS else ""
        return self._electrodes.words or self._vetoes.words or stuck

    def note_veto(self, steps: int, veto: Veto, channels: str) -> None:
        """The signal's veto in the newest steps, and the channels that it concerns."""
        self._has_settled |= veto != "settling"
        if self._has_settled:
            self._vetoes.add(veto and describe_veto(veto, channels), steps)

    def note_quality(self, steps: int, quality: Mapping[str, ChannelQuality]) -> None:
        """The source's latest grades, which are a new mapping each second."""
        if quality is not self._quality:
            self._quality, self._quality_words = quality, self._describe_electrodes(quality)
        self._electrodes.add(self._quality_words, steps)

    def note_press(self, steps: int, *, pressed: bool) -> None:
        """Whether a switch's output was over its threshold in the newest steps."""
        self._pressed_seconds = self._pressed_seconds + steps * STEP_SECONDS if pressed else 0.0

    def _describe_electrodes(self, quality: Mapping[str, ChannelQuality]) -> str:
        ours = {name: grade for name, grade in quality.items() if key(name) in self._channels}
        if humming := [name for name, grade in ours.items() if self._hums(grade)]:
            shared = " Check the reference and ground electrodes first." if len(humming) == len(ours) else ""
            return f"There is strong mains hum on {listing(humming, 4)}.{shared} {REMEDIES['mains']}"
        noisy = [name for name, grade in ours.items() if grade["status"] == "noisy"]
        if noisy and self._reads_brain:
            return f"There is strong noise on {listing(noisy, 4)}. {REMEDIES['noisy']}"
        return ""

    def _hums(self, grade: ChannelQuality) -> bool:
        return grade["status"] == "mains" and (grade["mains"] > _MOST_HUM or not self._calibrated)
