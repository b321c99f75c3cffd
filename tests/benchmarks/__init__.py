"""Benchmarks: scripts, not tests. Run one from the tests folder, as in `python -m benchmarks.speed`."""
