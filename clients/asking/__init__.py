"""Shows a question to the person who answers it. Only `terminal` does any output, and nothing here needs numpy."""
