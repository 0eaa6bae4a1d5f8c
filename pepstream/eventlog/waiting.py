"""Waiting until what was published can be queried."""

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable
from functools import partial

from pepstream.eventlog.log import EventLog
from pepstream.peptides import is_sweep_due, peptide_store
from pepstream.storage import committed_offsets, locks, progress, releases, watch_position
from pepstream.storage.builds import Build
from pepstream.storage.committed_offsets import Offsets
from pepstream.storage.connection import Connection
from pepstream.storage.database import BuildGoneError, Database
from pepstream.storage.freshness import TRUSTED_SECONDS
from pepstream.storage.locks import Lock
from pepstream.storage.progress import Progress
from pepstream.storage.retry import COMMAND_PATIENCE, retrying

_SECONDS_BETWEEN_PROBES = 10

Watcher = Callable[[Progress, Offsets], Awaitable[None]]
"""Called while there is work left, with the offsets that are awaited."""

logger = logging.getLogger(__name__)


async def wait_until_applied(
    database: Database,
    log: EventLog,
    watcher: Watcher | None = None,
    *,
    build: Build | None = None,
    peptides: bool = True,
    tidy: bool = False,
) -> None:
    """Until the build (or the active one) reflects the log as it is now.

    Events that arrive meanwhile are not waited for. Without `peptides`, the tables of proteins and taxa are
    enough. With `tidy`, unused sets must be gone too, and due merges and sweeps done.
    """
    log_ends = partial(retrying, log.ends, "Reading the log's end", patience=COMMAND_PATIENCE)
    wanted: Offsets = await log_ends()
    revisions: dict[int, int] = {}
    seen_everywhere = 0.0

    async def is_applied() -> bool:
        nonlocal seen_everywhere
        watched = build or await database.active_build()
        if watched.log_id is None:  # nothing has ever been published to it
            return True
        try:
            async with database.transaction(watched) as connection:
                now = await progress.read(connection)
                is_untidy = tidy and (
                    now.needs_tidying
                    or await peptide_store(watched).needs_maintenance(connection)
                    or await is_sweep_due(connection)
                )
                awaited = revisions.get(watched.id, now.revision)
                is_unwatched = (
                    peptides
                    and not build
                    and now.peptide_revision >= awaited
                    and await watch_position.is_behind(connection, watched, awaited)
                )
        except BuildGoneError:
            if build:
                raise
            return False
        if committed_offsets.reached(now.offsets, wanted):
            seen_everywhere = seen_everywhere or time.monotonic() + TRUSTED_SECONDS
            revision = revisions.setdefault(watched.id, now.revision)
            owed = (
                now.peptide_revision < revision
                or now.has_stale_sets
                or now.has_unnamed_release
                or is_unwatched
            )
            if not peptides or not (owed or (is_untidy and now.revision == revision)):
                return True
        if watcher:
            await watcher(now, wanted)
        return False

    pause, probed = 0.005, time.monotonic()
    while not await retrying(is_applied, "Watching the agents", patience=COMMAND_PATIENCE):
        if not revisions and time.monotonic() - probed > _SECONDS_BETWEEN_PROBES:
            await log_ends()  # the agents would wait for ever for a log that has gone
            for topic in await retrying(log.held_up, "Reading the log's end", patience=COMMAND_PATIENCE):
                logger.info("Waiting for another program to end its open transaction on the %s topic", topic)
            probed = time.monotonic()
        await asyncio.sleep(pause)
        pause = min(pause * 1.2, 0.1)
    while peptides and (left := seen_everywhere - time.monotonic()) > 0:
        await asyncio.sleep(left)


async def is_release_arriving(connection: Connection, log: EventLog) -> bool:
    """Whether a release is still arriving: some of its proteins, or its label, have not been applied yet."""
    if await locks.is_held(connection, Lock.RELEASING):
        return True
    ends = await log.ends()
    has_labels = committed_offsets.reached(
        await committed_offsets.read(connection), {"catalog": ends["catalog"]}
    )
    return not has_labels or await releases.is_arriving(connection, ends["proteins"])
