"""Starts talk at login. The autostart entries in users' homes name this module, so it must keep its name."""

import sys

from bcid.clients.install.talk_at_login import main

if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
