"""What queries read from the peptides and their sets."""

from collections.abc import Sequence
from typing import NamedTuple

import asyncpg
import numpy as np

from pepstream.proteomics.kernel import Array
from pepstream.proteomics.peptide_key import peptide_keys
from pepstream.proteomics.ragged import Ragged, pack_texts
from pepstream.storage.binary import from_array
from pepstream.storage.connection import Connection
from pepstream.storage.literals import integer_array
from pepstream.storage.named_sql import load_sql
from pepstream.storage.protein_sets import MissingSetError
from schemas.settings import MassTable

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


NO_ROWS = PeptideRows(np.empty(0, np.int64), np.empty(0, np.int32), pack_texts([]))


class SetFlags(NamedTuple):
    taxon_lca: Array
    is_swiss_prot: Array
    is_trembl: Array


async def by_keys(connection: Connection, mass: Array, hashes: Array) -> Candidates:
    order = np.argsort(mass)  # neighbours share index pages
    ((numbers, set_ids, text),) = await connection.fetch(
        SQL["by_keys"], _literal(mass[order]), _literal(hashes[order])
    )
    asked = order[from_array(numbers, np.int64) - 1]
    return Candidates(asked, from_array(set_ids, np.int32), text.split(",") if text else [])


async def in_ranges(
    connection: Connection,
    masses: MassTable,
    lows: Array,
    highs: Array,
    most: int,
    holding: Sequence[str] = (),
) -> PeptideRows:
    """The lightest `most` in the inclusive ranges, which ascend and do not overlap.

    `holding` may give for each range letters that its peptides must have, in that order.
    """
    patterns = ",".join(f"%{'%'.join(letters)}%" for letters in holding)
    ((set_ids, joined),) = await connection.fetch(
        SQL["in_ranges"], _literal(lows), _literal(highs), most, patterns
    )
    text = joined + b"," if joined else b""
    commas = np.flatnonzero(np.frombuffer(text, np.uint8) == ord(","))
    letters = np.frombuffer(bytearray(text.translate(None, b",")), np.uint8)
    sequences = Ragged(letters, np.append(0, commas - np.arange(len(commas))))
    return PeptideRows(peptide_keys(sequences, masses)[0], from_array(set_ids, np.int32), sequences)


async def set_flags(connection: Connection, set_ids: Array) -> SetFlags:
    """One row for each of the ids, which may repeat."""
    (columns,) = await connection.fetch(SQL["set_flags"], _literal(np.sort(set_ids)))
    ids, lca, flags = (from_array(column, np.int32) for column in columns)
    if not np.isin(set_ids, ids).all():
        raise MissingSetError
    order = np.argsort(ids)
    rows = order[np.searchsorted(ids, set_ids, sorter=order)]
    return SetFlags(lca[rows], flags[rows] & 1 > 0, flags[rows] & 2 > 0)


async def sets(connection: Connection, ids: Sequence[int]) -> list[asyncpg.Record]:
    rows = await connection.fetch(SQL["sets"], integer_array(ids)) if ids else []
    if len(rows) < len(set(ids)):
        raise MissingSetError
    return rows


def _literal(values: Array) -> str:
    return integer_array(values.tolist())
