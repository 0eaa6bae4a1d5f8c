"""Watching UniProt and NCBI, and downloading their releases."""
