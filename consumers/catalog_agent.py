"""Records the labels of complete releases."""

from pepstream.eventlog.log import BatchLimit
from pepstream.storage import releases, workers
from pepstream.storage.builds import Build
from pepstream.storage.connection import Connection
from schemas.events import ReleasePut, SettingsPut, Topic, decode_catalog_event

_Event = SettingsPut | ReleasePut | None


class CatalogAgent:
    topic: Topic = "catalog"

    def limit(self, build: Build) -> BatchLimit:
        return BatchLimit(1_000, 2**20)

    def decode(self, key: bytes | None, value: bytes | None) -> _Event:
        return None if value is None else decode_catalog_event(value)

    async def apply(
        self, connection: Connection, build: Build, events: list[_Event], published_at: float
    ) -> None:
        """Settings are passed over: a build takes them when it is made."""
        for event in events:
            if isinstance(event, ReleasePut):
                await releases.add(connection, event)
        await workers.announce(connection, "metadata")
