"""What the tests and the benchmarks share: processes, simulated people and unruly devices."""
