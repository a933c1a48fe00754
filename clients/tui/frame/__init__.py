"""What surrounds the terminal UI's screens, and what they are all built on."""
