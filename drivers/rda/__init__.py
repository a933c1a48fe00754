"""Brain Products Remote Data Access."""
