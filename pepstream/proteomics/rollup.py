"""Rolls items, such as sets of peptides, up into the terms that they count for."""

import numpy as np

from pepstream.proteomics.kernel import Array, tight_kernel
from pepstream.proteomics.ragged import Ragged, offsets_of


def items_below(own: Ragged, ancestors: Ragged) -> Ragged:
    """For each term, the items that count for it, ascending and each once.

    `own` has the terms of each item. `ancestors` has each term itself and all above it.
    """
    counts = np.zeros(ancestors.rows, np.int64)
    _visit(*own, *ancestors, np.full(ancestors.rows, -1), counts, np.empty(0, np.int32))
    items = Ragged(np.empty(counts.sum(), np.int32), offsets_of(counts))
    _visit(*own, *ancestors, np.full(ancestors.rows, -1), items.offsets.copy(), items.values)
    return items


def sum_of_rows(table: Array, rows: Array) -> Array:
    """Like `table[rows].sum(axis=0)`, without the copy."""
    total = np.zeros(table.shape[1])
    _add(table, rows, total)
    return total


@tight_kernel
def _visit(
    own: Array,
    own_offsets: Array,
    above: Array,
    above_offsets: Array,
    last: Array,
    cursors: Array,
    out: Array,
) -> None:
    """If `out` is empty, the cursors only count."""
    for item in range(len(own_offsets) - 1):
        for term in own[own_offsets[item] : own_offsets[item + 1]]:
            for ancestor in above[above_offsets[term] : above_offsets[term + 1]]:
                if last[ancestor] != item:
                    if len(out):
                        out[cursors[ancestor]] = item
                    last[ancestor] = item
                    cursors[ancestor] += 1


@tight_kernel
def _add(table: Array, rows: Array, total: Array) -> None:
    for row in rows:
        for column in range(len(total)):
            total[column] += table[row, column]
