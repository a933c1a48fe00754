"""The orthosis as a state machine with no I/O. Positions run from 0, open, to 1, closed."""

from dataclasses import dataclass
from typing import Literal

from bcid.core.errors import UsageError
from bcid.core.limits import STALE_SECONDS
from bcid.core.messages import Message
from bcid.core.protocol import TWO_CLASS_KINDS

MODES = ("toggle", "two-class", "stepwise", "graded")
State = Literal["disarmed", "armed", "holding", "stopped"]

_LONGEST_TICK = 0.1  # a loop that was held up must not make up for it with a jump
_DEAD_ZONE = 0.3  # of the output, in graded mode


@dataclass(frozen=True)
class Limits:
    """What the mechanism and the hand allow. Speeds are in whole travels a second."""

    least: float = 0.0
    most: float = 1.0
    safe: float = 0.0
    speed: float = 1.0
    release_speed: float = 8.0  # on the way to the safe position after a fault
    longest_closed: float = 30.0  # seconds away from the safe position

    def __post_init__(self) -> None:
        if not (0 <= self.least <= self.safe <= self.most <= 1 and self.least < self.most):
            raise UsageError(
                "The travel must rise within 0 to 1, and hold the safe position. Check --travel and --safe."
            )


@dataclass(frozen=True)
class Control:
    """Who moves it, and how."""

    mode: str = "toggle"
    decoder: str | None = None  # None: any whose events fit the mode
    gate: str | None = None  # each of its presses arms or disarms
    step: float = 0.25


class Rules:
    """`disarmed` and `stopped` need a person to end them. `holding` is armed, but kept safe while a fault lasts.

    Every way out of `armed` sets the target to the safe position, and only a message heard while `armed` sets another.
    """

    def __init__(self, limits: Limits, control: Control, armed: bool = False) -> None:
        self.limits, self.control = limits, control
        self.position = self.target = limits.safe
        self.cause = "start"  # of the target
        self.releasing = False  # nothing is obeyed until the safe position is reached
        self._armed, self._stopped = armed, False
        self._faults = {"link": "waiting for the daemon"}
        self._decoders: dict[str, Message] = {}
        self._mover = control.decoder
        self._centred = False  # graded: the output has been at rest since the last fault
        self._time: float | None = None
        self._left_safe = self._last_output = self._last_heartbeat = 0.0

    @property
    def state(self) -> State:
        """Where the machine is."""
        return "stopped" if self._stopped else "disarmed" if not self._armed else "holding" if self._faults else "armed"

    def command(self, word: str, by: str) -> None:
        """A person's `arm`, `disarm`, `stop` or `clear`. Clearing a stop does not arm."""
        if word == "arm" and not (self._stopped or self._armed):
            self._armed, self._centred, self.cause = True, False, f"armed by {by}"
        elif word == "clear" and self._stopped:
            self._stopped, self.cause = False, f"stop cleared by {by}"
        elif word in ("disarm", "stop") and not self._stopped:
            self._armed, self._stopped = False, word == "stop"
            self._release(f"emergency stop by {by}" if self._stopped else f"disarmed by {by}")

    def fault(self, part: str, problem: str) -> None:
        """Say what is wrong with one part; an empty `problem` says that it is sound again."""
        if problem and problem != self._faults.get(part):
            self._faults[part] = problem
            if not self._stopped:
                self._release(problem)
        elif not problem and self._faults.pop(part, "") and not self._stopped:
            self.cause = next(iter(self._faults.values()), "ready")

    def hear(self, message: Message, time: float) -> None:
        """Take in one of the daemon's messages, which must be fresh."""
        kind, decoder = message["type"], message.get("decoder", "")
        if kind == "heartbeat":
            self._heartbeat(message, time)
        elif kind == "state" and "orthosis" in message:
            self.command(message["orthosis"], "the operator")
        elif kind == "state" and decoder:
            self._decoders[decoder] = message
        elif kind == "event":
            self._event(decoder, message.get("label", ""))
        elif kind == "output" and self.control.mode == "graded" and self._obeys(decoder):
            self._graded(decoder, message, time)

    def tick(self, time: float) -> float:
        """Move on to this time. Returns the position to command."""
        limits, elapsed = self.limits, 0.0 if self._time is None else min(time - self._time, _LONGEST_TICK)
        self._time = time
        if time - self._last_heartbeat > STALE_SECONDS and "link" not in self._faults:
            self.fault("link", "no heartbeat from the daemon")
        if self.position == limits.safe:
            self._left_safe = time
        elif time - self._left_safe >= limits.longest_closed and not self.releasing:
            self._release(f"away from the safe position for {limits.longest_closed:g} s")
        if self.control.mode == "graded" and time - self._last_output > STALE_SECONDS and self.target != limits.safe:
            self._release("no output from the decoder")
        reach, way = (limits.release_speed if self.releasing else limits.speed) * elapsed, self.target - self.position
        self.position = self.target if abs(way) <= reach else self.position + (reach if way > 0 else -reach)
        self.releasing &= self.position != limits.safe
        return self.position

    def _release(self, cause: str) -> None:
        self.target, self.cause, self._centred = self.limits.safe, cause, False
        self.releasing = self.position != self.limits.safe

    def _heartbeat(self, message: Message, time: float) -> None:
        self._last_heartbeat = time
        self.fault("link", "")
        if message.get("emergency"):
            self.command("stop", "the operator")
        vetoes = message.get("decoders")
        soundest = min(vetoes or ["the decoder"], key=lambda name: bool(vetoes and vetoes[name]))
        for part, name in (("decoder", self._mover or soundest), ("gate", self.control.gate)):
            veto = vetoes.get(name, "not loaded") if name and vetoes is not None else ""
            self.fault(part, veto and f"{name}: {veto}")
        if vetoes is not None and self._mover not in vetoes:  # another may take the place of one that is gone
            self._mover = self.control.decoder

    def _obeys(self, decoder: str) -> bool:
        return (
            self.state == "armed"
            and not self.releasing
            and decoder != self.control.gate
            and self.control.decoder in (None, decoder)
        )

    def _event(self, decoder: str, label: str) -> None:
        gate, mode, limits = self.control.gate, self.control.mode, self.limits
        if label in ("pause", "resume") and (gate or self.control.decoder) in (None, decoder):
            self.command("arm" if label == "resume" else "disarm", f"the user's pattern on {decoder}")
        elif decoder == gate and label == "press":
            self.command("disarm" if self._armed else "arm", f"the gate {decoder}")
        elif self._obeys(decoder) and mode != "graded":
            classes = list(self._decoders.get(decoder, {}).get("classes", ("left", "right")))
            step = self.control.step if mode == "stepwise" else 1.0
            if label == "press" and mode != "two-class":
                self._aim(limits.least if self.target >= limits.most else self.target + step, decoder, label)
            elif label in classes and mode != "toggle" and self._is_two_class(decoder):
                self._aim(self.target + (step if classes.index(label) else -step), decoder, label)

    def _is_two_class(self, decoder: str) -> bool:
        return self._decoders.get(decoder, {}).get("kind", TWO_CLASS_KINDS[0]) in TWO_CLASS_KINDS

    def _graded(self, decoder: str, message: Message, time: float) -> None:
        """Krepki et al.'s graded displacement: the output pulls against a spring that returns to the safe position."""
        if not (self.control.decoder or self._is_two_class(decoder)) or self._mover not in (None, decoder):
            return
        value, limits, self._last_output = message.get("value") or 0.0, self.limits, time
        pull = min(1.0, (abs(value) - _DEAD_ZONE) / (1 - _DEAD_ZONE)) if abs(value) > _DEAD_ZONE else 0.0
        self._centred |= not pull
        if pull and self._centred and not message.get("veto"):
            self._aim(
                limits.safe + pull * ((limits.most if value > 0 else limits.least) - limits.safe), decoder, "pull"
            )
        elif self.target != limits.safe:
            self._aim(limits.safe, decoder, "spring return")

    def _aim(self, target: float, decoder: str, cause: str) -> None:
        self.target = min(self.limits.most, max(self.limits.least, round(target, 6)))
        self._mover, self.cause = decoder, f"{decoder}: {cause}"
