"""Measurements of bcid from the outside. Run each as `python -m benchmarks.NAME`; it prints one JSON object."""
