"""From a source's blocks to outputs and events."""
