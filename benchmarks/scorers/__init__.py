"""Scorers that know bcid only by its command line and its socket, and replay real EEG to it."""
