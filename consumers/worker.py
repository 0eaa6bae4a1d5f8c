"""A worker: feeds the agents from the log and the database, and shows the others that it lives."""

import asyncio
import logging
from collections import defaultdict
from collections.abc import Awaitable, Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from faust.types import AgentT

from consumers.agents import Context
from consumers.catalog_agent import CatalogHandler, catalog_agent
from consumers.index_agent import index_agent
from consumers.intake import Decoded, EventHandler, decode_batch
from consumers.messages import EventBatch, Wakeup
from consumers.metadata_agent import metadata_agent
from consumers.peptide_agent import load_kernels, peptide_agent
from consumers.protein_agent import ProteinHandler, protein_agent
from consumers.taxonomy_agent import TaxonomyHandler, taxonomy_agent
from consumers.watch_agent import watch_agent
from pepstream.eventlog.continuity import check_offsets
from pepstream.eventlog.health import note_warnings
from pepstream.eventlog.log import EventLog, KafkaOptions, idle
from pepstream.eventlog.opening import check_log, open_log, stated_settings
from pepstream.storage import builds, committed_offsets, workers
from pepstream.storage.builds import Build
from pepstream.storage.database import BuildGoneError, Database
from pepstream.storage.retry import retrying, run_together
from pepstream.storage.workers import News
from schemas.events import Topic
from schemas.settings import Settings

_SECONDS_BETWEEN_LOOKS_AT_THE_TOPICS = 300
_T = TypeVar("_T")

logger = logging.getLogger(__name__)


@dataclass(frozen=True, kw_only=True)
class WorkerOptions:
    name: str = field(default_factory=workers.new_name)
    writers: int = 2
    """Transactions that write peptides at the same time."""
    session_timeout: float = 30.0
    """Seconds of silence after which the others take over this worker's work."""
    scratch: Path | None = None
    """The folder for the scratch file of a large load. If it cannot be written, the system's is used."""


async def run_worker(
    url: str, kafka: KafkaOptions | None, options: WorkerOptions, build: Build | None = None
) -> None:
    """Runs all agents until it is cancelled, or until an error that no retry mends.

    They work on the active build, unless another is given.
    """
    name = options.name

    async def run() -> None:
        async with (
            Database.open(url, name=name, connections=10 + 2 * options.writers) as database,
            open_log(database, kafka) as log,
        ):
            try:
                await _Worker(database, log, options, build).run(kafka)
            finally:
                with suppress(Exception):
                    async with asyncio.timeout(2), database.connection() as connection:
                        await workers.leave(connection, name)

    await retrying(run, "Starting the agents")


class _Worker:
    def __init__(
        self, database: Database, log: EventLog, options: WorkerOptions, build: Build | None
    ) -> None:
        self._database = database
        self._log = log
        self._options = options
        self._given_build = build
        self._checked_log_id: str | None = None
        self._context = Context(database, log, self._build, build is not None, options.scratch)
        self._has_news: defaultdict[str, asyncio.Event] = defaultdict(asyncio.Event)

    async def run(self, kafka: KafkaOptions | None) -> None:
        fed: dict[AgentT[Any], EventHandler[Any, object]] = {
            protein_agent: ProteinHandler(),
            taxonomy_agent: TaxonomyHandler(),
            catalog_agent: CatalogHandler(self._log),
        }
        woken: dict[AgentT[Any], News | None] = {
            peptide_agent: "revision",
            metadata_agent: "metadata",
            index_agent: None,
        }
        loops: list[Callable[[], Awaitable[None]]] = [
            self._beat,
            partial(_load_kernels, (await self._build()).settings),
        ]
        if not self._context.is_rebuilding:
            woken[watch_agent] = "watch"
            if kafka:
                loops.append(partial(self._look_at_topics, kafka))
        loops += [partial(self._feed, *each) for each in fed.items()]
        loops += [partial(self._keep_waking, *each) for each in woken.items()]
        async with self._context.running(
            dict.fromkeys([*fed, *woken], 1) | {peptide_agent: self._options.writers}
        ):
            await run_together(
                self._context.until_failure(), *(retrying(loop, "Following the log") for loop in loops)
            )

    async def _build(self) -> Build:
        build = self._given_build or await self._database.active_build()
        if build.log_id != self._checked_log_id:  # a forced rebuild can move the database to another log
            check_log(build, self._log, await stated_settings(self._log, build))
            self._checked_log_id = build.log_id
        return build

    async def _feed(self, agent: AgentT[Any], handler: EventHandler[Any, object]) -> None:
        """Sends the agent its topic's events, and reads the next batch while it applies one.

        A batch is sent only if it starts at the committed offsets, so a failed or overtaken one leaves no gap.
        """
        async with self._database.connection() as connection:
            group = None if self._given_build else await builds.identity(connection)
        async with self._log.subscribe(handler.topic, group, self._has_news[handler.topic]) as subscription:

            async def read(build: Build, starts: list[int]) -> Decoded[Any] | None:
                batch = await subscription.read(starts, handler.limit(build))
                return await asyncio.to_thread(decode_batch, handler, self._log, batch) if batch else None

            batch = None
            trusted: dict[int, int] = {}  # for each partition, an offset that is known to belong to this log
            while True:
                build, applied = await retrying(self._committed_offsets, "Following the log")
                if not applied:
                    continue
                starts = applied[handler.topic]
                if not trusted:
                    trusted = await self._checked(build, handler.topic)
                if not batch or any(
                    span.start != starts[partition] for partition, span in batch.spans.items()
                ):
                    batch = await read(build, starts)
                if batch:
                    if any(span.start != trusted.get(at) for at, span in batch.spans.items()):
                        trusted = await self._checked(
                            build, handler.topic
                        )  # as after a restore or a rebalance
                    trusted |= {at: span.end for at, span in batch.spans.items()}
                    applying = self._context.deliver(agent, EventBatch(build, batch))
                    ends = [
                        batch.spans[at].end if at in batch.spans else start for at, start in enumerate(starts)
                    ]
                    has_more = any(span.end < span.log_end for span in batch.spans.values())
                    batch = await _meanwhile(applying, read(build, ends) if has_more else asyncio.sleep(0))

    async def _checked(self, build: Build, topic: Topic) -> dict[int, int]:
        with suppress(BuildGoneError):  # no batch can be applied to it any more
            checked = await check_offsets(self._database, self._log, build, topic)
            return {each.partition: each.next_offset for each in checked}
        return {}

    async def _look_at_topics(self, kafka: KafkaOptions) -> None:
        while True:
            await asyncio.sleep(_SECONDS_BETWEEN_LOOKS_AT_THE_TOPICS)
            await note_warnings(self._database, self._log, kafka)

    async def _committed_offsets(self) -> tuple[Build, committed_offsets.Offsets | None]:
        build = await self._build()
        try:
            async with self._database.transaction(build) as connection:
                return build, await committed_offsets.read(connection)
        except BuildGoneError:
            if self._given_build:
                raise
            return build, None

    async def _keep_waking(self, agent: AgentT[Any], news: News | None) -> None:
        """On a notification, and every second, because notifications get lost and workers crash."""
        has_news = self._has_news[news] if news else asyncio.Event()
        while True:
            has_news.clear()
            await self._context.wake(agent, Wakeup())
            await idle(has_news)

    async def _beat(self) -> None:
        def wake(_connection: Any, sender: int, _channel: str, news: Any) -> None:
            # This worker's own revisions reach its peptide agent as messages.
            if news != "revision" or sender not in self._database.backend_ids:
                self._has_news[news].set()

        timeout = self._options.session_timeout
        async with self._database.session() as connection:
            await connection.add_listener(workers.CHANNEL, wake)
            while True:
                await workers.beat(connection, self._database.name, self._given_build is not None, timeout)
                if ended := await workers.evict_hung(connection, timeout):
                    logger.warning("Ended %d sessions of a worker that had stopped answering", ended)
                await asyncio.sleep(min(timeout / 5, 2))


async def _load_kernels(settings: Settings) -> None:
    """Never returns, since a loop of the worker that ends counts as a failure."""
    await asyncio.to_thread(load_kernels, settings)
    await asyncio.Event().wait()


async def _meanwhile(work: Awaitable[None], ahead: Awaitable[_T]) -> _T:
    reading = asyncio.ensure_future(ahead)
    try:
        await work
        return await reading
    finally:
        reading.cancel()
        await asyncio.gather(reading, return_exceptions=True)
