"""Guided calibration: the daemon cues, records, trains in another process, and loads the result."""
