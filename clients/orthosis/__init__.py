"""Moves a hand orthosis, and lets go of the hand whenever anything is wrong."""
