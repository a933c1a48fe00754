"""What clients are told of each decoder. It differs between the holder of a claim and everybody else."""

from bcid.core.messages import DecoderFacts, DecoderState, Heartbeat
from bcid.core.protocol import ARTIFACTS, LATCHED, NO_TROUBLE, Veto
from bcid.core.status import DecoderStatus
from bcid.daemon.decoding.health import describe_veto
from bcid.daemon.decoding.loaded import LoadedDecoder
from bcid.daemon.interlock.machine import Interlock
from bcid.daemon.sockets.audience import Audience
from bcid.decoders.signal.quality import REMEDIES

_EXPLANATIONS: dict[Veto, str] = {
    "": "Ready.",
    "disarmed": "It sends no events. Arm it with: bcid arm",
    "paused": "It is paused. A switch's pause pattern resumes it, as does: bcid arm",
    "reserved": "It is kept for bcid talk, which is not running. Start that, or free the switch with: bcid arm",
    "calibrating": "A calibration is running.",
    "drowsy": "The arousal decoder has raised an alert. It resumes on the all-clear.",
    "stale": "The signal arrives late. If this lasts, check the network and the computer's load.",
    "settling": "The filters are settling after a start, or a gap that could not be bridged.",
    "blink": "Eye activity.",
    "muscle": "Muscle activity: relax the jaw and neck.",
    "knock": "An electrode was knocked.",
}
_ANSWERING = "It is answering a question, or has just answered one, so it sends no events for the moment."
_UNLOADED = "It was unloaded."


def _explain_silence(decoder: LoadedDecoder) -> str:
    source = decoder.source or decoder.awaited
    if source is None:
        return "There is no source of signal. Choose one with: bcid setup"
    remedy = source.driver.silence_remedy if source.state.name == "streaming" else source.state.message
    return f"Its source sends no signal. {remedy} {decoder.problem}".rstrip()


class DecoderDisplay:
    """Joins the interlock's veto with the signal's. `viewer` is a connection's number; None is any without a claim."""

    def __init__(self, decoders: dict[str, LoadedDecoder], interlock: Interlock, audience: Audience) -> None:
        self._decoders, self._interlock, self._audience = decoders, interlock, audience
        self._announced: dict[str, tuple[DecoderState, DecoderState]] = {}  # to the others, and to the holder
        self._was_stopped = interlock.stopped

    def veto(self, decoder: LoadedDecoder, viewer: int | None = None) -> Veto:
        """Why this client can get no event of this decoder now; empty if it can."""
        of_signal = decoder.signal_veto
        if of_signal in ("mismatch", "failed"):
            return of_signal
        of_interlock = self._interlock.veto(decoder.name, viewer)
        if of_signal == "no-signal" and of_interlock in ("paused", "unguarded"):
            return of_signal  # neither can end before the signal is back
        return of_interlock or of_signal

    def _explain(self, decoder: LoadedDecoder, veto: Veto) -> str:
        if not veto and self._interlock.answering(decoder.name):
            return _ANSWERING
        if veto == "no-signal":
            return _explain_silence(decoder)
        if veto in ("mismatch", "failed"):
            return decoder.problem
        if veto == "disarmed" and self._interlock.stopped:
            return LATCHED
        if veto == "claimed" and (holder := self._interlock.holder(decoder.name)):
            return f"Its events go to {holder.name} alone, which has claimed it."
        if veto == "unguarded":
            return self._explain_guard(decoder)
        if veto in ("stale", "flat") and decoder.source and decoder.source.misstated:
            return decoder.source.misstated
        if decoder.runner and veto in REMEDIES:
            return describe_veto(veto, decoder.runner.detail)
        return _EXPLANATIONS.get(veto, "")

    def trouble(self, decoder: LoadedDecoder) -> str:
        """Why it cannot work even for the holder of its claim, with the remedy; empty if nothing needs mending."""
        holder = self._interlock.holder(decoder.name)
        veto = self.veto(decoder, holder.client if holder else None)
        of_signal = decoder.health.trouble if decoder.health else ""
        if decoder.source and decoder.source.link_trouble:
            of_signal = decoder.source.link_trouble
        if decoder.source and decoder.source.misstated:
            of_signal = decoder.source.misstated
        if veto == "calibrating":
            return ""
        if veto in NO_TROUBLE or veto == "settling":
            return of_signal
        if veto in ("paused", "drowsy") and of_signal:  # neither can end on such a signal
            return of_signal
        if veto == "disarmed" and not self._interlock.stopped:
            return "It is disarmed. Arm it with: bcid arm"
        return self._explain(decoder, veto)

    def _explain_guard(self, decoder: LoadedDecoder) -> str:
        name = decoder.config.paused_by or ""
        guard = self._decoders.get(name)
        if guard is None:
            why = "It is not loaded."
        elif guard.model.kind != "arousal":
            why = "It is no arousal decoder."
        else:
            why = self._explain(guard, self.veto(guard))
        return (
            f"Its guard '{name}' is not watching for drowsiness; mend that, or take paused_by out of the config. {why}"
        )

    def _facts(self, decoder: LoadedDecoder, viewer: int | None) -> DecoderFacts:
        veto, holder = self.veto(decoder, viewer), self._interlock.holder(decoder.name)
        facts: DecoderFacts = {
            "kind": decoder.model.kind,
            "classes": decoder.model.classes,
            "armed": self._interlock.armed(decoder.name),
            "paused": self._interlock.paused(decoder.name),
            "answering": self._interlock.answering(decoder.name),
            "claimed_by": holder.name if holder else None,
            "veto": veto,
            "message": self._explain(decoder, veto),
            "trouble": self.trouble(decoder),
        }
        if (claimant := self._interlock.claimant(decoder.name)) and claimant != holder:
            facts["lent_by"] = claimant.name
        return facts

    def announcement(self, decoder: LoadedDecoder, viewer: int | None = None) -> DecoderState:
        """The `state` message."""
        return {"type": "state", "decoder": decoder.name, **self._facts(decoder, viewer)}

    def status(self, decoder: LoadedDecoder, viewer: int | None = None) -> DecoderStatus:
        """This decoder's part of the status."""
        return {
            **self._facts(decoder, viewer),
            "model": str(decoder.path),
            "paradigm": decoder.paradigm.name if decoder.paradigm else None,
            "check_due": decoder.checks_due > 0,
            "set_aside": self._interlock.is_set_aside(decoder.name),
            "method": decoder.model.method,
            "signal": decoder.model.summary.get("signal", "brain"),
            "channels": list(decoder.model.channels),
            "verdict": decoder.model.summary.get("verdict", ""),
            "source": decoder.source.name if decoder.source else decoder.config.source,
            "settings": decoder.settings,
            "unsaved": decoder.unsaved,
            "bounds": {name: (spec.low, spec.high, spec.help) for name, spec in decoder.kind.specs.items()},
            "value": decoder.value,
            "events": decoder.events,
            "last_event": decoder.last_event,
        }

    def announce(self) -> None:
        """Tell clients of each decoder whose state has changed, and orthoses of a stop that the latch has ended."""
        if self._was_stopped and not self._interlock.stopped:
            self._audience.publish({"type": "state", "orthosis": "clear"})
        self._was_stopped = self._interlock.stopped
        before, self._announced = self._announced, {}
        for name, decoder in self._decoders.items():
            holder, public = self._interlock.holder(name), self.announcement(decoder)
            private = self.announcement(decoder, holder.client) if holder else public
            self._announced[name] = public, private
            old_public, old_private = before.pop(name, (None, None))
            if public != old_public:
                self._audience.publish(public, without=[holder.client] if holder else [])
            if holder and private != old_private:
                self._audience.publish(private, only=holder.client)
        for gone, _ in before.values():
            self._audience.publish(
                {**gone, "armed": False, "veto": "unloaded", "message": _UNLOADED, "trouble": _UNLOADED}
            )

    def beat(self) -> None:
        """Send the heartbeat."""
        holders = self._interlock.holders
        self._audience.publish(self._heartbeat(None), without=holders)
        for holder in holders:
            self._audience.publish(self._heartbeat(holder), only=holder)

    def _heartbeat(self, viewer: int | None) -> Heartbeat:
        vetoes = {name: self.veto(decoder, viewer) for name, decoder in self._decoders.items()}
        lasting: dict[str, Veto] = {name: "" if veto in ARTIFACTS else veto for name, veto in vetoes.items()}
        return {"type": "heartbeat", "decoders": lasting, "emergency": self._interlock.stopped}
