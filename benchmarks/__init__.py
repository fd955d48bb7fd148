"""Benchmarks. `python -m benchmarks` runs them all; name sections to run only those."""
