"""Turns events into key presses and mouse clicks."""
