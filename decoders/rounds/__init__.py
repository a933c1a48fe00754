"""The paradigm of rounds: for a few seconds, the person acts or rests as the mark beside their option says."""
