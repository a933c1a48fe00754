"""Two classes of motor imagery, told apart by event-related desynchronisation."""
