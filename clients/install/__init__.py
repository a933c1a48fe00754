"""Setting bcid up to start by itself: at boot, and when the user logs in."""

import sys

SELF = [sys.executable, "-P", "-m", "bcid.clients.cli"]  # the command that starts this installation of bcid
