"""What each kind of calibration asks of the person, as a list of cues."""

import random
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from bcid.core.language import marked
from bcid.core.messages import Steering
from bcid.core.protocol import REST
from bcid.daemon.calibration import copying
from bcid.daemon.calibration.options import HANDS, LIMBS, CalibrationOptions
from bcid.decoders.rounds.reader import LONG_ROUND

_NOTICE = 2.0  # seconds for which a round is announced
_RELAX = (1.0, 1.5)  # seconds from a round's end to the next announcement
_BODY_ROUNDS: dict[str | None, float] = {"emg": 1.5, "blink": 2.0}  # seconds
_BLINK_SECONDS = 0.25
_SIGNS = {"press": "▲", "left": "◀", "right": "▶", "feet": "▲", REST: "▼"}  # the marks of questions


class Cue(NamedTuple):
    """One thing to show, for so many seconds of signal."""

    label: str  # what to draw: cross, blank, press, rest, left, right, feet, idle, next-press, ...
    text: str
    seconds: float
    marker: str = ""
    beep: bool = False
    steer: Steering = {}  # noqa: RUF012 - what a simulated person does on seeing it
    answer: str = ""  # the key that is right, or "any" if each key press is itself the marker
    pausable: bool = False  # it can be broken off and shown again without spoiling a trial
    legend: str = ""
    watch: str = ""  # the option to watch, if this cue is a trial with flashes


@dataclass
class CueBlock:
    """The cues from one break to the next."""

    introduction: str
    cues: list[Cue]
    executed: bool = False


class _Action(NamedTuple):
    """What a round asks for."""

    label: str  # its sign, and its marker
    word: str  # for a client that draws no signs
    instruction: str
    acts: tuple[Steering, ...]  # for a simulated person, in quick succession


def script(options: CalibrationOptions, rng: random.Random) -> list[CueBlock]:
    """All blocks of a calibration."""
    makers = {"switch": _rounds, "erd": _rounds, "arousal": _arousal, "lrp": _lrp, "errp": _errp, "p300": _p300}
    blocks = []
    for number in range(options.blocks):
        introduction, *cues = makers.get(options.kind, _resting)(options, number, rng)
        cues.insert(0, introduction._replace(steer={"intent": REST}, pausable=True))
        if options.idle:
            words = "Just rest, with your eyes open. Do not try to press."
            cues.append(Cue("idle", words, options.idle, REST, pausable=True))
        blocks.append(CueBlock(introduction.text, cues, number < options.executed))
    return blocks


def _resting(options: CalibrationOptions, number: int, rng: random.Random) -> Iterator[Cue]:
    yield Cue("ready", "Sit as you usually do, and relax.", 3)


def _p300(options: CalibrationOptions, number: int, rng: random.Random) -> Iterator[Cue]:
    yield Cue(
        "ready",
        marked("Look at the letter that is named, and count silently each time that it flashes."),
        1 if number else 5,
    )
    for _ in range(options.trials):
        option = rng.choice(copying.OPTIONS)
        yield Cue("watch", f"Watch {option}.", copying.TRIAL_SECONDS, watch=option)
        yield Cue("blank", "", 0.2, pausable=True)


def _actions(options: CalibrationOptions, executed: bool, seconds: float) -> list[_Action]:
    def moving(limb: str, label: str) -> _Action:
        words = f"{'move' if executed else 'imagine'} {LIMBS[limb].removeprefix('your ')}"
        if options.method == "laplacian-svm":  # it reads the rebound after a brief movement
            return _Action(label, limb, f"{words} once, briskly", ({"intent": limb, "seconds": 1.5},))
        return _Action(label, limb, words, ({"intent": limb, "seconds": seconds},))

    if options.kind == "erd":
        return [moving(limb, limb) for limb in options.classes]
    if options.method == "emg":
        actions = [_Action("press", "tense", "tense the muscle", ({"intent": "clench", "seconds": 1.25},))]
    elif options.method == "blink":
        actions = [_Action("press", "blink", "blink firmly five times, quickly", ({"intent": "blink"},) * 5)]
    elif options.movement == "hands":
        actions = [moving(hand, hand) for hand in HANDS]
    else:
        actions = [moving(options.movement, "press")]
    return [*actions, _Action(REST, REST, "do nothing", ({"intent": REST},) * len(actions[0].acts))]


def _rounds(options: CalibrationOptions, number: int, rng: random.Random) -> Iterator[Cue]:
    """Rounds as in a question. All look and sound alike, or a decoder would learn to see the cue and not the person."""
    seconds = _BODY_ROUNDS.get(options.method, LONG_ROUND)
    actions = _actions(options, number < options.executed, seconds)
    legend = "   ".join(f"{_SIGNS[action.label]} {action.instruction}" for action in actions)
    words = "A pale triangle shows what comes next. Start at the beep, and stop at the cross."
    if number < options.executed:
        words += " In this block, really move."
    elif options.method not in _BODY_ROUNDS:
        words += " Keep still, and imagine how the movement feels."
    if options.movement == "hands":
        words += f" Later, {_SIGNS['press']} asks for either hand."
    yield Cue("ready", f"{words} {legend}", 7, legend=legend)
    for action in rng.sample(actions * options.trials, len(actions) * options.trials):
        word, (*early_acts, last_act) = action.word.upper(), action.acts
        yield Cue(f"next-{action.label}", f"Next: {word}", _NOTICE, pausable=True, legend=legend)
        now = Cue(action.label, f"Now: {word}", _BLINK_SECONDS, legend=legend)
        first, *others = (
            *(now._replace(steer=act) for act in early_acts),
            now._replace(steer=last_act, seconds=seconds - _BLINK_SECONDS * len(early_acts)),
        )
        yield first._replace(marker=action.label, beep=True)
        yield from others
        yield Cue("cross", "Relax", rng.uniform(*_RELAX), REST, legend=legend)


def _arousal(options: CalibrationOptions, number: int, rng: random.Random) -> Iterator[Cue]:
    """A monotonous oddball task (Müller et al., 4.4). The simulated person tires within each block, and over them."""
    yield Cue("ready", "Press the left arrow key for each L and the right one for each R, quickly.", 6)
    for trial in range(options.trials):
        key = "right" if rng.random() < 0.15 else "left"
        drowsy = (trial / options.trials) ** 1.5 * (0.5 + 0.5 * (number + 1) / options.blocks)
        yield Cue(key, "", 0.9, steer={"drowsy": drowsy}, answer=key)
        yield Cue("blank", "", 0.3, pausable=True)


def _lrp(options: CalibrationOptions, number: int, rng: random.Random) -> Iterator[Cue]:
    text = "Press the left or right arrow key with that hand's index finger, as you please, about every two seconds."
    yield Cue("ready", text, 6)
    for _ in range(options.trials):
        seconds, tap = rng.uniform(2.0, 3.0), rng.choice(["tap-left", "tap-right"])
        yield Cue("cross", text, seconds, steer={"intent": tap}, answer="any", pausable=True)


def _errp(options: CalibrationOptions, number: int, rng: random.Random) -> Iterator[Cue]:
    yield Cue("ready", "Want the letter that is named, and watch what the computer picks. Sometimes it is wrong.", 6)
    for _ in range(options.trials):
        wanted, other = rng.sample(["left", "right"], 2)
        yield Cue("cross", f"You want {wanted[0].upper()}", rng.uniform(1.2, 1.8), pausable=True)
        if rng.random() < 0.25:
            yield Cue(other, f"You want {wanted[0].upper()}", 1.2, "error", steer={"intent": "error"})
        else:
            yield Cue(wanted, f"You want {wanted[0].upper()}", 1.2, "correct")
