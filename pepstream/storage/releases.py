"""Complete releases, and which of them the tables reflect."""

from pepstream.storage.connection import Connection
from pepstream.storage.named_sql import load_sql
from schemas.events import ReleasePut

SQL = load_sql("releases")


async def add(connection: Connection, release: ReleasePut) -> None:
    r = release
    await connection.execute(
        SQL["add"],
        r.id,
        r.source,
        r.label,
        r.published_at,
        r.ends,
        r.added,
        r.changed,
        r.deleted,
        r.unchanged,
    )


async def promote(connection: Connection) -> None:
    """Names a release as current once its last peptide is in the tables, and no sooner."""
    await connection.execute(SQL["note_arrived"])
    await connection.execute(SQL["make_current"])


async def last_label(connection: Connection, source: str) -> str | None:
    label: str | None = await connection.fetchval(SQL["last_label"], source)
    return label
