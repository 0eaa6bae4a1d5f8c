"""The loop of `follow` and `up --follow`."""

import asyncio
import logging
import sys
import time
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, NoReturn

from yarl import URL

from pepstream.storage import held_releases
from pepstream.storage.retry import COMMAND_PATIENCE, retrying
from pepstream_cli.agents import Agents
from pepstream_cli.ingesting import print_file, print_release
from pepstream_cli.options import EXIT_REJECTED, Site
from pepstream_cli.running import explain
from streamer.inputs import ReadOptions
from streamer.outlet import Outlet
from streamer.release import ReleaseOptions
from streamer.reports import FileReport
from streamer.upstream.downloads import Downloader, Patience
from streamer.upstream.feeds import KNOWLEDGEBASE_FILES, Feed, KnowledgebaseFeed, ProteomeFeed, TaxonomyFeed
from streamer.upstream.following import HeldReleaseError, follow_once

_SECONDS_AFTER_A_FAILURE = 900
_SECONDS_BETWEEN_LOOKS_FOR_AN_ACCEPTANCE = 2

logger = logging.getLogger(__name__)


class Follower:
    def __init__(
        self, site: Site, outlet: Outlet, agents: Agents, targets: Sequence[str], given: Mapping[str, Any]
    ) -> None:
        """`given` holds the values of `follow_options`."""
        self._outlet = outlet
        self._agents = agents
        self._downloads = site.data_dir / "downloads"
        self._interval = given["interval"]
        self._patience = Patience(given["retries"])
        reading = ReadOptions(isoforms=given["isoforms"], progress=sys.stderr.isatty())
        self._options = ReleaseOptions(reading=reading, force=given.get("force", False))
        self._held: set[str] = set()
        self._failed: set[str] = set()
        self._feeds: list[Feed] = []
        if given["taxonomy"] or "taxonomy" in targets:
            self._feeds.append(TaxonomyFeed(URL(given["ncbi_url"])))
        for name in targets:
            if name in KNOWLEDGEBASE_FILES:
                self._feeds.append(KnowledgebaseFeed(URL(given["uniprot_url"]), name))
            elif name != "taxonomy":
                self._feeds.append(ProteomeFeed(URL(given["uniprot_rest_url"]), name))

    async def keep_looking(self, *, rests_agents: bool = True) -> NoReturn:
        while True:
            await self.look()
            if rests_agents:
                await self._agents.stop()
            await self._rest(
                min(self._interval, _SECONDS_AFTER_A_FAILURE) if self._failed else self._interval
            )

    async def look(self) -> int:
        """Returns the exit status. One feed's failure does not hold up the others."""
        statuses, self._held, self._failed = set(), set(), set()
        async with Downloader.open(self._patience, progress=sys.stderr.isatty()) as http:
            for feed in self._feeds:
                try:
                    look = partial(self._look_at, http, feed)
                    statuses.add(await retrying(look, f"Following {feed.source}", patience=COMMAND_PATIENCE))
                except Exception as error:
                    if (message := explain(error)) is None:
                        raise
                    logger.error("pepstream: %s: %s", feed.source, message)
                    statuses.add(1)
                    (self._held if isinstance(error, HeldReleaseError) else self._failed).add(feed.source)
        return min(statuses - {0}, default=0)

    async def _rest(self, seconds: float) -> None:
        """It ends early when a held release is accepted."""
        deadline = time.monotonic() + seconds
        while (left := deadline - time.monotonic()) > 0:
            await asyncio.sleep(min(left, _SECONDS_BETWEEN_LOOKS_FOR_AN_ACCEPTANCE) if self._held else left)
            if await retrying(self._has_acceptance, "Looking for an accepted release"):
                return

    async def _has_acceptance(self) -> bool:
        async with self._outlet.database.connection() as connection:
            held = await held_releases.by_source(connection)
        return any(held[source].is_accepted for source in self._held & held.keys())

    async def _look_at(self, http: Downloader, feed: Feed) -> int:
        report = await follow_once(self._outlet, http, feed, self._downloads, self._options)
        await self._agents.wait()
        await self._outlet.log.compact()
        if report is None:
            logger.info("%s: nothing new", feed.source)
            return 0
        if isinstance(report, FileReport):
            print_file(report)
            return 0
        print_release(report)
        return EXIT_REJECTED if any(file.rejected for file in report.files) else 0
