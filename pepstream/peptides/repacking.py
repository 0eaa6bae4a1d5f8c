"""Repacks the indexes that a load under a running API has left a third empty, without holding anyone up."""

import logging

import asyncpg

from pepstream.storage import locks, reindexing
from pepstream.storage.builds import Build
from pepstream.storage.connection import Connection, is_connection_failure
from pepstream.storage.database import Database
from pepstream.storage.locks import Lock

logger = logging.getLogger(__name__)

_looked_at: dict[str, tuple[int, int]] = {}
"""For each database, the build and the revision whose indexes are known to be in order."""


async def repack(database: Database, build: Build) -> None:
    async with database.transaction(build) as connection:
        revision = await reindexing.revision_in_a_lull(connection)
        if revision is None or (build.id, revision) == _looked_at.get(database.url):
            return
        statements = await reindexing.repacking(connection)
    if statements:
        async with database.session() as session:
            await locks.hold(session, Lock.BUILD, build.id, shared=True)
            if not await locks.try_hold(session, Lock.REPACKING):
                return
            async with database.transaction(build) as connection:  # another worker may have done it
                statements = await reindexing.repacking(connection)
            await _run(session, statements)
    _looked_at[database.url] = build.id, revision


async def _run(session: Connection, statements: list[str]) -> None:
    """A loose index still works, so a refusal, as for lack of disk space, is no reason to stop the worker."""
    try:
        for statement in statements:
            await session.execute(statement)
    except asyncpg.PostgresError as error:
        if is_connection_failure(error):
            raise
        logger.warning("An index could not be repacked, and stays as it is: %s", error)
