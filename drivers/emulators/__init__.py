"""Stand-ins for hardware that speak its wire format, on loopback or a pty."""
