"""Questions in the daemon: who asks, which decoders judge, and what clients are told."""
