"""Choices from rounds of weak evidence. docs/methods.md says why their error rate holds whatever the model."""
