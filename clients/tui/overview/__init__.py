"""The overview screen: sources, decoders and their settings, events and clients."""
