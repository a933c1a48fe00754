"""Requests on a source's signal: markers, recording, calibration, and steering the simulator."""

from pathlib import Path

from bcid.core.errors import UsageError
from bcid.core.limits import MAX_LABEL_CHARS
from bcid.core.messages import CueMessage, RecordingStatus
from bcid.core.protocol import ACKNOWLEDGE_MARKER
from bcid.core.results import CalibrationStarted, Marked, Recorded
from bcid.core.text import clean_label
from bcid.daemon.calibration.options import CalibrationOptions
from bcid.daemon.recording.control import finish
from bcid.daemon.requests.dispatch import Request, method


@method("mark")
def mark(request: Request, label: str) -> Marked:
    """Put a marker into every stream. The label `acknowledge` also ends a call for help."""
    if not clean_label(label) or len(label) > MAX_LABEL_CHARS:
        raise UsageError(f"A marker's label must have 1 to {MAX_LABEL_CHARS} characters.")
    if clean_label(label) == ACKNOWLEDGE_MARKER:
        request.parts.help.acknowledge()
    return {"t": request.parts.engine.mark(clean_label(label), by="client")}


@method("record.start")
def record_start(request: Request, path: str | None = None) -> RecordingStatus:
    """Record every source."""
    chosen = Path(path).absolute() if path else request.parts.deployment.plan.store.new_recording("recording")
    return request.parts.recordings.start(chosen if chosen.suffix else chosen.with_suffix(".vhdr"))


@method("record.stop", slow=True)
def record_stop(request: Request) -> Recorded:
    """Stop recording. The reply comes once everything is on the disk."""
    with request.parts.engine.lock:
        recorders = request.parts.recordings.stop()
    return finish(recorders)


@method("steer")
def steer(request: Request, source: str | None = None, **steering: object) -> None:
    """Tell the simulated person what to do."""
    simulated = request.source(source, lambda each: each.driver.simulated)
    simulated.driver.steer(steering)
    coming = request.parts.questions.round
    if "want" not in steering or not coming:
        return
    if coming["source"] == simulated.name and simulated.t < coming["from"]:
        simulated.driver.hear_round(coming)


@method("calibrate.start", slow=True)
def calibrate_start(request: Request, kind: str, source: str | None = None, **given: object) -> CalibrationStarted:
    """Begin a guided calibration, by default on the source that its decoder runs on."""
    options = CalibrationOptions.of(kind, given)
    with request.parts.engine.lock:
        loaded = request.parts.engine.decoders.get(options.name)
        chosen = request.source(source, lambda each: bool(loaded and loaded.source is each))
        request.parts.calibrations.start(kind, given, chosen, request.is_connected)
    return {"decoder": options.name}


@method("calibrate.answer")
def calibrate_answer(request: Request, key: str) -> None:
    """Pass on a key press."""
    request.parts.calibrations.answer(key)


@method("calibrate.pause")
def calibrate_pause(request: Request) -> None:
    """Pause the calibration after the trial that is under way."""
    request.parts.calibrations.pause(request.is_connected)


@method("calibrate.resume")
def calibrate_resume(request: Request) -> None:
    """Go on from "Ready?" or from a pause."""
    request.parts.calibrations.resume()


@method("calibrate.stop")
def calibrate_stop(request: Request) -> CueMessage | None:
    """End the calibration, keeping the recordings."""
    return request.parts.calibrations.stop()
