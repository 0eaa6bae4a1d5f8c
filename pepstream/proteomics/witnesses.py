"""A set's witnesses: up to four members that alone have its LCA and its review status.

While none of them is removed, removing other members cannot change that summary. They are picked at an arbitrary
place in each set, so that no one strain is the witness of all its sets.
"""

from collections.abc import Sequence

import numpy as np

from pepstream.proteomics.kernel import Array, tight_kernel
from pepstream.proteomics.ragged import Ragged, offsets_of, pack_ints
from pepstream.proteomics.set_metadata import ProteinKind, SetSummary, status_bits
from pepstream.proteomics.taxonomy import Tree


def find_witnesses(
    members: Ragged,
    codes: Array,
    kinds: Sequence[ProteinKind],
    tree: Tree,
    summary: SetSummary,
    is_wanted: Array,
) -> Ragged:
    """`codes` gives the index in `kinds` of each member. A set that is not wanted gets none."""
    found = np.zeros((members.rows, 4), np.int32)
    if len(rows := np.flatnonzero(is_wanted & (members.lengths > 0))):
        lineages = pack_ints([tree.lineage(tree.current(kind.taxon_id)) for kind in kinds])
        _pick(*members, codes, rows, *lineages, status_bits(kinds), *summary, found)
        found[rows] = np.sort(found[rows])
    is_new = np.diff(found, prepend=0) > 0
    return Ragged(found[is_new], offsets_of(is_new.sum(axis=1)))


@tight_kernel
def _pick(
    ids: Array,
    offsets: Array,
    codes: Array,
    rows: Array,
    nodes: Array,
    lineage_offsets: Array,
    statuses: Array,
    lca: Array,
    is_swiss_prot: Array,
    is_trembl: Array,
    found: Array,
) -> None:
    for row in rows:
        start, size = offsets[row], offsets[row + 1] - offsets[row]
        first = np.int64(ids[start]) * 2654435761 % size
        found[row, 0], lineage = ids[start + first], lineage_offsets[codes[start + first]]
        depth = 1  # of the node below the LCA, where two lineages must part to have it
        while nodes[lineage + depth - 1] != lca[row]:
            depth += 1
        has_lca = lineage + depth == lineage_offsets[codes[start + first] + 1]
        missing = is_swiss_prot[row] + 2 * is_trembl[row]
        for step in range(size):
            at = start + (first + step) % size
            other, status = lineage_offsets[codes[at]] + depth, statuses[codes[at]]
            if not has_lca and (
                other == lineage_offsets[codes[at] + 1] or nodes[other] != nodes[lineage + depth]
            ):
                found[row, 1], has_lca = ids[at], True
            if missing & status:
                found[row, 1 + status], missing = ids[at], missing - status
            if has_lca and not missing:
                break
