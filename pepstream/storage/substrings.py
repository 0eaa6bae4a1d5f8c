"""What the substring index reads: the changes to the protein table since a revision."""

from collections.abc import AsyncIterator, Sequence
from typing import NamedTuple

import numpy as np

from pepstream.proteomics.kernel import Array
from pepstream.proteomics.ragged import Ragged, concatenate, pack_texts
from pepstream.storage.binary import from_array
from pepstream.storage.connection import Connection
from pepstream.storage.named_sql import load_sql

SQL = load_sql("substrings")
_PROTEINS_A_PAGE = 250
"""So few rows are alive at a time that they do not set off the garbage collector, whose full pass is slow."""
_FEW_PROTEINS = 20_000


class Targets(NamedTuple):
    """Target proteins, as parallel rows. Taxa are as the proteins state them."""

    ids: Array
    taxa: Array
    sequences: Ragged

    @property
    def residues(self) -> int:
        return len(self.sequences.values)

    def take(self, rows: Array) -> "Targets":
        return Targets(self.ids[rows], self.taxa[rows], self.sequences.take(rows))

    @classmethod
    def joined(cls, parts: Sequence["Targets"]) -> "Targets":
        ids, taxa, sequences = zip(*parts, strict=True)
        return cls(np.concatenate(ids), np.concatenate(taxa), concatenate(sequences))


async def has_revision(connection: Connection, number: int, token: str) -> bool:
    """Whether that revision is in this database's past, and what changed since is still known."""
    return bool(await connection.fetchval(SQL["token"], number) == token)


async def has_few_changes(connection: Connection, after: int, residues: int) -> bool:
    return bool(await connection.fetchval(SQL["is_few"], after, residues, _FEW_PROTEINS))


async def outdated_ids(connection: Connection, after: int) -> Array:
    return from_array(await connection.fetchval(SQL["outdated"], after), np.int32)


async def changed_targets(connection: Connection, after: int) -> AsyncIterator[Targets]:
    """In pages that are small enough not to hold up the event loop."""
    cursor = await connection.cursor(SQL["targets"], after)
    while rows := await cursor.fetch(_PROTEINS_A_PAGE):
        ids, taxa = (np.array([row[column] for row in rows], np.int32) for column in (0, 1))
        yield Targets(ids, taxa, pack_texts(row[2] for row in rows))
