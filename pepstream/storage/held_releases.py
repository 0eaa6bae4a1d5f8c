"""Followed releases that delete too much to be ingested unasked. A source has at most one."""

from pepstream.storage.connection import Connection
from pepstream.storage.named_sql import load_sql
from schemas.status import HeldRelease

SQL = load_sql("held_releases")


async def hold(connection: Connection, source: str, label: str, deleted: int) -> None:
    await connection.execute(SQL["hold"], source, label, deleted)


async def accept(connection: Connection, source: str, label: str) -> bool:
    """False if that release is not held."""
    return bool(await connection.fetchval(SQL["accept"], source, label))


async def forget(connection: Connection, source: str) -> None:
    await connection.execute(SQL["forget"], source)


async def by_source(connection: Connection) -> dict[str, HeldRelease]:
    return {row[0]: HeldRelease(*row) for row in await connection.fetch(SQL["listed"])}
