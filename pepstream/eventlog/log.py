"""What both logs offer."""

import asyncio
import zlib
from collections.abc import Mapping, Sequence
from contextlib import AbstractAsyncContextManager, suppress
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

from pepstream.storage.builds import LogKind
from pepstream.storage.positions import Offsets, Span
from schemas.errors import PepstreamError
from schemas.events import Topic

Message = tuple[bytes, bytes | None]
"""Key and value. A value of None lets compaction remove the key."""
Record = tuple[int, int, float, bytes | None, bytes | None]
"""Partition, offset, time of publishing, key and value."""

IDLE_SECONDS = 1.0


class Batch(NamedTuple):
    """Within a partition, records ascend by offset."""

    topic: Topic
    records: list[Record]
    spans: dict[int, Span]


class BatchLimit(NamedTuple):
    events: int
    size: int


@dataclass(frozen=True, kw_only=True)
class KafkaOptions:
    servers: str
    topic_prefix: str = "pepstream"
    session_timeout: float = 30.0
    security_protocol: str = "PLAINTEXT"
    sasl_mechanism: str = "PLAIN"
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    ca_file: str | None = None
    cert_file: str | None = None
    key_file: str | None = None


class LogGapError(PepstreamError):
    def __init__(self, cause: str) -> None:
        super().__init__(
            f"the tables cannot catch up with the log: {cause}; run `pepstream rebuild` to replace them "
            "with what the log holds"
        )


class Subscription(Protocol):
    async def read(self, positions: Sequence[int], limit: BatchLimit) -> Batch | None:
        """The events from these positions on: at once if there are any, else None after `IDLE_SECONDS`."""


class EventLog(Protocol):
    """A server that is out of reach shows as a `ConnectionError`."""

    kind: LogKind
    partitions: Mapping[Topic, int]

    async def append(self, topic: Topic, messages: Sequence[Message]) -> None:
        """Returns once they are durable. After a failure some may be in the log; appending again is safe."""

    async def ends(self) -> Offsets:
        """Of the input topics."""

    async def live_keys(self, topic: Topic) -> list[bytes]:
        """The keys whose last event has a value, in the order of those events. For a topic of one partition."""

    async def last_value(self, topic: Topic, key: bytes) -> bytes | None: ...

    def subscribe(
        self, topic: Topic, group: str | None, grew: asyncio.Event
    ) -> AbstractAsyncContextManager[Subscription]:
        """Members of one group share the partitions. `grew` is set when the embedded log announces events."""

    async def compact(self) -> None:
        """Removes superseded events, unless the log does that by itself."""


def partition_of(key: bytes, partitions: int) -> int:
    """Every source's copy of an accession goes to one partition, which puts the copies in one order."""
    return zlib.crc32(key.partition(b"/")[2]) % partitions


async def idle(news: asyncio.Event) -> None:
    """Until there is news, or until it is time to look anyway."""
    with suppress(TimeoutError):
        async with asyncio.timeout(IDLE_SECONDS):
            await news.wait()


def keys_with_values(events: Sequence[tuple[bytes, bool]]) -> list[bytes]:
    """From each event's key and whether it has a value."""
    live: dict[bytes, None] = {}
    for key, has_value in events:
        live.pop(key, None)
        if has_value:
            live[key] = None
    return list(live)
