"""What the training of all decoders shares."""
