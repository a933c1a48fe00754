"""Shows a question to the person who answers it. All but `terminal` is pure, and nothing here needs numpy."""
