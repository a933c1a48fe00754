"""A Bluetooth serial link that is opened by the device's address, so that it needs no `rfcomm bind`."""

import errno
import re
import socket

from bcid.core.errors import BcidError, reason

_ADDRESS = re.compile(r"[0-9A-F]{2}([:-][0-9A-F]{2}){5}", re.IGNORECASE)
_CHANNEL = 1  # of the serial port profile, on a BITalino
_CONNECT_SECONDS, _WRITE_SECONDS = 8.0, 1.0


def is_bluetooth_address(target: str) -> bool:
    """Whether it reads like `20:16:07:18:15:58`."""
    return bool(_ADDRESS.fullmatch(target))


class RfcommPort:
    """An RFCOMM socket, with as much of pyserial's interface as the drivers use."""

    baudrate = 0  # the link has none, so setting it does nothing

    def __init__(self, address: str) -> None:
        address = address.upper().replace("-", ":")
        family, protocol = getattr(socket, "AF_BLUETOOTH", None), getattr(socket, "BTPROTO_RFCOMM", None)
        if family is None or protocol is None:
            raise BcidError(
                "This Python was built without Bluetooth. Install bcid with your Linux distribution's Python, "
                f"or run `sudo rfcomm bind 0 {address}` and use /dev/rfcomm0."
            )
        try:
            self._socket = socket.socket(family, socket.SOCK_STREAM, protocol)
        except OSError as error:
            raise BcidError(f"Bluetooth is not available: {reason(error)}. Install BlueZ, and switch it on.") from error
        try:
            self._socket.settimeout(_CONNECT_SECONDS)
            self._socket.connect((address, _CHANNEL))
        except OSError as error:
            self._socket.close()
            raise BcidError(_connect_problem(address, error)) from error
        self._socket.settimeout(_WRITE_SECONDS)

    def fileno(self) -> int:
        """For `select`."""
        return self._socket.fileno()

    def read(self, size: int) -> bytes:
        """What has arrived. Call it only when `select` says that there is something."""
        if data := self._socket.recv(size):
            return data
        raise ConnectionResetError(errno.ECONNRESET, "The device closed the link")

    def write(self, data: bytes) -> None:
        """Send all of it."""
        self._socket.sendall(data)

    def close(self) -> None:
        """End the link."""
        self._socket.close()


def _connect_problem(address: str, error: OSError) -> str:
    if error.errno in (errno.EACCES, errno.EPERM, errno.ECONNREFUSED):
        return f"{address} refuses the connection. Pair it once: `pair {address}` in `bluetoothctl`."
    if error.errno == errno.EBUSY:
        return f"{address} is in use by another program. Close that one, or run `sudo rfcomm release all`."
    if error.errno in (errno.EHOSTUNREACH, errno.ENETDOWN, errno.ENODEV):
        return f"Bluetooth is off, so {address} cannot be reached. Run `bluetoothctl power on`."
    return f"{address} does not answer over Bluetooth ({reason(error)}). Switch it on, and bring it closer."
