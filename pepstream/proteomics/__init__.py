"""Digestion, masses, hashes and lowest common ancestors, on arrays and without I/O."""
