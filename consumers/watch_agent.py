"""Records what has happened to watched peptides. While there is no watchlist it does nothing."""

import asyncio

from pepstream.eventlog.log import EventLog
from pepstream.eventlog.waiting import is_label_on_its_way
from pepstream.storage import releases, watch_position
from pepstream.storage.builds import Build
from pepstream.storage.database import Database
from pepstream.watchlists.checking import check

_POLL_SECONDS = 0.1


class WatchAgent:
    def __init__(self, database: Database, log: EventLog) -> None:
        self._database = database
        self._log = log

    async def catch_up(self, build: Build) -> None:
        while not await self._check(build):
            await asyncio.sleep(_POLL_SECONDS)

    async def _check(self, build: Build) -> bool:
        """False if a release is under way: it is judged whole and by its name, not by the states on its way."""
        async with self._database.transaction(build) as connection:
            if not await watch_position.is_behind(connection, build):
                return True
        async with self._database.snapshot(locking=watch_position.TABLE) as snapshot:
            connection = snapshot.connection
            if await is_label_on_its_way(connection, self._log) or await releases.is_under_way(connection):
                return False
            await check(snapshot)
        return True
