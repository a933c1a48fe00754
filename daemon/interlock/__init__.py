"""Whether a decoder may act: the state machine, and what carries it over a restart."""
