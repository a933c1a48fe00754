"""A program that types the UTF-8 text on its stdin into the focused window.

It exits 0, or 1 with one line on stderr. If some character cannot be typed, it types nothing.
"""

import sys
import time

from bcid.clients.keyboard.backends import choose_backend
from bcid.clients.keyboard.guardian import guarded
from bcid.core.errors import BcidError

MOST_BYTES = 20_000


def _read() -> str:
    data = sys.stdin.buffer.read(MOST_BYTES + 1)
    if len(data) > MOST_BYTES:
        raise BcidError(f"The text is longer than {MOST_BYTES} bytes. Type it in parts.")
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError as error:
        raise BcidError("The text is not UTF-8. Convert it, as with iconv.") from error


def main() -> int:
    """Gives the exit code."""
    try:
        text, backend = _read(), choose_backend()
        with guarded(backend, ["shift"]) as still_alive:
            keyboard = backend()
            time.sleep(keyboard.settle_seconds)
            keyboard.type(text, lambda char: still_alive())
            time.sleep(keyboard.settle_seconds)
    except (BcidError, OSError) as error:
        first, *commands = (line.strip() for line in str(error).splitlines())
        print(f"{first} {'; '.join(commands)}".strip(), file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("The typing was interrupted. Look at how much of it arrived.", file=sys.stderr)
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(main())
