"""Watchlists: peptides whose every change is recorded.

Each watched peptide is stored as it was last seen. A check compares that with a snapshot of the peptide table, and
writes the differences, the new states and its own position in one transaction. So a change is recorded exactly once
whatever crashes, and a rebuild that gives the same answers records nothing.
"""
