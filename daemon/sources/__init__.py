"""Amplifiers in the daemon: their supervision, their current stream, and the age of their data."""
