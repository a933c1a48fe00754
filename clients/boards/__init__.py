"""The user's boards of phrases: from a text file or from Open Board Format, and back to that format."""
