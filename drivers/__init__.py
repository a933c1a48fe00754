"""Bytes and files in, Blocks out."""
