"""Serial ports, as far as amplifiers and actuators share them."""

import errno
import os

from bcid.core.errors import reason


def open_problem(path: str, error: BaseException) -> str:
    """Why a serial port does not open, with the cure."""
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
