"""`bcid talk`: calling, speaking and working the room, by the switch alone."""
