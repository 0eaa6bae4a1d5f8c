"""Measures Pepstream against the limits of PostgreSQL on the same machine. Run `python -m benchmarks --help`."""
