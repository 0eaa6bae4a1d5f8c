"""What queries read of the peptides' sets, and the forms in which they get peptides."""

from collections.abc import AsyncIterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from pepstream.proteomics.kernel import Array
from pepstream.proteomics.ragged import Ragged, pack_texts
from pepstream.proteomics.set_metadata import listed
from pepstream.storage import protein_sets, set_members
from pepstream.storage.binary import from_array
from pepstream.storage.connection import Connection
from pepstream.storage.literals import integer_array
from pepstream.storage.named_sql import load_sql

SQL = load_sql("peptide_reads")
IS_UPDATED = 4
MEMBERS_AS_OBJECTS = 250_000
"""How many members a query turns into Python objects at once."""
_SET_COLUMNS = (
    *("id", "taxon_lca", "is_swiss_prot", "is_trembl", "is_metadata_updated"),
    *("taxonomy_ids", "unique_taxonomy_ids", "proteome_ids", "protein_ids"),
)


class Candidates(NamedTuple):
    """Stored peptides that have the key of the query at `asked`, in no order."""

    asked: Array
    set_ids: Array
    sequences: Ragged


class PeptideRows(NamedTuple):
    mass: Array
    set_ids: Array
    sequences: Ragged

    def take(self, rows: Array) -> "PeptideRows":
        return PeptideRows(self.mass[rows], self.set_ids[rows], self.sequences.take(rows))


NO_ROWS = PeptideRows(np.empty(0, np.int64), np.empty(0, np.int32), pack_texts([]))


class SetFlags(NamedTuple):
    taxon_lca: Array
    is_swiss_prot: Array
    is_trembl: Array


class _LargeSetRow(tuple[Any, ...]):
    """Like the row of a small set, it can be indexed by a column's name."""

    def __getitem__(self, key: Any) -> Any:
        return super().__getitem__(_SET_COLUMNS.index(key) if isinstance(key, str) else key)


async def set_flags(connection: Connection, set_ids: Array) -> SetFlags:
    """One row for each of the ids, which may repeat."""
    return flags_from(*await set_summaries(connection, set_ids))


async def set_summaries(connection: Connection, set_ids: Array) -> tuple[Array, Array]:
    """The LCA of each, and its status in bits: 1 for Swiss-Prot, 2 for TrEMBL, and `IS_UPDATED`."""
    (columns,) = await connection.fetch(SQL["set_flags"], _literal(np.sort(set_ids)))
    ids, lca, bits = (from_array(column, np.int32) for column in columns)
    rows = set_members.rows_of(set_ids, ids)
    return lca[rows], bits[rows]


def flags_from(lca: Array, bits: Array) -> SetFlags:
    return SetFlags(lca, bits & 1 > 0, bits & 2 > 0)


async def sets(connection: Connection, ids: Sequence[int]) -> list[Any]:
    """Rows with the columns of `_SET_COLUMNS`."""
    return [row async for rows in sets_in_portions(connection, ids) for row in rows]


async def sets_in_portions(connection: Connection, ids: Sequence[int]) -> AsyncIterator[list[Any]]:
    """The small sets, and then the large ones, a bounded number of members at a time."""
    rows = await connection.fetch(SQL["sets"], integer_array(ids)) if ids else []
    if len(rows) < len(set(ids)):
        raise set_members.MissingSetError
    large = {row[0]: row for row in rows if row[5] is None}
    if small := [row for row in rows if row[0] not in large]:
        yield small
    async for set_ids, members in set_members.in_portions(
        connection, np.fromiter(large, np.int32), MEMBERS_AS_OBJECTS
    ):
        lists = listed(await protein_sets.describe(connection, members))
        yield [
            _LargeSetRow([*large[id_][:5], *more, proteins])
            for id_, more, proteins in zip(set_ids.tolist(), lists, members.lists(), strict=True)
        ]


def _literal(values: Array) -> str:
    return integer_array(values.tolist())
