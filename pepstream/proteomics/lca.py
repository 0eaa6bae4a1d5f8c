"""Lowest common ancestors of many sets of taxa at once."""

import numpy as np

from pepstream.proteomics.kernel import Array, kernel
from pepstream.proteomics.ragged import Ragged, pack_ints
from pepstream.proteomics.taxonomy import Tree
from schemas.taxonomy import NO_TAXON


def lowest_common_ancestors(taxa: Ragged, tree: Tree) -> Array:
    """The deepest node above all taxa of each row; `NO_TAXON` for an empty row."""
    distinct, codes = np.unique(taxa.values, return_inverse=True)
    return common_ancestors(Ragged(codes.astype(np.int32), taxa.offsets), distinct, tree)


def common_ancestors(codes: Ragged, taxa: Array, tree: Tree) -> Array:
    """The same for rows of indexes into `taxa`."""
    lineages = pack_ints([tree.lineage(taxon) for taxon in taxa.tolist()])
    ancestors = np.full(codes.rows, NO_TAXON, np.int32)
    _last_shared(*codes, *lineages, ancestors)
    return ancestors


@kernel
def _last_shared(taxa: Array, offsets: Array, nodes: Array, lineage_offsets: Array, ancestors: Array) -> None:
    for row in range(len(ancestors)):
        if offsets[row] == offsets[row + 1]:
            continue
        first = lineage_offsets[taxa[offsets[row]]]
        depth = lineage_offsets[taxa[offsets[row]] + 1] - first - 1
        for at in range(offsets[row] + 1, offsets[row + 1]):
            other = lineage_offsets[taxa[at]]
            depth = min(depth, lineage_offsets[taxa[at] + 1] - other - 1)
            while nodes[first + depth] != nodes[other + depth]:  # ends at the root, which all share
                depth -= 1
        ancestors[row] = nodes[first + depth]
