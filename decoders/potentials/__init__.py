"""Slow potentials: the readiness potential before a movement, and the error potential after a command."""
