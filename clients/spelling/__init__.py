"""Writing by asking: a language model, a speller that keeps its doubts, and the texts on disk."""
