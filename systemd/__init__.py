"""Unit files and udev rules, shipped as package data for `bcid service install`."""
