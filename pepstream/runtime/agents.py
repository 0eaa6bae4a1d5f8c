"""The agents that a command runs for itself, and its wait for them."""

import asyncio
import sys
from collections.abc import AsyncIterator, Awaitable
from contextlib import asynccontextmanager
from functools import partial

from tqdm import tqdm

from pepstream.eventlog.log import EventLog
from pepstream.eventlog.waiting import wait_until_applied
from pepstream.runtime.agent_process import run_apart
from pepstream.runtime.config import Config
from pepstream.runtime.database import kafka_options
from pepstream.runtime.process import reuse_memory
from pepstream.storage import workers
from pepstream.storage.builds import Build
from pepstream.storage.committed_offsets import Offsets
from pepstream.storage.database import Database
from pepstream.storage.progress import Progress
from pepstream.storage.retry import run_together
from pepstream.storage.slices import SLICES


class Agents:
    """A worker of this command's own. It starts on request, or when a wait finds that no other worker is alive."""

    def __init__(
        self, config: Config, database: Database, log: EventLog, writers: int, build: Build | None
    ) -> None:
        self.name = workers.new_name()
        self.runs_apart = False
        """Whether `start` makes a process for them, which takes a second but frees this one's interpreter."""
        self.shows_progress = sys.stderr.isatty()
        self.owns_process = True
        """Whether they may tune this process's memory allocator. In a user's own program they may not."""
        self._config = config
        self._database = database
        self._log = log
        self._writers = writers
        self._build = build
        self._worker: asyncio.Task[None] | None = None

    @classmethod
    @asynccontextmanager
    async def on_call(
        cls, config: Config, database: Database, log: EventLog, writers: int = 2, build: Build | None = None
    ) -> AsyncIterator["Agents"]:
        agents = cls(config, database, log, writers, build)
        try:
            yield agents
        finally:
            await agents.stop()

    def start(self) -> None:
        if self._worker is None:
            if self.owns_process and not self.runs_apart:
                reuse_memory()
            work = partial(_work, self._config, self._database.url, self.name, self._writers, self._build)
            self._worker = asyncio.create_task(run_apart(work) if self.runs_apart else work())

    async def start_if_alone(self) -> None:
        if self._worker is None:
            async with self._database.connection() as connection:
                if not await workers.count(connection):
                    self.start()

    async def stop(self) -> None:
        if self._worker:
            self._worker.cancel()
            await asyncio.gather(self._worker, return_exceptions=True)
            self._worker = None

    async def beside(self, *services: Awaitable[object]) -> None:
        """Runs the services until one of them, or the agents, fail."""
        await run_together(*services, *([self._worker] if self._worker else []))

    async def catch_up(self) -> None:
        """Waits until the tables of proteins and taxa reflect the whole log."""
        await self.wait(peptides=False)

    async def wait(self, *, peptides: bool = True) -> None:
        """Waits until all that has been published can be queried."""
        shape = "Applying {percentage:3.0f}%|{bar}| {elapsed}"
        with tqdm(total=1.0, bar_format=shape, delay=2, leave=False, disable=not self.shows_progress) as bar:

            async def watch(now: Progress, wanted: Offsets) -> None:
                await self.start_if_alone()
                self._raise_failure()
                applied, published = (sum(map(sum, offsets.values())) for offsets in (now.offsets, wanted))
                events = min(1, applied / max(1, published))
                bar.update(events * (0.25 + 0.75 * now.current_slices / SLICES) - bar.n)

            for tidy in (False, True):  # Our own agents stop with this command, so they also clean up first.
                if not tidy or (peptides and self._worker):
                    await wait_until_applied(
                        self._database,
                        self._log,
                        watch,
                        build=self._build,
                        peptides=peptides,
                        tidy=tidy,
                    )

    def _raise_failure(self) -> None:
        if self._worker and self._worker.done():
            self._worker.result()


async def _work(config: Config, url: str, name: str, writers: int, build: Build | None) -> None:
    from consumers.worker import WorkerOptions, run_worker  # Faust is slow to import

    options = WorkerOptions(
        name=name, writers=writers, session_timeout=config.session_timeout, scratch=config.data_dir
    )
    await run_worker(url, kafka_options(config), options, build)
