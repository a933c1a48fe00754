"""The set-up screens: from choosing a device to a first test."""
