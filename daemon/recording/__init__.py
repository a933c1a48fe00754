"""Writing sources to disk while they are decoded."""
