"""What each kind of calibration asks of the person, as a list of cues."""

import random
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from bcid.core.errors import UsageError, choices
from bcid.core.messages import Steering
from bcid.core.url import parse_number
from bcid.decoders.registry import find_method

# For each kind: blocks, trials in a block (of each class, for erd), and seconds of idle time after each block.
_DEFAULTS = {
    "switch": (4, 10, 45), "retune": (1, 0, 60), "erd": (4, 6, 0), "quick": (1, 0, 60), "arousal": (6, 200, 0),
    "lrp": (3, 80, 0), "errp": (3, 80, 0),
}  # fmt: skip
_NUMBERS = {
    "blocks": (1, 20),
    "trials": (2, 500),
    "idle": (0, 600),
    "rest": (0, 600),
    "executed": (0, 19),
    "budget": (0.01, 30),
}
_OTHERS = ("name", "method", "movement", "classes", "strict", "force")
LIMBS = {"feet": "both feet", "left": "your left hand", "right": "your right hand"}


@dataclass(frozen=True)
class CalibrationOptions:
    """The options of one calibration."""

    kind: str
    name: str
    method: str | None
    blocks: int
    trials: int
    idle: float
    rest: float  # seconds of break between blocks
    executed: int  # the first so many blocks are of real movement
    budget: float | None
    movement: str
    classes: tuple[str, ...]
    strict: bool
    force: bool

    @classmethod
    def of(cls, kind: str, options: Mapping[str, object]) -> "CalibrationOptions":
        """Check a request's options and fill in the rest."""
        if kind not in _DEFAULTS:
            raise UsageError(f"There is no calibration '{kind[:60]}'. {choices(kind, _DEFAULTS)}")
        for name in options.keys() - {*_NUMBERS, *_OTHERS}:
            raise UsageError(f"A calibration has no option '{name[:60]}'. {choices(name, [*_NUMBERS, *_OTHERS])}")
        given = {
            name: parse_number(options[name], name, *bounds) for name, bounds in _NUMBERS.items() if name in options
        }
        numbers = (
            dict(zip(("blocks", "trials", "idle"), _DEFAULTS[kind], strict=True)) | {"rest": 15, "executed": 0} | given
        )
        movement, classes = str(options.get("movement", "feet")), options.get("classes", "left,right")
        classes = tuple(dict.fromkeys(name.strip() for name in str(classes).split(",")))
        for limb in (movement, *classes):
            if limb not in LIMBS:
                raise UsageError(f"'{limb[:60]}' is not a movement. {choices(limb, LIMBS)}")
        if len(classes) < 2 or numbers["executed"] >= numbers["blocks"]:
            raise UsageError("A calibration needs two or more classes, and at least one block of imagery.")
        method = find_method(model_kind(kind), str(options["method"])).name if options.get("method") else None
        return cls(
            kind, str(options.get("name") or model_kind(kind)), method, int(numbers["blocks"]), int(numbers["trials"]),
            numbers["idle"], numbers["rest"], int(numbers["executed"]), given.get("budget"), movement, classes,
            bool(options.get("strict")), bool(options.get("force")),
        )  # fmt: skip

    @property
    def markers(self) -> dict[str, list[str]]:
        """The classes to train, each with its markers."""
        names = {"switch": ("press", "rest"), "erd": self.classes, "lrp": ("left", "right")}
        unlabelled = self.kind in ("quick", "retune")
        return {} if unlabelled else {name: [name] for name in names.get(self.kind, ("correct", "error"))}


def model_kind(kind: str) -> str:
    """The kind of model that a calibration makes."""
    return {"retune": "switch", "quick": "erd"}.get(kind, kind)


class Cue(NamedTuple):
    """One thing to show, for so many seconds of signal."""

    label: str  # what to draw: cross, blank, press, left, right, feet, idle, ...
    text: str
    seconds: float
    marker: str = ""
    beep: bool = False
    steer: Steering = {}  # noqa: RUF012 - what a simulated person does on seeing it
    answer: str = ""  # the key that is right, or "any" if each key press is itself the marker


@dataclass
class CueBlock:
    """The cues that go into one recording."""

    introduction: str
    cues: list[Cue] = field(default_factory=list)
    executed: bool = False


def script(options: CalibrationOptions, dice: random.Random) -> list[CueBlock]:
    """All blocks of a calibration."""
    makers = {"switch": _switch, "erd": _erd, "arousal": _arousal, "lrp": _lrp, "errp": _errp}
    blocks = []
    for number in range(options.blocks):
        introduction, *cues = makers.get(options.kind, _resting)(options, number, dice)
        first = Cue("ready", introduction.text, introduction.seconds, steer={"intent": "rest"})
        idle = Cue("idle", "Just rest, with your eyes open. Do not try to press.", options.idle, "rest", True)
        blocks.append(
            CueBlock(introduction.text, [first, *cues, *[idle] * bool(options.idle)], number < options.executed)
        )
    return blocks


def _resting(options: CalibrationOptions, number: int, dice: random.Random) -> Iterator[Cue]:
    yield Cue("ready", "Sit as you usually do, and relax.", 3)


def _switch(options: CalibrationOptions, number: int, dice: random.Random) -> Iterator[Cue]:
    """The timing of Solis-Escalante et al., 2.1."""
    verb = "Move" if number < options.executed else "Imagine moving"
    action, after = f"{verb} {LIMBS[options.movement]}", "Keep going"
    acts: list[Steering] = [{"intent": options.movement, "seconds": 4.0}, {}, {}, {}, {}]
    if options.method == "laplacian-svm":
        action, after, acts[0] = f"{action} once, briskly", "Relax", {"intent": options.movement, "seconds": 1.5}
    elif options.method == "emg":
        action, after, acts[0] = "Tense the muscle", "Relax", {"intent": "clench", "seconds": 1.25}
    elif options.method == "blink":
        action, after, acts = "Blink firmly five times, quickly", "Relax", [{"intent": "blink"}] * 5
    until = "until the cross goes away" if after == "Keep going" else "then relax"
    yield Cue("ready", f"At each beep and arrow: {action.lower()}, {until}.", 6)
    for _ in range(options.trials):
        yield Cue("cross", "Look at the cross", 2.0)
        yield Cue("press", action, 0.25, "press", True, acts[0])
        yield from (Cue("press", action, 0.25, steer=act) for act in acts[1:])
        yield Cue("cross", after, 2.75)
        yield Cue("blank", "Relax", dice.uniform(1.5, 3.0), "rest")


def _erd(options: CalibrationOptions, number: int, dice: random.Random) -> Iterator[Cue]:
    """The timing of Blankertz et al., II-B."""
    yield Cue("ready", "Imagine the movement for as long as its letter shows. Keep your eyes on the middle.", 6)
    for limb in dice.sample(options.classes * options.trials, len(options.classes) * options.trials):
        yield Cue(limb, f"Imagine moving {LIMBS[limb]}", 3.5, limb, True, {"intent": limb, "seconds": 3.5})
        yield Cue("cross", "Relax", dice.uniform(1.75, 2.25), "rest")


def _arousal(options: CalibrationOptions, number: int, dice: random.Random) -> Iterator[Cue]:
    """A monotonous oddball task (Müller et al., 4.4). The simulated person tires within each block, and over them."""
    yield Cue("ready", "Press the left arrow key for each L and the right one for each R, quickly.", 6)
    for trial in range(options.trials):
        key = "right" if dice.random() < 0.15 else "left"
        drowsy = (trial / options.trials) ** 1.5 * (0.5 + 0.5 * (number + 1) / options.blocks)
        yield Cue(key, "", 0.9, steer={"drowsy": drowsy}, answer=key)
        yield Cue("blank", "", 0.3)


def _lrp(options: CalibrationOptions, number: int, dice: random.Random) -> Iterator[Cue]:
    text = "Press the left or right arrow key with that hand's index finger, as you please, about every two seconds."
    yield Cue("ready", text, 6)
    for _ in range(options.trials):
        yield Cue(
            "cross",
            text,
            dice.uniform(2.0, 3.0),
            steer={"intent": dice.choice(["tap-left", "tap-right"])},
            answer="any",
        )


def _errp(options: CalibrationOptions, number: int, dice: random.Random) -> Iterator[Cue]:
    yield Cue("ready", "Want the letter that is named, and watch what the computer picks. Sometimes it is wrong.", 6)
    for _ in range(options.trials):
        wanted, other = dice.sample(["left", "right"], 2)
        yield Cue("cross", f"You want {wanted[0].upper()}", dice.uniform(1.2, 1.8))
        if dice.random() < 0.25:
            yield Cue(other, f"You want {wanted[0].upper()}", 1.2, "error", steer={"intent": "error"})
        else:
            yield Cue(wanted, f"You want {wanted[0].upper()}", 1.2, "correct")
