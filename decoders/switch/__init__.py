"""Self-paced switches: one class against everything else."""
