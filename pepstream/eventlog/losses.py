"""What a rebuild from a cut or copied log would lose of the old tables.

An entry may rightly differ between the old build and the new, if the log has an event for it that is later than
all that the old build applied. Any other difference means that the log lacks an event. Offsets do not carry over
to a copy of the log, so this goes by the events' times.
"""

from typing import NamedTuple

from pepstream.eventlog.log import EVERY_OFFSET, EventLog, Ranges
from pepstream.storage import committed_offsets
from pepstream.storage.builds import Build
from pepstream.storage.connection import plan_bulk_joins
from pepstream.storage.database import Database
from pepstream.storage.named_sql import load_sql
from schemas.events import TAXONOMY_SOURCE

SQL = load_sql("losses")


class Losses(NamedTuple):
    entries: dict[str, int]
    """For each source, how many entries would be gone or go back to an earlier state."""
    has_taxa: bool

    def __bool__(self) -> bool:
        return bool(self.entries or self.has_taxa)

    def __str__(self) -> str:
        counts = [f"{count:,} of {source}" for source, count in self.entries.items()]
        parts = [f"the last state of some entries ({', '.join(counts)})"] if counts else []
        return " and ".join(parts + ["the last state of the taxonomy or of a vocabulary"] * self.has_taxa)


async def find_losses(database: Database, log: EventLog, old: Build, new: Build) -> Losses:
    """Call it once the new build has caught up with the log."""
    schemas = {"old": f"pepstream_build_{old.id:d}", "new": f"pepstream_build_{new.id:d}"}
    async with database.transaction(old) as connection:
        stored = [
            each for each in await committed_offsets.read_in_full(connection) if each.topic == "proteins"
        ]
        last_change = await connection.fetchval(SQL["last_change"])
    # Formats 1 to 3 stored no event's time, but each was published before the tables last changed.
    applied_until = [
        each.last.published_at if each.last else last_change * (each.next_offset > 0) for each in stored
    ]
    async with database.session() as session:
        async with session.transaction():
            await plan_bulk_joins(session)
            await session.execute(SQL["compare"].format(**schemas))
        if await session.fetch(SQL["by_source"]):
            everything: Ranges = {("proteins", each.partition): EVERY_OFFSET for each in stored}
            async for _, records in log.scan(everything):
                later = [key for at, _, published_at, key, _ in records if published_at >= applied_until[at]]
                await session.execute(SQL["explain"], later)
        entries = {row[0]: row[1] for row in await session.fetch(SQL["by_source"])}
        return Losses(
            entries, bool(await session.fetchval(SQL["lacks_taxa"].format(**schemas), TAXONOMY_SOURCE))
        )
