"""Writing by answering questions: a language model, a Bayesian speller, and the store of texts."""
