"""The calibration screen: cues and verdicts."""
