"""The operator's terminal UI. It knows the daemon only through the socket."""
