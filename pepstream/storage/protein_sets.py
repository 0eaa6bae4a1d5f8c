"""The table of protein sets. Whoever writes it holds `Lock.SETS`."""

import asyncio
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from pepstream.proteomics.kernel import Array
from pepstream.proteomics.ragged import Ragged
from pepstream.proteomics.set_metadata import SetMetadata, describe_sets
from pepstream.storage import proteins, taxonomy
from pepstream.storage.binary import (
    copy_columns,
    from_array,
    from_arrays,
    integer_arrays,
    numbers,
    text_arrays,
)
from pepstream.storage.connection import Connection, allow_table_scans
from pepstream.storage.named_sql import load_sql
from schemas.errors import PepstreamError

SQL = load_sql("protein_sets")
_USAGE_ROWS_AT_ONCE = 16
_SETS_FOLDED_AT_ONCE = 10_000_000
_COUNTS_AT_ONCE = 500_000


class MissingSetError(PepstreamError):
    def __init__(self) -> None:
        super().__init__(
            "a peptide's protein set is missing; `pepstream verify` names it, and `pepstream rebuild` mends it"
        )


class FoundSets(NamedTuple):
    """For each digest, its set and the revision of that set's metadata. The id is 0 where there is none."""

    ids: Array
    revisions: Array


async def members(connection: Connection, ids: Array) -> tuple[Array, Ragged]:
    """Those of the sets that exist, by ascending id, and their members."""
    ((sent_ids, sizes, lists),) = await connection.fetch(SQL["members"], ids.tolist())
    found = from_array(sent_ids, np.int32)
    order = np.argsort(found)
    return found[order], from_arrays(lists, from_array(sizes, np.int32)).take(order)


async def describe(connection: Connection, members: Ragged) -> SetMetadata:
    """From the proteins and the tree as they are now."""
    kinds = await proteins.kinds(connection, np.unique(members.values))
    tree = await taxonomy.tree_above(connection, {kind.taxon_id for kind in kinds})
    return await asyncio.to_thread(describe_sets, members, kinds, tree)


async def by_digests(connection: Connection, digests: Array) -> FoundSets:
    ((places, ids, revisions),) = await connection.fetch(SQL["by_digests"], *digests.T.tolist())
    found = FoundSets(np.zeros(len(digests), np.int32), np.zeros(len(digests), np.int64))
    rows = from_array(places, np.int32)
    found.ids[rows], found.revisions[rows] = from_array(ids, np.int32), from_array(revisions, np.int64)
    return found


async def create(
    connection: Connection,
    revision: int,
    digests: Array,
    is_decoy: Array,
    lists: Ragged,
    metadata: SetMetadata,
) -> Array:
    """Returns the new ids. They are noted as unused, so that they go again if no peptide ever takes them."""
    last = await connection.fetchval(SQL["take_ids"], len(digests))
    ids: Array = ((last + 1 + np.arange(len(digests))) * np.where(is_decoy, -1, 1)).astype(np.int32)
    identity = {
        "digest_a": numbers(digests[:, 0]),
        "digest_b": numbers(digests[:, 1]),
        "revision": numbers(np.full(len(ids), revision, np.int64)),
        "protein_ids": integer_arrays(lists),
    }
    await copy_columns(connection, "protein_set", identity | _metadata_columns(ids, metadata))
    await note_usage(connection, ids, np.zeros(len(ids), np.int32))
    return ids


async def renew(connection: Connection, revision: int, ids: Array, metadata: SetMetadata) -> None:
    await copy_columns(connection, "protein_set_draft", _metadata_columns(ids, metadata))
    await connection.execute(SQL["adopt_drafts"], revision)


async def stale(connection: Connection, most: int) -> Array:
    return from_array(await connection.fetchval(SQL["stale"], most), np.int32)


async def mark_stale(connection: Connection, replaced: Collection[int], moved: Collection[int]) -> None:
    if replaced or moved:
        await allow_table_scans(connection)
        await connection.execute(SQL["mark_stale"], list(replaced), list(moved))


async def epoch(connection: Connection) -> int:
    return int(await connection.fetchval(SQL["epoch"]))


async def note_usage(connection: Connection, ids: Array, changes: Array) -> None:
    """Each set gained so many peptides. This alone needs no lock on sets."""
    if len(ids):
        await connection.execute(
            SQL["note_usage"], ids.astype("<i4").tobytes(), changes.astype("<i4").tobytes()
        )


async def usage_backlog(connection: Connection) -> int:
    return int(await connection.fetchval(SQL["usage_backlog"]))


async def remove_unused(connection: Connection) -> None:
    """Folds in all noted usage, and removes the sets that have no peptide. Needs `Lock.SETS_IN_USE` too."""
    unused: list[int] = []
    while len((usage := await _take_usage(connection))[0]):
        ids, changes = usage
        ((lowest, highest),) = await connection.fetch(SQL["counted_range"])
        is_new = (changes > 0) & ((ids < lowest) | (ids > highest))  # most of a large load: COPY is quicker
        counts = {"set_id": numbers(ids[is_new]), "peptides": numbers(changes[is_new].astype(np.int32))}
        await copy_columns(connection, "set_usage", counts)
        ids, changes = ids[~is_new], changes[~is_new]
        for start in range(0, len(ids), _COUNTS_AT_ONCE):
            chunk = slice(start, start + _COUNTS_AT_ONCE)
            unused += (
                await connection.fetchval(SQL["fold_usage"], ids[chunk].tolist(), changes[chunk].tolist())
                or []
            )
    if unused:
        await connection.execute(SQL["remove"], unused)


async def _take_usage(connection: Connection) -> tuple[Array, Array]:
    """As many of the noted changes as fit in memory, summed by set."""
    ids, changes = np.empty(0, np.int32), np.empty(0, np.int64)
    while len(ids) < _SETS_FOLDED_AT_ONCE and (
        rows := await connection.fetch(SQL["take_usage_changes"], _USAGE_ROWS_AT_ONCE)
    ):
        ids, changes = await asyncio.to_thread(
            sum_by_set,
            np.concatenate([ids, *(np.frombuffer(row[0], "<i4") for row in rows)]),
            np.concatenate([changes, *(np.frombuffer(row[1], "<i4") for row in rows)]),
        )
    return ids, changes


def sum_by_set(ids: Array, changes: Array) -> tuple[Array, Array]:
    """The distinct ids, ascending, and the sum of the changes of each."""
    packed = ids.astype(np.int64) << 32 | changes.astype(np.int64) + 2**31
    packed.sort()
    sorted_ids = packed >> 32
    starts = np.flatnonzero(np.diff(sorted_ids, prepend=2**40))
    return sorted_ids[starts].astype(np.int32), np.add.reduceat((packed & 2**32 - 1) - 2**31, starts)


def _metadata_columns(ids: Array, metadata: SetMetadata) -> dict[str, Ragged]:
    return {
        "id": numbers(ids),
        "taxon_lca": numbers(metadata.taxon_lca),
        "is_swiss_prot": numbers(metadata.is_swiss_prot),
        "is_trembl": numbers(metadata.is_trembl),
        "taxonomy_ids": integer_arrays(metadata.taxonomy_ids),
        "unique_taxonomy_ids": integer_arrays(metadata.unique_taxonomy_ids),
        "proteome_ids": text_arrays(metadata.proteomes, metadata.proteome_ids),
    }
