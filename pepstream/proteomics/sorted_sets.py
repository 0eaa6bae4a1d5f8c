"""Arrays of integers as sets. numpy's own `unique` and `isin` hash them, which takes up to ninety times as long."""

import numpy as np

from pepstream.proteomics.kernel import Array


def distinct(values: Array) -> Array:
    """They ascend."""
    ordered, is_first = np.sort(values), np.ones(len(values), np.bool_)
    is_first[1:] = ordered[1:] != ordered[:-1]
    firsts: Array = ordered[is_first]
    return firsts


def is_among(values: Array, others: Array) -> Array:
    """For each value."""
    if not len(others):
        return np.zeros(len(values), np.bool_)
    ordered = np.sort(others)
    is_found: Array = ordered.take(ordered.searchsorted(values), mode="clip") == values
    return is_found
