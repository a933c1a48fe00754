"""The rules of the feedback applications, as state machines with no I/O. The terminal UI draws them."""
