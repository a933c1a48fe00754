"""Thin clients of the daemon's socket."""
