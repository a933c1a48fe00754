"""The badges in the top right corner: whether the decoders may act, and whether they can work."""

from bcid.clients.tui.frame.sheet import BAD, DIM, GOOD, WARN
from bcid.core.protocol import ARTIFACTS, InterlockState, Veto
from bcid.core.status import DecoderStatus, Status

Badge = tuple[str, str]  # (text, style)

_INTERLOCK: dict[InterlockState, Badge] = {
    "stopped": ("■ STOPPED", f"reverse {BAD}"),
    "disarmed": ("○ DISARMED", WARN),
    "calibrating": ("○ CALIBRATING", WARN),
    "drowsy": ("○ DROWSY", WARN),
    "unguarded": ("✗ UNGUARDED", BAD),
    "claimed": ("○ CLAIMED", WARN),
    "reserved": ("✗ RESERVED", BAD),
    "paused": ("○ PAUSED", WARN),
    "partly-armed": ("◐ PARTLY ARMED", WARN),
    "armed": ("● ARMED", GOOD),
    "empty": ("○ NO DECODER", DIM),
}
_NO_SIGNAL: Badge = ("✗ NO SIGNAL", BAD)
_BAD_SIGNAL: Badge = ("✗ BAD SIGNAL", BAD)
_UNHEARD: Badge = ("✗ UNHEARD", WARN)
_OUT_OF_ORDER: dict[Veto, Badge] = {
    "settling": ("○ SETTLING", WARN),
    "mismatch": ("✗ MISMATCH", BAD),
    "failed": ("✗ FAILED", BAD),
}


def badges(status: Status | None, latched: bool) -> list[Badge]:
    """From left to right, with the interlock last. `latched` is this computer's stop, for when there is no daemon."""
    if status is None:
        no_daemon = ("✗ NO DAEMON", BAD)
        return [no_daemon, _INTERLOCK["stopped"]] if latched else [no_daemon]
    shown = [("☎ CALLING FOR HELP", BAD)] if status.get("call") else []
    if "help" in status and status["help"]["fault"]:
        shown.append(("✗ CANNOT CALL", BAD))
    if status["recording"]["active"]:
        shown.append(("● REC", BAD))
    state = _state(status)
    if state != _NO_SIGNAL and any(source["state"] != "streaming" for source in status["sources"].values()):
        shown.append(_NO_SIGNAL)
    elif status.get("unheard") and state in (_INTERLOCK["armed"], _INTERLOCK["partly-armed"]):
        shown.append(_UNHEARD)
    return [*shown, state]


def _state(status: Status) -> Badge:
    interlock = status["interlock"]
    if interlock not in ("armed", "partly-armed"):
        return _INTERLOCK.get(interlock, (f"○ {interlock.upper()}", WARN))  # a newer daemon may have more
    faults = [fault for decoder in status["decoders"].values() if (fault := _fault(decoder))]
    if len(faults) < len(status["decoders"]):
        return _INTERLOCK["partly-armed" if faults else interlock]
    return next((fault for fault in faults if fault != _NO_SIGNAL), _NO_SIGNAL)


def _fault(decoder: DecoderStatus) -> Badge | None:
    veto = decoder["veto"]
    if veto and veto not in ARTIFACTS:
        return _OUT_OF_ORDER.get(veto, _NO_SIGNAL)
    return _BAD_SIGNAL if decoder.get("trouble") else None
