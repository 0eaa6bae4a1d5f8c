"""Loading a table without its indexes, which takes half the time and leaves them smaller."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

import asyncpg

from pepstream.storage.connection import Connection
from pepstream.storage.named_sql import load_sql

SQL = load_sql("reindexing")
API_SESSIONS = "pepstream-api"


@asynccontextmanager
async def without_indexes(connection: Connection, table: str, *, is_worth_it: bool) -> AsyncIterator[None]:
    """Drops the indexes and builds them again, within the caller's transaction.

    Readers would have to wait until that commits, so it does not while the table is in use or an API is running.
    """
    indexes = (
        await connection.fetch(SQL["indexes"], table)
        if is_worth_it and await _alone(connection, table)
        else []
    )
    for name, _ in indexes:
        await connection.execute(f"DROP INDEX {name}")
    yield
    for _, definition in indexes:
        await connection.execute(f"SET LOCAL maintenance_work_mem = '256MB'; {definition}")


async def _alone(connection: Connection, table: str) -> bool:
    if await connection.fetchval(SQL["is_served"], API_SESSIONS):
        return False
    try:
        async with connection.transaction():
            await connection.execute(f"LOCK TABLE {table} NOWAIT")
    except asyncpg.LockNotAvailableError:
        return False
    return True
