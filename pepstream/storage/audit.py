"""Whole tables as they are stored, for verification."""

from collections.abc import AsyncIterator
from typing import Any

import asyncpg
import numpy as np

from pepstream.proteomics.kernel import Array
from pepstream.storage.connection import Connection
from pepstream.storage.named_sql import load_sql

SQL = load_sql("audit")
_ROWS_AT_ONCE = 20_000


def proteins(connection: Connection) -> AsyncIterator[list[asyncpg.Record]]:
    return _batches(connection, "proteins")


def sets(connection: Connection) -> AsyncIterator[list[asyncpg.Record]]:
    """By ascending id."""
    return _batches(connection, "sets")


async def unused_chunks(connection: Connection) -> list[int]:
    return [row[0] for row in await connection.fetch(SQL["unused_chunks"])]


async def usage(connection: Connection) -> AsyncIterator[tuple[Array, Array, bool]]:
    """Set ids, their peptides, and whether these are changes that are not folded in yet."""
    async for rows in _batches(connection, "usage"):
        ids, counts = np.array([tuple(row) for row in rows]).T
        yield ids, counts, False
    async for sent_ids, changes in connection.cursor(SQL["usage_changes"], prefetch=4):
        yield np.frombuffer(sent_ids, "<i4"), np.frombuffer(changes, "<i4"), True


async def taxon_rows(connection: Connection, table: str, low: int, high: int) -> set[tuple[Any, ...]]:
    """`table` is a field of `TaxonRows`."""
    return {tuple(row) for row in await connection.fetch(SQL[table], low, high)}


async def user_taxa(connection: Connection) -> dict[int, tuple[str, str]]:
    return {id_: (rank, name) for id_, rank, name in await connection.fetch(SQL["user_taxa"])}


async def _batches(connection: Connection, query: str) -> AsyncIterator[list[asyncpg.Record]]:
    cursor = await connection.cursor(SQL[query])
    while rows := await cursor.fetch(_ROWS_AT_ONCE):
        yield rows
