"""The table of protein sets. Whoever writes it holds `Lock.SETS`."""

import asyncio
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from pepstream.proteomics.kernel import Array
from pepstream.proteomics.member_lists import pack_ids
from pepstream.proteomics.ragged import Ragged
from pepstream.proteomics.set_layout import NewSets, from_scratch
from pepstream.proteomics.set_metadata import SetMetadata, describe_sets
from pepstream.proteomics.sorted_sets import distinct
from pepstream.proteomics.taxonomy import Tree
from pepstream.storage import proteins, set_members, set_usage, taxonomy
from pepstream.storage.binary import (
    copy_columns,
    from_array,
    integer_arrays,
    null_unless,
    numbers,
    text_arrays,
)
from pepstream.storage.connection import Connection, allow_table_scans
from pepstream.storage.literals import integer_array
from pepstream.storage.named_sql import load_sql
from pepstream.storage.set_describer import SetDescriber

SQL = load_sql("protein_sets")


class FoundSets(NamedTuple):
    """For each checksum, its set and the revision of that set's metadata. The id is 0 where there is none."""

    ids: Array
    revisions: Array


async def members(connection: Connection, ids: Array) -> tuple[Array, Ragged]:
    """The ids of the sets that exist, ascending, and their members."""
    found = await set_members.heads(connection, ids)
    return found.ids, await set_members.members_of(connection, found.layout)


async def describe(connection: Connection, members: Ragged) -> SetMetadata:
    """Computes the LCA and flags of sets from the proteins and the tree as they are now."""
    kinds = await proteins.kinds(connection, distinct(members.values))
    tree = await taxonomy.tree_above(connection, {kind.taxon_id for kind in kinds})
    return await asyncio.to_thread(describe_sets, members, kinds, tree)


async def by_checksums(connection: Connection, checksums: Array) -> FoundSets:
    ((places, ids, revisions),) = await connection.fetch(
        SQL["by_checksums"], *map(integer_array, checksums.T.tolist())
    )
    found = FoundSets(np.zeros(len(checksums), np.int32), np.zeros(len(checksums), np.int64))
    rows = from_array(places, np.int32)
    found.ids[rows], found.revisions[rows] = from_array(ids, np.int32), from_array(revisions, np.int64)
    return found


async def create(
    connection: Connection,
    revision: int,
    checksums: Array,
    is_decoy: Array,
    lists: Ragged | NewSets,
    metadata: SetMetadata,
    witnesses: Ragged | None = None,
) -> Array:
    """Returns the new ids. They are noted as unused, so that they go again if no peptide ever takes them."""
    last = await connection.fetchval(SQL["take_ids"], len(checksums))
    ids: Array = ((last + 1 + np.arange(len(checksums))) * np.where(is_decoy, -1, 1)).astype(np.int32)
    layout, chunks = from_scratch(lists) if isinstance(lists, Ragged) else lists
    has_chunk, is_large = chunks.lengths > 0, layout.is_large
    if len(rows := np.flatnonzero(has_chunk)):
        bases = layout.base_ids[rows].astype(np.int32)
        columns = {"id": numbers(np.abs(ids[rows])), "base_id": null_unless(bases != 0, numbers(bases))}
        await copy_columns(connection, "member_chunk", columns | {"ids": pack_ids(chunks.take(rows))})
    of_large_sets = {
        "base_id": np.where(has_chunk, np.abs(ids), layout.base_ids),
        "member_count": layout.sizes,
        "last_protein_id": layout.last_ids,
        "weight": layout.weights,
    }
    identity = {
        "digest_a": numbers(checksums[:, 0]),
        "digest_b": numbers(checksums[:, 1]),
        "revision": numbers(np.full(len(ids), revision, np.int64)),
        "protein_ids": integer_arrays(layout.own),
    }
    if is_large.any():
        identity |= {
            name: null_unless(is_large, numbers(each.astype(np.int32)))
            for name, each in of_large_sets.items()
        }
    await copy_columns(
        connection, "protein_set", identity | _metadata_columns(ids, metadata, ~is_large, witnesses)
    )
    await set_usage.note(connection, ids, np.full(len(ids), -set_usage.USUAL_PEPTIDES))
    return ids


async def renew(
    connection: Connection, revision: int, ids: Array, metadata: SetMetadata, witnesses: Ragged | None = None
) -> None:
    await copy_columns(
        connection,
        "protein_set_draft",
        _metadata_columns(ids, metadata, np.ones(len(ids), np.bool_), witnesses),
    )
    await connection.execute(SQL["adopt_drafts"], revision)


async def stale(connection: Connection, most: int) -> Array:
    return from_array(await connection.fetchval(SQL["stale"], most), np.int32)


async def mark_stale(
    connection: Connection, replaced: Collection[int], moved: Collection[int], before: Tree | None = None
) -> None:
    """`replaced` taxa came, went or were merged. `moved` ones cannot change a set of one taxon.

    `before` is the tree above the proteins' taxa before the change, in which these taxa have their ids.
    """
    if not replaced and not moved:
        return
    before = before or await taxonomy.tree_above(connection, await taxonomy.taxa_in_use(connection))
    ancestors = {node for taxon in (*replaced, *moved) for node in before.lineage(taxon)}
    await allow_table_scans(connection)
    await connection.execute(SQL["mark_stale"], list(replaced), list(moved))
    suspects = from_array(await connection.fetchval(SQL["large_sets_with_lca"], list(ancestors)), np.int32)
    describer = SetDescriber()
    async for ids, lists in set_members.in_portions(connection, suspects):
        living, codes, kinds = await describer.kinds(connection, 0, lists)
        taxa = np.array([before.current(kind.taxon_id) for kind in kinds], np.int32)
        ids, starts = ids[living.lengths > 0], living.offsets[:-1][living.lengths > 0]
        has_replaced, has_moved = (
            np.logical_or.reduceat(np.isin(taxa, list(each))[codes], starts) for each in (replaced, moved)
        )
        has_several = np.minimum.reduceat(taxa[codes], starts) < np.maximum.reduceat(taxa[codes], starts)
        await mark_as_stale(connection, ids[has_replaced | (has_moved & has_several)])


async def mark_as_stale(connection: Connection, ids: Array) -> None:
    await connection.execute(SQL["mark_as_stale"], integer_array(ids.tolist()))


async def epoch(connection: Connection) -> int:
    return int(await connection.fetchval(SQL["epoch"]))


def _metadata_columns(
    ids: Array, metadata: SetMetadata, is_listed: Array, witnesses: Ragged | None
) -> dict[str, Ragged]:
    optional: dict[str, Ragged] = {}
    if witnesses is not None and len(witnesses.values):
        optional["witnesses"] = null_unless(witnesses.lengths > 0, integer_arrays(witnesses))
    return optional | {
        "id": numbers(ids),
        "taxon_lca": numbers(metadata.taxon_lca),
        "is_swiss_prot": numbers(metadata.is_swiss_prot),
        "is_trembl": numbers(metadata.is_trembl),
        "taxonomy_ids": null_unless(is_listed, integer_arrays(metadata.taxonomy_ids)),
        "unique_taxonomy_ids": null_unless(is_listed, integer_arrays(metadata.unique_taxonomy_ids)),
        "proteome_ids": null_unless(is_listed, text_arrays(metadata.proteomes, metadata.proteome_ids)),
    }
