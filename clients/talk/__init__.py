"""`bcid talk`: calling for help, speaking, writing and running commands, by brain signal alone."""
