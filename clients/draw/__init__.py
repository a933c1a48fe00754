"""Drawing with characters, for every client that runs in a terminal."""
