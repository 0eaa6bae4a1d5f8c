"""The embedded log: a table with an offset. Each topic has one partition, which any worker may read."""

import asyncio
from collections.abc import AsyncIterator, Mapping, Sequence
from contextlib import asynccontextmanager
from dataclasses import dataclass
from itertools import accumulate

from pepstream.eventlog.log import (
    Batch,
    BatchLimit,
    Message,
    Ranges,
    Record,
    Subscription,
    idle,
    keys_with_values,
)
from pepstream.storage import committed_offsets, locks, workers
from pepstream.storage.builds import LogKind
from pepstream.storage.committed_offsets import Offsets, Span
from pepstream.storage.connection import plan_bulk_joins
from pepstream.storage.database import Database
from pepstream.storage.literals import integer_array
from pepstream.storage.locks import Lock
from pepstream.storage.named_sql import load_sql
from schemas.events import INPUT_TOPICS, MAX_EVENT_BYTES, Topic

SQL = load_sql("embedded_log")
_SCAN_BATCH = BatchLimit(10_000, 2**24)


class EmbeddedLog:
    kind: LogKind = "embedded"
    partitions: Mapping[Topic, int] = dict.fromkeys(INPUT_TOPICS, 1)
    origin = "embedded"

    def __init__(self, database: Database) -> None:
        self._database = database

    def event_limit(self, topic: Topic) -> int:
        return MAX_EVENT_BYTES

    def fits(self, topic: Topic, message: Message) -> bool:
        return len(message[0]) + len(message[1] or b"") <= MAX_EVENT_BYTES

    async def append(self, topic: Topic, messages: Sequence[Message]) -> None:
        if not messages:
            return
        keys, values = [key for key, _ in messages], [value for _, value in messages]
        packed = b"".join(keys) + b"".join(filter(None, values))
        lengths = [*map(len, keys), *(-1 if value is None else len(value) for value in values)]
        starts = list(accumulate((max(length, 0) for length in lengths), initial=1))
        count = len(keys)
        columns = starts[:count], lengths[:count], starts[count:-1], lengths[count:]
        async with self._database.connection() as connection:
            await connection.execute(
                SQL["append"], topic, count, packed, workers.CHANNEL, *map(integer_array, columns)
            )

    async def ends(self) -> Offsets:
        async with self._database.connection() as connection:
            return {name: [end] for name, end in await connection.fetch(SQL["ends"]) if name in INPUT_TOPICS}

    async def starts(self) -> Offsets:
        return {topic: [0] for topic in INPUT_TOPICS}

    async def held_up(self) -> list[Topic]:
        return []

    async def risks(self, replication_factor: int | None) -> list[str]:
        """There are none of its own, since the log is a table of the database."""
        return []

    async def scan(self, ranges: Ranges) -> AsyncIterator[tuple[Topic, list[Record]]]:
        for (topic, _), offsets in ranges.items():
            while offsets:
                async with self._database.connection() as connection:
                    rows = await connection.fetch(SQL["read"], topic, offsets[0], offsets.stop, *_SCAN_BATCH)
                offsets = range(rows[-1][1] + 1 if rows else offsets.stop, offsets.stop)
                yield topic, [tuple(row) for row in rows]

    async def live_keys(self, topic: Topic) -> list[bytes]:
        async with self._database.connection() as connection:
            return keys_with_values([(row[0], row[1]) for row in await connection.fetch(SQL["keys"], topic)])

    async def last_value(self, topic: Topic, key: bytes) -> bytes | None:
        async with self._database.connection() as connection:
            value: bytes | None = await connection.fetchval(SQL["last_value"], topic, key)
            return value

    @asynccontextmanager
    async def subscribe(
        self, topic: Topic, group: str | None, grew: asyncio.Event
    ) -> AsyncIterator[Subscription]:
        yield _Subscription(self, self._database, topic, grew)

    async def compact(self) -> None:
        async with self._database.snapshot() as snapshot:
            applied = await committed_offsets.read(snapshot.connection)
        async with self._database.connection() as connection:
            for (topic,) in await connection.fetch(SQL["dirty_topics"]):
                async with connection.transaction():
                    if await locks.try_take(connection, Lock.COMPACTION):
                        await plan_bulk_joins(connection)
                        freed = await connection.fetchval(
                            SQL["compact"], topic, applied.get(topic, [2**62])[0]
                        )
                        await connection.execute(SQL["note_compacted"], topic, freed)


@dataclass
class _Subscription:
    log: EmbeddedLog
    database: Database
    topic: Topic
    grew: asyncio.Event

    async def read(self, positions: Sequence[int], limit: BatchLimit) -> Batch | None:
        self.grew.clear()
        (start,), (log_end,) = positions, (await self.log.ends())[self.topic]
        if start >= log_end:
            await idle(self.grew)
            if not self.grew.is_set() or start >= (log_end := (await self.log.ends())[self.topic][0]):
                return None
        async with self.database.connection() as connection:
            rows = await connection.fetch(SQL["read"], self.topic, start, log_end, *limit)
        end = rows[-1][1] + 1 if rows else log_end
        return Batch(self.topic, [tuple(row) for row in rows], {0: Span(start, end, log_end)})
