"""Connections to the daemon that outlast its restarts, and the forwarding of its messages to other programs."""
