"""Lists serial ports and explains why one does not work, for amplifiers and actuators alike."""

import errno
import os
from pathlib import Path
from typing import NamedTuple

from bcid.core.errors import reason

_USB_SERIAL = Path("/sys/bus/usb-serial/devices")


class Port(NamedTuple):
    """A serial port that a device may be on."""

    device: str
    description: str


def serial_ports() -> list[Port]:
    """The USB and Bluetooth serial ports. None is opened."""
    from serial.tools import list_ports

    found = list_ports.comports()
    return [Port(port.device, port.description) for port in found if port.vid or "rfcomm" in port.device]


def port_problem(port: Port) -> str:
    """What is wrong with a port that is present, and the remedy. Empty if nothing is."""
    if not os.access(port.device, os.R_OK | os.W_OK):
        return open_problem(port.device, PermissionError(errno.EACCES, ""))
    try:
        latency = int((_USB_SERIAL / Path(port.device).name / "latency_timer").read_text())
    except (OSError, ValueError):  # only FTDI's adapters have this timer
        return ""
    if latency <= 1:
        return ""
    return (
        f"{port.description}. Its latency timer is {latency} ms, so it may send in bursts. "
        "Install the rules that `bcid service udev` prints, then plug it in again."
    )


def open_problem(path: str, error: BaseException) -> str:
    """Why a serial port does not open, with the remedy."""
    code = getattr(error, "errno", None)
    if code == errno.ENOENT:
        return f"There is no serial port {path}. Plug the device in; `bcid doctor` lists the ports."
    if code in (errno.EACCES, errno.EPERM):
        return (
            f"You have no permission to use {path}. Run `sudo usermod -aG dialout $USER`, then restart the computer: "
            "services keep their old groups over a new login."
        )
    if code in (errno.EBUSY, errno.EAGAIN):
        return f"{path} is in use by another program. Close that one."
    return f"Cannot open {path} as a serial port: {os.strerror(code) if code else reason(error)}. Check its name."
