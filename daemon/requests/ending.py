"""The request that ends the daemon, and keeps systemd from starting it again."""

import logging
import os
import signal
import subprocess

from bcid.core.errors import BcidError, reason
from bcid.core.results import ShutDown
from bcid.daemon.recording.control import finish
from bcid.daemon.requests.dispatch import Request, method

log = logging.getLogger(__name__)

_SERVICE, _SOCKET = "bcid.service", "bcid.socket"
_SYSTEMCTL_SECONDS = 3.0
_MAY_RETURN = f"Its socket came from a supervisor other than {_SERVICE}, which may start it again. Stop it there too."


@method("shutdown", slow=True)
def shutdown(request: Request) -> ShutDown:
    """End the daemon. The reply comes once recordings are on disk, and the connection closes when the process ends."""
    parts = request.parts
    units = _stop_units() if parts.socket_activated else []
    log.info("Shutting down, as %s asked.", request.caller.title)
    try:
        done = _finish_work(request)
    finally:
        os.kill(os.getpid(), signal.SIGTERM)
    done["units"] = units
    if parts.socket_activated and not units:
        done["warnings"].append(_MAY_RETURN)
    # This copy is never closed, so that a script which waits for the end finds the socket and the devices free.
    os.dup(request.caller.socket.fileno())
    return done


def _finish_work(request: Request) -> ShutDown:
    parts = request.parts
    done: ShutDown = {"pid": os.getpid(), "recordings": [], "calibration": "", "units": [], "warnings": []}
    with parts.engine.lock:
        writing = [recorder for _, recorder in parts.engine.recorders]  # a calibration's too
        was_calibrating = parts.engine.interlock.calibrating
        parts.calibrations.abandon("The daemon was stopped.")
        if was_calibrating and parts.calibrations.cue:
            done["calibration"] = parts.calibrations.cue["text"]
        recorders = parts.recordings.stop() if parts.recordings.status()["active"] else []
    try:
        if recorders:
            done["recordings"] = finish(recorders)["paths"]
        if of_calibration := [recorder for recorder in writing if recorder not in recorders]:
            done["recordings"] += finish(of_calibration)["paths"]
    except BcidError as error:
        done["warnings"].append(str(error))
    return done


def _stop_units() -> list[str]:
    """Have systemd stop our units, if this process is their daemon.

    Merely exiting would not do: `Restart=` brings the daemon back, and so does any client that tries the socket.
    """
    try:
        main_process = _systemctl("show", "--property=MainPID", "--value", _SERVICE)
    except BcidError:
        return []
    if main_process != str(os.getpid()):
        return []
    try:
        _systemctl("stop", "--no-block", _SOCKET, _SERVICE)
    except BcidError as error:
        raise BcidError(
            f"systemd would not stop the daemon: {error}. Try: systemctl --user stop {_SOCKET} {_SERVICE}"
        ) from error
    return [_SOCKET, _SERVICE]


def _systemctl(*words: str) -> str:
    try:
        done = subprocess.run(
            ["systemctl", "--user", *words], capture_output=True, text=True, timeout=_SYSTEMCTL_SECONDS
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        raise BcidError(reason(error)) from error
    if done.returncode not in (0, -signal.SIGTERM):  # the stop ends every process of the unit, systemctl included
        raise BcidError(done.stderr.strip().rstrip(".") or f"systemctl ended with {done.returncode}")
    return done.stdout.strip()
