"""Tones, speech and alarms, played through whichever programs the computer has."""
