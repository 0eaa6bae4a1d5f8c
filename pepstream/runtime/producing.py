"""Opens what every write needs: the database, a producer for its log, and agents that start when they are wanted."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from pepstream.runtime.agents import Agents
from pepstream.runtime.config import Config
from pepstream.runtime.database import open_database_and_log
from streamer.producer import Producer


@asynccontextmanager
async def open_producer(
    config: Config, writers: int = 2, *, dry_run: bool = False
) -> AsyncIterator[tuple[Producer, Agents]]:
    """A dry run does not tie a new database to the embedded log or to its settings."""
    async with (
        open_database_and_log(config, binds=not dry_run or config.kafka is not None) as (database, log),
        Agents.on_call(config, database, log, writers) as agents,
    ):
        yield Producer(database, log, agents.catch_up, dry_run), agents
