"""Sums of samples' quantities by taxon or function. The command, the library and the route all go this way:

`assignment` finds each peptide's LCA and terms, `sums` adds them up, `conditions` compares, and `exports` writes.
"""
