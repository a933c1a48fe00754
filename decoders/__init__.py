"""Blocks in, outputs and events out; training; model files. No sockets, threads or clocks."""
