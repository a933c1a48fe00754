"""A simulated person wearing a simulated amplifier."""
