"""A rebuild: fill a second build from the log, and switch to it once it lacks nothing that the first has."""

import asyncio
import itertools
import logging
from dataclasses import replace

import asyncpg

from consumers.watch_agent import WatchAgent
from pepstream.eventlog.log import EventLog
from pepstream.eventlog.opening import (
    UnreadableSettingsError,
    check_log,
    open_log,
    state_settings,
    stated_settings,
    with_choices,
)
from pepstream.storage import builds, locks, positions, workers
from pepstream.storage.builds import Build
from pepstream.storage.connection import Connection
from pepstream.storage.database import Database
from pepstream.storage.locks import Lock
from pepstream.storage.status import read_status
from pepstream_cli.agents import Agents
from pepstream_cli.options import Site
from pepstream_cli.site import database_url, kafka_options
from pepstream_cli.terminal import say
from schemas.errors import PepstreamError

_SECONDS_FOR_THE_VIEWS = 0.5

logger = logging.getLogger(__name__)


async def rebuild(site: Site, *, force: bool = False, writers: int = 2) -> None:
    async with (
        database_url(site) as url,
        Database.open(url) as database,
        open_log(database, kafka_options(site)) as log,
        database.session() as session,
    ):
        if not await locks.try_hold(session, Lock.REBUILD):
            raise PepstreamError("another rebuild is running; wait for it to end")
        await builds.drop_inactive(session)  # what an interrupted rebuild left
        new = await _prepare(session, log, site, force)
        async with Agents.on_call(site, database, log, writers, new) as agents:
            agents.start()
            await agents.wait()
            await _switch(session, log, agents, new)
            await WatchAgent(database, log).catch_up(new)  # there may be no worker to do it
        async with database.snapshot() as snapshot:
            counts = (await read_status(snapshot)).counts
        say(f"Rebuilt: {counts.proteins:,} proteins, {counts.peptides:,} peptides")
        dropping = asyncio.create_task(builds.drop_inactive(session))
        if not (await asyncio.wait([dropping], timeout=5))[0]:
            logger.info(
                "Waiting for the last readers of the old tables; after Ctrl-C the next rebuild drops them"
            )
        await dropping


async def _prepare(session: Connection, log: EventLog, site: Site, force: bool) -> Build:
    async with session.transaction():
        await locks.take(session, Lock.SETUP)
        old = await builds.active(session)
        try:
            stated = await stated_settings(log, old)
        except UnreadableSettingsError:
            if not force:
                raise
            stated = None
        if not force:
            check_log(old, log, stated)
        settings = with_choices(stated.settings if stated else old.settings, site.digestion)
        stated = stated or await state_settings(log, None, settings)
        new = replace(await builds.create(session, settings), log_kind=log.kind, log_id=stated.log_id)
        await builds.bind(session, new, log.partitions)
        return new


async def _switch(session: Connection, log: EventLog, agents: Agents, new: Build) -> None:
    """Holds the old build still until the new one has passed it, so that no answer goes back in time."""
    for attempt in itertools.count():
        await agents.wait()  # for what arrived meanwhile, so that the pause is short
        try:
            async with session.transaction():
                await workers.share_fate(session, agents.name)
                await builds.enter(session, (await builds.active(session)).id)
                await positions.freeze(session)
                await agents.wait()
                await builds.activate(session, new, patience=_SECONDS_FOR_THE_VIEWS)
                await state_settings(log, new.log_id, new.settings)
                for topic in log.partitions:
                    await workers.announce(session, topic)
            return
        except asyncpg.LockNotAvailableError:
            if not attempt:
                logger.info("Waiting to switch: a transaction is using the SQL views")
            await asyncio.sleep(2 * _SECONDS_FOR_THE_VIEWS)
