"""Whether what was cached from a snapshot still holds, at the cost of one exchange with PostgreSQL in place of four."""

from dataclasses import replace
from typing import NoReturn, cast

import asyncpg

from pepstream.storage.connection import Connection
from pepstream.storage.database import Database, Snapshot
from pepstream.storage.locks import Lock
from pepstream.storage.migrations import FORMAT_VERSION

TRUSTED_SECONDS = 0.02
"""For so long after it has asked, a process may rely on the answer. A wait for a change lasts at least as long after
that change is committed, so no process can miss a change whose command has returned."""
_TOKENS = f"SELECT pepstream.present_tokens({Lock.BUILD:d}, {FORMAT_VERSION:d})"


class NoConnectionError(Exception):
    """The query needs a row that is not cached. Run it again on a snapshot of its own."""


class _NoConnection:
    def __getattr__(self, name: str) -> NoReturn:
        raise NoConnectionError


async def if_still_current(database: Database, earlier: Snapshot) -> Snapshot | None:
    """The snapshot without its connection, unless a protein or a taxon has changed. Only its tokens are sure."""
    try:
        async with database.connection() as connection:
            tokens = await connection.fetchval(_TOKENS)
    except asyncpg.UndefinedTableError:  # A rebuild has just dropped the tables.
        return None
    if tokens != earlier.revision_token + earlier.taxonomy_token:
        return None
    return replace(earlier, connection=cast(Connection, _NoConnection()))
