"""What a protein set says about its members: taxa, LCA, review status and proteomes."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pepstream.proteomics.kernel import Array
from pepstream.proteomics.lca import lowest_common_ancestors
from pepstream.proteomics.ragged import Ragged, offsets_of, pack_ints
from pepstream.proteomics.taxonomy import Tree


class ProteinKind(NamedTuple):
    """Proteins that are alike in all that a set records."""

    taxon_id: int
    is_reviewed: bool | None
    proteome_ids: Sequence[str]
    protein_ids: Array


class SetMetadata(NamedTuple):
    """One row a set. Every list ascends."""

    taxon_lca: Array
    is_swiss_prot: Array
    is_trembl: Array
    taxonomy_ids: Ragged
    unique_taxonomy_ids: Ragged
    proteomes: Ragged
    """Indexes into `proteome_ids`."""
    proteome_ids: list[str]


def describe_sets(members: Ragged, kinds: Sequence[ProteinKind], tree: Tree) -> SetMetadata:
    """A member that no kind lists has just been deleted, and is passed over."""
    sets, kind = _kinds_of(members, kinds)

    def per_set(rows: Array, values: Array) -> Ragged:
        return Ragged(values.astype(np.int32), offsets_of(np.bincount(rows, minlength=members.rows)))

    def any_with_status(is_reviewed: bool) -> Array:
        has_it = np.array([each.is_reviewed is is_reviewed for each in kinds], np.bool_)
        return np.bincount(sets[has_it[kind]], minlength=members.rows) > 0

    taxon_of_kind = np.array([tree.current(each.taxon_id) for each in kinds], np.int64)
    rows, taxa, proteins = _count_pairs(sets, taxon_of_kind[kind])
    taxonomy_ids = per_set(rows, taxa)

    proteome_ids = sorted({proteome for each in kinds for proteome in each.proteome_ids})
    code = {proteome: index for index, proteome in enumerate(proteome_ids)}
    listed = pack_ints([[code[proteome] for proteome in each.proteome_ids] for each in kinds]).take(kind)

    return SetMetadata(
        lowest_common_ancestors(taxonomy_ids, tree),
        any_with_status(True),
        any_with_status(False),
        taxonomy_ids,
        per_set(rows[proteins == 1], taxa[proteins == 1]),
        per_set(*_count_pairs(np.repeat(sets, listed.lengths), listed.values)[:2]),
        proteome_ids,
    )


def _kinds_of(members: Ragged, kinds: Sequence[ProteinKind]) -> tuple[Array, Array]:
    """The set and the kind of each member that still exists."""
    ids = np.concatenate([np.empty(0, np.int32), *(each.protein_ids for each in kinds)]).astype(np.int64)
    kind_of = np.repeat(np.arange(len(kinds)), [len(each.protein_ids) for each in kinds])
    highest = max(int(ids.max(initial=0)), int(members.values.max(initial=0)))
    if highest < 16 * len(members.values):  # a slot for every id is far quicker than a search
        table = np.full(highest + 1, -1, np.int32)
        table[ids] = kind_of
        kind = table[members.values]
    else:
        pairs = np.sort(np.append(ids << 32 | kind_of, 2**63 - 1))
        found = pairs[np.searchsorted(pairs, members.values.astype(np.int64) << 32)]
        kind = np.where(found >> 32 == members.values, found & 2**32 - 1, -1)
    return members.owners()[kind >= 0], kind[kind >= 0]


def _count_pairs(rows: Array, values: Array) -> tuple[Array, Array, Array]:
    """The distinct pairs of a row and a 32-bit value, in order, and how often each occurs."""
    pairs, counts = np.unique(rows << 32 | values.astype(np.int64) + 2**31, return_counts=True)
    return pairs >> 32, (pairs & 2**32 - 1) - 2**31, counts
