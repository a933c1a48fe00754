"""What the daemon is to run: the config file, the plan made from it, and the data folder."""
