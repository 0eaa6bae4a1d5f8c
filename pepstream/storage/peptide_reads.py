"""What queries read from the peptides and their sets."""

from collections.abc import Sequence
from typing import NamedTuple

import asyncpg
import numpy as np

from pepstream.proteomics.kernel import Array
from pepstream.proteomics.ragged import Ragged, offsets_of
from pepstream.storage.binary import from_array
from pepstream.storage.connection import Connection
from pepstream.storage.named_sql import load_sql

SQL = load_sql("peptide_reads")


class Candidates(NamedTuple):
    """Stored peptides that have the key of the query at `asked`, in no order."""

    asked: Array
    set_ids: Array
    sequences: list[str]


class PeptideRows(NamedTuple):
    mass: Array
    set_ids: Array
    sequences: Ragged

    def take(self, rows: Array) -> "PeptideRows":
        return PeptideRows(self.mass[rows], self.set_ids[rows], self.sequences.take(rows))


class SetFlags(NamedTuple):
    taxon_lca: Array
    is_swiss_prot: Array
    is_trembl: Array


async def by_keys(connection: Connection, mass: Array, hashes: Array) -> Candidates:
    order = np.argsort(mass)  # neighbours share index pages
    ((numbers, set_ids, text),) = await connection.fetch(
        SQL["by_keys"], mass[order].tolist(), hashes[order].tolist()
    )
    asked = order[from_array(numbers, np.int64) - 1]
    return Candidates(asked, from_array(set_ids, np.int32), text.split(",") if text else [])


async def in_ranges(connection: Connection, lows: Array, highs: Array, most: int) -> PeptideRows:
    """The lightest `most` in the inclusive ranges, which ascend and do not overlap."""
    ((mass, set_ids, lengths, letters),) = await connection.fetch(
        SQL["in_ranges"], lows.tolist(), highs.tolist(), most
    )
    residues = np.frombuffer(bytearray(letters or b""), np.uint8)
    sequences = Ragged(residues, offsets_of(from_array(lengths, np.int32)))
    return PeptideRows(from_array(mass, np.int64), from_array(set_ids, np.int32), sequences)


async def set_flags(connection: Connection, set_ids: Array) -> SetFlags:
    """One row for each of the ids, which may repeat."""
    (columns,) = await connection.fetch(SQL["set_flags"], np.unique(set_ids).tolist())
    ids, lca, flags = (from_array(column, np.int32) for column in columns)
    order = np.argsort(ids)
    rows = order[np.searchsorted(ids, set_ids, sorter=order)]
    return SetFlags(lca[rows], flags[rows] & 1 > 0, flags[rows] & 2 > 0)


async def sets(connection: Connection, ids: Sequence[int]) -> list[asyncpg.Record]:
    return await connection.fetch(SQL["sets"], ids) if ids else []
