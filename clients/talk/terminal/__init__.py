"""The terminal as a screen for `bcid talk`."""
