"""Revisions: the numbered changes to the protein table, and their hand-over to the slices."""

import datetime
from typing import NamedTuple

import numpy as np

from pepstream.proteomics.peptide_edits import ProteinChanges
from pepstream.proteomics.ragged import Ragged, offsets_of
from pepstream.storage.connection import Connection
from pepstream.storage.named_sql import load_sql

SQL = load_sql("revisions")
KEPT_FOR = datetime.timedelta(days=30)
"""A substring index that is older than this is built afresh instead of being brought up to date."""


class Revision(NamedTuple):
    number: int
    proteins: int
    last_protein_id: int


class Backlog(NamedTuple):
    after: int
    residues: int
    oldest_age: float
    newest_age: float


async def head(connection: Connection) -> Revision:
    (row,) = await connection.fetch(SQL["head"])
    return Revision(*row)


async def add(
    connection: Connection, revision: Revision, published_at: float, changes: ProteinChanges
) -> None:
    await connection.execute(
        SQL["add"],
        *revision,
        published_at,
        changes.ids.astype("<i4").tobytes(),
        changes.flags.tobytes(),
        changes.sequences.lengths.astype("<i4").tobytes(),
        changes.sequences.values.data,
    )


async def backlog(connection: Connection) -> Backlog:
    (row,) = await connection.fetch(SQL["backlog"])
    return Backlog(*row)


async def run_end(connection: Connection, after: int, residues: int, latest: int | None) -> int:
    return int(await connection.fetchval(SQL["run_end"], after, residues, latest))


async def changes(connection: Connection, after: int, last: int) -> ProteinChanges:
    """The residues go straight into one array, as they can be half a gigabyte."""
    values, filled = np.empty(await connection.fetchval(SQL["residues"], after, last), np.uint8), 0
    ids, flags, lengths = bytearray(), bytearray(), bytearray()
    async for row in connection.cursor(SQL["changes"], after, last, prefetch=2):
        ids += row[0]
        flags += row[1]
        lengths += row[2]
        values[filled : filled + len(row[3])] = np.frombuffer(row[3], np.uint8)
        filled += len(row[3])
    sequences = Ragged(values, offsets_of(np.frombuffer(lengths, "<i4")))
    return ProteinChanges(np.frombuffer(ids, "<i4"), np.frombuffer(flags, np.uint8), sequences)


async def retire(connection: Connection) -> None:
    await connection.execute(SQL["retire"])
    await connection.execute(SQL["forget_old"], KEPT_FOR)
