"""Setting bcid up to start by itself: at boot, and when the user logs in."""
