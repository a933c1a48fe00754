"""What a request may ask of a calibration."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from bcid.core.errors import UsageError, choices
from bcid.core.protocol import MOVEMENTS, REST, Movement
from bcid.core.url import parse_number
from bcid.decoders.registry import find_method

# For each kind: blocks, trials in a block (of each class, where there are rounds), and seconds of idling after each.
_DEFAULTS = {
    "switch": (4, 8, 25), "retune": (1, 0, 60), "erd": (4, 6, 0), "quick": (1, 0, 60), "arousal": (6, 200, 0),
    "lrp": (3, 80, 0), "errp": (3, 80, 0), "p300": (8, 3, 0),
}  # fmt: skip
_TRIALS_FOR_HANDS = 6  # fewer, as there are three classes
_NUMBERS = {
    "blocks": (1, 20),
    "trials": (2, 500),
    "idle": (0, 600),
    "rest": (0, 600),
    "executed": (0, 19),
    "budget": (0.01, 30),
}
_FLAGS = ("strict", "force", "ready", "more", "afresh")
_OTHERS = ("name", "method", "movement", "classes", *_FLAGS)
_UNLABELLED = ("quick", "retune")
_BODY_MOVEMENTS: dict[str | None, Movement] = {"emg": "clench", "blink": "blink"}
LIMBS = {"feet": "both feet", "left": "your left hand", "right": "your right hand"}
HANDS = ("left", "right")


class Target(NamedTuple):
    """A decoder that a calibration trains."""

    name: str
    kind: str
    method: str | None
    markers: dict[str, list[str]]  # for each class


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
    ready: bool = False  # wait until somebody says that the person is ready
    more: bool = False  # train on the last calibration's recordings too
    afresh: bool = False  # do not, although that is the default for flashes

    @classmethod
    def of(cls, kind: str, options: Mapping[str, object]) -> "CalibrationOptions":
        """Check a request's options and fill in the rest."""
        if kind not in _DEFAULTS:
            raise UsageError(f"There is no calibration '{kind[:60]}'. {choices(kind, _DEFAULTS)}")
        for name in options.keys() - {*_NUMBERS, *_OTHERS}:
            raise UsageError(f"A calibration has no option '{name[:60]}'. {choices(name, [*_NUMBERS, *_OTHERS])}")
        movement, classes = _movements(options)
        method = find_method(model_kind(kind), str(options["method"])).name if options.get("method") else None
        numbers: dict[str, float] = dict(zip(("blocks", "trials", "idle"), _DEFAULTS[kind], strict=True))
        if movement == "hands":
            if kind != "switch" or method in _BODY_MOVEMENTS:
                raise UsageError("Only a brain switch takes the movement hands: bcid calibrate switch --movement hands")
            numbers["trials"] = _TRIALS_FOR_HANDS
        numbers |= {"rest": 2 if kind == "p300" else 15, "executed": 0}
        numbers |= {name: parse_number(options[name], name, *_NUMBERS[name]) for name in _NUMBERS if name in options}
        if len(classes) < 2 or numbers["executed"] >= numbers["blocks"]:
            raise UsageError("A calibration needs two or more classes, and at least one block of imagery.")
        if options.get("more") and kind in _UNLABELLED:
            raise UsageError(f"'{kind}' has no trials to add to. Leave out --more.")
        return cls(
            kind, str(options.get("name") or model_kind(kind)), method, int(numbers["blocks"]), int(numbers["trials"]),
            numbers["idle"], numbers["rest"], int(numbers["executed"]), numbers.get("budget"), movement, classes,
            *(bool(options.get(flag)) for flag in _FLAGS),
        )  # fmt: skip

    @property
    def task(self) -> dict[str, str]:
        """The options that decide what the person does. Calibrations must agree in them to be trained on together."""
        task = {"method": find_method(model_kind(self.kind), self.method).name}
        if self.kind == "switch":
            task["movement"] = self.movement
        if self.kind == "erd":
            task["classes"] = ",".join(self.classes)
        return task

    @property
    def judged_after(self) -> range:
        """The blocks after which a model is trained, to see whether the rest are needed."""
        return range(2, self.blocks, 2) if self.kind == "p300" else range(0)

    @property
    def usual_blocks(self) -> int:
        """How many blocks it mostly takes."""
        return min(self.blocks, 4) if self.judged_after else self.blocks

    @property
    def pressing_movement(self) -> Movement:
        """What the person does to press a switch."""
        return _BODY_MOVEMENTS.get(self.method) or next(each for each in MOVEMENTS if each == self.movement)

    @property
    def targets(self) -> list[Target]:
        """The decoders to train; first the one that was named."""
        if self.movement == "hands":
            second = "erd" if self.name == "switch" else f"{self.name}-erd"
            return [
                Target(self.name, "switch", self.method, {"press": list(HANDS), REST: [REST]}),
                Target(second, "erd", None, {hand: [hand] for hand in HANDS}),
            ]
        by_kind = {"switch": ("press", REST), "erd": self.classes, "lrp": HANDS, "p300": ("other", "target")}
        classes = () if self.kind in _UNLABELLED else by_kind.get(self.kind, ("correct", "error"))
        return [Target(self.name, model_kind(self.kind), self.method, {name: [name] for name in classes})]


def _movements(options: Mapping[str, object]) -> tuple[str, tuple[str, ...]]:
    """A switch's movement, and an erd's classes."""
    movement, listed = str(options.get("movement", "feet")), str(options.get("classes", "left,right"))
    classes = tuple(dict.fromkeys(name.strip() for name in listed.split(",")))
    for word, allowed in [(movement, [*LIMBS, "hands"]), *((name, list(LIMBS)) for name in classes)]:
        if word not in allowed:
            raise UsageError(f"'{word[:60]}' is not a movement. {choices(word, allowed)}")
    return movement, classes


def model_kind(kind: str) -> str:
    """The kind of model that a calibration makes."""
    return {"retune": "switch", "quick": "erd"}.get(kind, kind)
