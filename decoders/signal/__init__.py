"""Streaming signal processing. How the input is cut into pieces changes no result."""
