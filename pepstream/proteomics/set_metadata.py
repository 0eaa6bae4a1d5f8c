"""What a protein set says about its members: taxa, LCA, review status and proteomes."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pepstream.proteomics.kernel import Array
from pepstream.proteomics.lca import common_ancestors, lowest_common_ancestors
from pepstream.proteomics.ragged import Ragged, offsets_of, pack_ints
from pepstream.proteomics.taxonomy import Tree


class ProteinKind(NamedTuple):
    """Proteins that are alike in all that a set records."""

    taxon_id: int
    is_reviewed: bool | None
    proteome_ids: Sequence[str]
    protein_ids: Array


class SetSummary(NamedTuple):
    """One row a set: the part of its metadata that is stored however large it is."""

    taxon_lca: Array
    is_swiss_prot: Array
    is_trembl: Array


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
    return describe_kinds(kinds_of(members, kinds), kinds, tree)


def describe_kinds(
    members: Ragged, kinds: Sequence[ProteinKind], tree: Tree, is_listed: Array | None = None
) -> SetMetadata:
    """Each member is given as its index in `kinds`. Where `is_listed` is false, a set's lists stay empty."""
    in_lists = members if is_listed is None else members.only(is_listed)
    sets, kind = in_lists.owners(), in_lists.values

    def per_set(rows: Array, values: Array) -> Ragged:
        return Ragged(values.astype(np.int32), offsets_of(np.bincount(rows, minlength=members.rows)))

    statuses = status_bits(kinds)
    status, has_members = np.zeros(members.rows, np.uint8), members.lengths > 0
    status[has_members] = np.bitwise_or.reduceat(statuses[members.values], members.offsets[:-1][has_members])

    taxon_of_kind = np.array([tree.current(each.taxon_id) for each in kinds], np.int64)
    rows, taxa, proteins = _count_pairs(sets, taxon_of_kind[kind])
    taxonomy_ids = per_set(rows, taxa)

    proteome_ids = sorted({proteome for each in kinds for proteome in each.proteome_ids})
    code = {proteome: index for index, proteome in enumerate(proteome_ids)}
    of_members = pack_ints([[code[proteome] for proteome in each.proteome_ids] for each in kinds]).take(kind)

    return SetMetadata(
        common_ancestors(members, taxon_of_kind, tree),
        status & 1 > 0,
        status & 2 > 0,
        taxonomy_ids,
        per_set(rows[proteins == 1], taxa[proteins == 1]),
        per_set(*_count_pairs(np.repeat(sets, of_members.lengths), of_members.values)[:2]),
        proteome_ids,
    )


def status_bits(kinds: Sequence[ProteinKind]) -> Array:
    """For each kind, 1 for Swiss-Prot, 2 for TrEMBL and 0 for neither."""
    return np.array([{True: 1, False: 2, None: 0}[each.is_reviewed] for each in kinds], np.uint8)


def listed(metadata: SetMetadata) -> Iterator[tuple[list[int], list[int], list[str]]]:
    """Each set's taxa, unique taxa and proteomes."""
    proteomes = ([metadata.proteome_ids[code] for code in codes] for codes in metadata.proteomes.lists())
    return zip(metadata.taxonomy_ids.lists(), metadata.unique_taxonomy_ids.lists(), proteomes, strict=True)


def joined(old: SetSummary, added: SetMetadata, has_added: Array, tree: Tree) -> SetMetadata:
    """The summary of sets that have gained members, from their old summary and that of the new members."""
    pairs = np.column_stack([old.taxon_lca, np.where(has_added, added.taxon_lca, old.taxon_lca)])
    return added._replace(
        taxon_lca=lowest_common_ancestors(Ragged(pairs.ravel(), 2 * np.arange(len(pairs) + 1)), tree),
        is_swiss_prot=old.is_swiss_prot | added.is_swiss_prot,
        is_trembl=old.is_trembl | added.is_trembl,
    )


def kinds_of(members: Ragged, kinds: Sequence[ProteinKind]) -> Ragged:
    """The index in `kinds` of each member that still exists."""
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
    return Ragged(kind.astype(np.int32, copy=False), members.offsets).where(kind >= 0)


def _count_pairs(rows: Array, values: Array) -> tuple[Array, Array, Array]:
    """The distinct pairs of a row and a 32-bit value, in order, and how often each occurs."""
    pairs, counts = np.unique(rows << 32 | values.astype(np.int64) + 2**31, return_counts=True)
    return pairs >> 32, (pairs & 2**32 - 1) - 2**31, counts
