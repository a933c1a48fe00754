"""Requests on a source's signal: markers, recording, calibration, and steering the simulator."""

from pathlib import Path

from bcid.core.errors import UsageError
from bcid.core.limits import MAX_LABEL_CHARS
from bcid.core.messages import CueMessage, RecordingStatus
from bcid.core.results import CalibrationStarted, Marked, Recorded
from bcid.core.text import clean_label
from bcid.daemon.calibration.options import CalibrationOptions
from bcid.daemon.recording.control import finish
from bcid.daemon.requests.dispatch import Call, method


@method("mark")
def mark(call: Call, label: str) -> Marked:
    """Put a marker into every stream."""
    if not clean_label(label) or len(label) > MAX_LABEL_CHARS:
        raise UsageError(f"A marker's label must have 1 to {MAX_LABEL_CHARS} characters.")
    return {"t": call.parts.engine.mark(clean_label(label), by="client")}


@method("record.start")
def record_start(call: Call, path: str | None = None) -> RecordingStatus:
    """Record every source."""
    chosen = Path(path).absolute() if path else call.parts.deployment.plan.store.new_recording("recording")
    return call.parts.recordings.start(chosen if chosen.suffix else chosen.with_suffix(".vhdr"))


@method("record.stop", slow=True)
def record_stop(call: Call) -> Recorded:
    """The reply comes once all is on the disk."""
    with call.parts.engine.lock:
        recorders = call.parts.recordings.stop()
    return finish(recorders)


@method("steer")
def steer(call: Call, source: str | None = None, **steering: object) -> None:
    """Tell the simulated person what to do."""
    simulated = call.source(source, lambda each: each.driver.simulated)
    simulated.driver.steer(steering)
    coming = call.parts.questions.round
    if "want" not in steering or not coming:
        return
    if coming["source"] == simulated.name and simulated.t < coming["from"]:
        simulated.driver.hear_round(coming)


@method("calibrate.start", slow=True)
def calibrate_start(call: Call, kind: str, source: str | None = None, **given: object) -> CalibrationStarted:
    """Begin a guided calibration, by default on the source that its decoder runs on."""
    options = CalibrationOptions.of(kind, given)
    with call.parts.engine.lock:
        loaded = call.parts.engine.decoders.get(options.name)
        chosen = call.source(source, lambda each: bool(loaded and loaded.source is each))
        call.parts.calibrations.start(kind, given, chosen, call.is_connected)
    return {"decoder": options.name}


@method("calibrate.answer")
def calibrate_answer(call: Call, key: str) -> None:
    """Pass on a key press."""
    call.parts.calibrations.answer(key)


@method("calibrate.pause")
def calibrate_pause(call: Call) -> None:
    """Hold it after the trial that is under way."""
    call.parts.calibrations.pause(call.is_connected)


@method("calibrate.resume")
def calibrate_resume(call: Call) -> None:
    """Go on from "Ready?" or from a pause."""
    call.parts.calibrations.resume()


@method("calibrate.stop")
def calibrate_stop(call: Call) -> CueMessage | None:
    """End it, keeping the recordings."""
    return call.parts.calibrations.stop()
