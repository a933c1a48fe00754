"""The daemon's state, and what is wrong with it, put into words for people."""
