"""How far the watchlists have followed the peptides."""

from collections.abc import Collection
from typing import NamedTuple

import msgspec

from pepstream.storage.builds import Build
from pepstream.storage.connection import Connection
from pepstream.storage.literals import integer_array
from pepstream.storage.named_sql import load_sql
from pepstream.storage.watchlists import Holder

SQL = load_sql("watch_position")
TABLE = "pepstream.watch_position"


class WatchPosition(NamedTuple):
    build: int
    revision: int
    revision_token: str
    last_protein_id: int
    taxonomy_token: str
    last_release: int
    digestion: str
    last_change_id: int


async def read(connection: Connection) -> WatchPosition:
    (row,) = await connection.fetch(SQL["read"])
    return WatchPosition(*row)


async def present(connection: Connection, build: Build) -> WatchPosition:
    digestion = msgspec.json.encode(build.settings.digestion).decode()
    (row,) = await connection.fetch(SQL["present"], build.id, digestion)
    return WatchPosition(*row)


async def write(connection: Connection, position: WatchPosition) -> None:
    await connection.execute(SQL["write"], *position)


async def is_behind(connection: Connection, build: Build, revision: int | None = None) -> bool:
    """Behind the given revision, or else behind the peptides as they are."""
    return bool(await connection.fetchval(SQL["is_behind"], build.id, revision))


async def holders(connection: Connection, ids: Collection[int]) -> dict[int, tuple[int, Holder]]:
    """For each protein that exists, the revision that last changed it, and what a watchlist remembers of it."""
    rows = await connection.fetch(SQL["holders"], integer_array(ids)) if ids else []
    return {row[0]: (row[1], Holder(row[2], row[3], row[4])) for row in rows}
