"""Recomputes stale sets, names finished releases, and removes what nothing needs any more."""

import faust

from consumers.agents import context_of
from consumers.app import Inbox, app
from consumers.messages import Wakeup
from pepstream.storage import (
    locks,
    progress,
    protein_sets,
    releases,
    revisions,
    set_members,
    set_usage,
    workers,
)
from pepstream.storage.builds import Build
from pepstream.storage.database import Database
from pepstream.storage.locks import Lock
from pepstream.storage.set_describer import SetDescriber

_SETS_A_TRANSACTION = 50_000
_NOTES_WORTH_WAITING = 1_000
_CHANGES_THAT_WRITERS_WAIT_FOR = 200_000


@app.agent(Inbox(app, name="stale-sets"), name="metadata")
async def metadata_agent(wakeups: faust.StreamT[Wakeup]) -> None:
    """Computes the LCAs of stale protein sets again, and removes unused sets."""
    context = context_of(wakeups)
    updater = MetadataUpdater(context.database)
    async for wakeup in wakeups:
        await context.catch_up(wakeup, updater.catch_up)


class MetadataUpdater:
    def __init__(self, database: Database) -> None:
        self._database = database

    async def catch_up(self, build: Build) -> None:
        while await self._do_some(build):
            pass

    async def _do_some(self, build: Build) -> bool:
        """Whether unused sets are left. They go a list at a time, so that newer work comes first."""
        async with self._database.transaction(build) as connection:
            now = await progress.read(connection)
        describer = SetDescriber()
        while now.has_stale_sets and await self._renew_some(build, describer):
            pass
        if now.needs_tidying or now.has_unnamed_release:
            async with self._database.transaction(build) as connection:
                await locks.take(connection, Lock.SETS, build.id)
                await revisions.retire(connection)
                await releases.promote(connection, build)
                await workers.announce(connection, "watch")
        return now.needs_tidying and await self._tidy(
            build, slices_are_idle=now.peptide_revision == now.revision
        )

    async def _renew_some(self, build: Build, describer: SetDescriber) -> bool:
        async with self._database.transaction(build) as connection:
            await locks.take(connection, Lock.SETS, build.id)
            stale = await set_members.heads(
                connection, await protein_sets.stale(connection, _SETS_A_TRANSACTION)
            )
            if (rows := next(set_members.light_portions(stale.layout), None)) is None:
                return False
            members = await set_members.members_of(connection, stale.layout.take(rows))
            now = (await revisions.head(connection)).number
            await protein_sets.renew(
                connection, now, stale.ids[rows], *await describer.describe(connection, now, members)
            )
            return True

    async def _tidy(self, build: Build, slices_are_idle: bool) -> bool:
        """Removing sets blocks the peptide writers, so it waits until they are idle, unless much has piled up."""
        async with self._database.transaction(build) as connection:
            if not await locks.try_take(connection, Lock.USAGE, build.id):
                return False
            backlog = await set_usage.backlog(connection)
            if not any(backlog) or not (slices_are_idle or backlog.notes > _NOTES_WORTH_WAITING):
                return False
            if backlog.changes > _CHANGES_THAT_WRITERS_WAIT_FOR:
                await set_usage.fold(connection)
                if slices_are_idle:
                    return True
            if not slices_are_idle:
                await locks.take(connection, Lock.SETS_IN_USE, build.id)
            elif not await locks.try_take(connection, Lock.SETS_IN_USE, build.id):
                return False
            await locks.take(connection, Lock.SETS, build.id)
            # Where the writers never pause, as many sets must go as their changes can have left unused.
            lists = 1 if slices_are_idle else 1 + backlog.changes // set_usage.UNUSED_SETS_A_LIST
            await set_usage.remove_unused(connection, lists)
            return backlog.unused_lists > lists
