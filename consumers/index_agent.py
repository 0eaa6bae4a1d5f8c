"""Repacks the indexes that a load under a running API has left a third empty, without holding anyone up."""

import logging

import asyncpg

from pepstream.storage import locks, reindexing
from pepstream.storage.builds import Build
from pepstream.storage.connection import Connection, is_connection_failure
from pepstream.storage.database import Database
from pepstream.storage.locks import Lock

logger = logging.getLogger(__name__)


class IndexAgent:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._looked_at: tuple[int, int] | None = None

    async def catch_up(self, build: Build) -> None:
        async with self._database.transaction(build) as connection:
            revision = await reindexing.revision_in_a_lull(connection)
            if revision is None or (build.id, revision) == self._looked_at:
                return
            statements = await reindexing.repacking(connection)
        if not statements:
            self._looked_at = build.id, revision
            return
        async with self._database.session() as session:
            await locks.hold(session, Lock.BUILD, build.id, shared=True)
            if await locks.try_hold(session, Lock.REPACKING):
                async with self._database.transaction(build) as connection:  # another worker may have done it
                    statements = await reindexing.repacking(connection)
                await _run(session, statements)
                self._looked_at = build.id, revision


async def _run(session: Connection, statements: list[str]) -> None:
    """A loose index still works, so a refusal, as for lack of disk space, is no reason to stop the worker."""
    try:
        for statement in statements:
            await session.execute(statement)
    except asyncpg.PostgresError as error:
        if is_connection_failure(error):
            raise
        logger.warning("An index could not be repacked, and stays as it is: %s", error)
