"""The orthosis as a state machine with no I/O. Positions run from 0, open, to 1, closed."""

from dataclasses import dataclass
from typing import Literal

from bcid.core.errors import UsageError
from bcid.core.limits import STALE_SECONDS
from bcid.core.messages import DecoderState, Heartbeat, Message, Output
from bcid.core.protocol import ARTIFACTS, TWO_CLASS_KINDS, OrthosisCommand

MODES = ("toggle", "two-class", "stepwise", "graded")
State = Literal["disarmed", "armed", "holding", "stopped"]

_SIDES = ["left", "right"]  # the classes of a decoder that has not named its own
_LONGEST_TICK = 0.1  # a loop that was held up must not make up for it with a jump
_DEAD_ZONE = 0.3  # of the output, in graded mode
_SAME_PLACE = 0.01  # of the travel


@dataclass(frozen=True)
class Limits:
    """What the mechanism and the hand allow. A speed of 1 goes from open to closed in a second."""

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
    """Which decoder moves the orthosis, and in which mode."""

    mode: str = "toggle"
    decoder: str | None = None  # None: any whose events fit the mode
    gate: str | None = None  # each of its presses arms or disarms
    step: float = 0.25


class Rules:
    """`disarmed` and `stopped` need a person to end them. `holding` is armed, but kept safe while a fault lasts.

    Every way out of `armed` sets the target to the safe position, and only a message heard while `armed` sets another.
    It is `stopped` for as long as the latch or the daemon says so.
    """

    def __init__(self, limits: Limits, control: Control, armed: bool = False) -> None:
        self.limits, self.control = limits, control
        self.position = self.target = limits.safe
        self.cause = "start"  # of the target
        self.releasing = False  # nothing is obeyed until the safe position is reached
        self._armed = armed
        self._latched = self._told_to_stop = False
        self._faults = {"link": "waiting for the daemon"}
        self._decoders: dict[str, DecoderState] = {}
        self._mover = control.decoder
        self._centred = False  # graded: the output has been at rest since the last fault
        self._time: float | None = None
        self._left_safe = self._last_output = self._last_heartbeat = 0.0

    @property
    def state(self) -> State:
        """The current state."""
        if self._stopped:
            return "stopped"
        if not self._armed:
            return "disarmed"
        return "holding" if self._faults else "armed"

    @property
    def _stopped(self) -> bool:
        return self._latched or self._told_to_stop

    def command(self, word: OrthosisCommand, by: str) -> None:
        """Carry out a person's `arm`, `disarm`, `stop` or `clear`. `clear` neither arms nor overrides the latch."""
        if word in ("stop", "clear"):
            self._set_stop(self._latched, word == "stop", by)
        elif self._stopped:
            return
        elif word == "disarm":
            self._armed = False
            self._release(f"disarmed by {by}")
        elif word == "arm" and not self._armed:
            self._armed = True
            self.cause = next(iter(self._faults.values()), f"armed by {by}")

    def latch(self, is_set: bool) -> None:
        """Take in whether the stop latch is set. Clearing it also ends a stop that came from a daemon now gone."""
        cleared_without_daemon = self._latched and not is_set and "link" in self._faults
        self._set_stop(is_set, self._told_to_stop and not cleared_without_daemon, "the operator")

    def _set_stop(self, latched: bool, told: bool, by: str) -> None:
        was_stopped = self._stopped
        self._latched, self._told_to_stop = latched, told
        if self._stopped and not was_stopped:
            self._armed = False
            self._release(f"emergency stop by {by}")
        elif was_stopped and not self._stopped:
            self.cause = f"stop cleared by {by}"

    def release_from(self, position: float) -> None:
        """Go to the safe position from where the controller was found, as after a client was killed mid-grasp."""
        position = min(self.limits.most, max(self.limits.least, position))
        if abs(position - self.position) > _SAME_PLACE:
            self.position = position
            self._release(self.cause if self._stopped else "found away from the safe position")

    def fault(self, part: str, problem: str) -> None:
        """Record what is wrong with one part. An empty `problem` says that it works again."""
        if problem and problem != self._faults.get(part):
            self._faults[part] = problem
            if not self._stopped:
                self._release(problem)
        elif not problem and self._faults.pop(part, "") and not self._stopped:
            self.cause = next(iter(self._faults.values()), "ready")

    def hear(self, message: Message, time: float) -> None:
        """Take in one of the daemon's messages, which must be fresh."""
        if message["type"] == "heartbeat":
            self._heartbeat(message, time)
        elif message["type"] == "state":
            if "orthosis" in message:
                self.command(message["orthosis"], "the operator")
            elif "decoder" in message:
                self._decoder_changed(message)
        elif message["type"] == "event":
            self._event(message.get("decoder", ""), message.get("label", ""))
        elif message["type"] == "output" and self.control.mode == "graded":
            self._graded(message, time)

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
        if abs(way) <= reach:
            self.position = self.target
        else:
            self.position += reach if way > 0 else -reach
        if self.position == limits.safe:
            self.releasing = False
        return self.position

    def _release(self, cause: str) -> None:
        self.target, self.cause, self._centred = self.limits.safe, cause, False
        self.releasing = self.position != self.limits.safe

    def _decoder_changed(self, message: DecoderState) -> None:
        """Release the hand on a veto, even one so short that it is over before the next heartbeat."""
        name, veto = message["decoder"], message.get("veto", "")
        self._decoders[name] = message
        if veto and veto not in ARTIFACTS:
            if name == self._mover:
                self.fault("decoder", f"{name}: {veto}")
            elif name == self.control.gate:
                self.fault("gate", f"{name}: {veto}")

    def _heartbeat(self, message: Heartbeat, time: float) -> None:
        self._last_heartbeat = time
        self.fault("link", "")
        if "emergency" in message:
            self.command("stop" if message["emergency"] else "clear", "the operator")
        vetoes = message.get("decoders")
        if vetoes is None:
            self.fault("decoder", "")
            self.fault("gate", "")
            return
        soundest = min(vetoes, key=lambda name: bool(vetoes[name]), default="the decoder")
        for part, name in (("decoder", self._mover or soundest), ("gate", self.control.gate)):
            veto = vetoes.get(name, "not loaded") if name else ""
            self.fault(part, f"{name}: {veto}" if veto else "")
        if self._mover not in vetoes:  # another may take the place of one that is gone
            self._mover = self.control.decoder

    def _obeys(self, decoder: str) -> bool:
        may_move = self.state == "armed" and not self.releasing
        is_in_control = decoder != self.control.gate and self.control.decoder in (None, decoder)
        return may_move and is_in_control

    def _event(self, decoder: str, label: str) -> None:
        gate, mode, limits = self.control.gate, self.control.mode, self.limits
        if label in ("pause", "resume") and (gate or self.control.decoder) in (None, decoder):
            self.command("arm" if label == "resume" else "disarm", f"the user's pattern on {decoder}")
        elif decoder == gate and label == "press":
            self.command("disarm" if self._armed else "arm", f"the gate {decoder}")
        elif self._obeys(decoder) and mode != "graded":
            known = self._decoders.get(decoder)
            classes = known.get("classes", _SIDES) if known else _SIDES
            step = self.control.step if mode == "stepwise" else 1.0
            if label == "press" and mode != "two-class":
                self._aim(limits.least if self.target >= limits.most else self.target + step, decoder, label)
            elif label in classes and mode != "toggle" and self._is_two_class(decoder):
                self._aim(self.target + (step if classes.index(label) else -step), decoder, label)

    def _is_two_class(self, decoder: str) -> bool:
        known = self._decoders.get(decoder)
        return known is None or known.get("kind", TWO_CLASS_KINDS[0]) in TWO_CLASS_KINDS

    def _graded(self, message: Output, time: float) -> None:
        """Krepki et al.'s graded displacement: the output pulls against a spring that returns to the safe position."""
        decoder = message.get("decoder", "")
        fits = self.control.decoder or self._is_two_class(decoder)
        if not (self._obeys(decoder) and fits and self._mover in (None, decoder)):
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
