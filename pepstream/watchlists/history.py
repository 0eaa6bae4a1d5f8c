"""A watchlist's recorded changes: by the page, whole as a table, and as they come."""

import asyncio
from collections.abc import AsyncIterator, Iterator
from typing import Any

from pepstream.queries.formats import table_rows
from pepstream.storage import watchlists
from pepstream.storage.connection import Connection
from pepstream.storage.database import Database
from pepstream.watchlists.lists import owned
from schemas.users import User
from schemas.watchlists import Change, HistoryPage, HistoryQuery, PeptideState

_CHANGES_AT_ONCE = 500
_POLL_SECONDS = 0.25
HEADINGS = (
    *(
        "id",
        "changed_at",
        "sequence",
        "kinds",
        "cause",
        "entries",
        "source",
        "release",
        "gained_count",
        "lost_count",
    ),
    *(f"{moment}_{field}" for moment in ("before", "after") for field in PeptideState.__struct_fields__),
)


async def page(connection: Connection, owner: User, asked: HistoryQuery) -> HistoryPage:
    found = await owned(connection, owner, asked.name)
    changes = await watchlists.changes(
        connection, found.id, asked.after, asked.limit + 1, newest_first=asked.newest_first
    )
    return HistoryPage(
        changes[: asked.limit], changes[asked.limit - 1].id if len(changes) > asked.limit else None
    )


async def whole(connection: Connection, owner: User, asked: HistoryQuery) -> AsyncIterator[list[Change]]:
    found, after = await owned(connection, owner, asked.name), asked.after
    while changes := await watchlists.changes(
        connection, found.id, after, _CHANGES_AT_ONCE, newest_first=asked.newest_first
    ):
        yield changes
        after = changes[-1].id


async def live(database: Database, owner: User, name: str, after: int) -> AsyncIterator[list[Change]]:
    """Never ends, and gives an empty list whenever there is no news. It holds no connection meanwhile."""
    while True:
        async with database.connection() as connection:
            found = await owned(connection, owner, name)
            changes = await watchlists.changes(connection, found.id, after, _CHANGES_AT_ONCE)
        yield changes
        if changes:
            after = changes[-1].id
        else:
            await asyncio.sleep(_POLL_SECONDS)


async def as_table(pieces: AsyncIterator[list[Change]]) -> AsyncIterator[bytes]:
    head = table_rows([HEADINGS])  # held back, so that a refusal precedes all output
    async for changes in pieces:
        yield head + table_rows(map(_cells, changes))
        head = b""
    yield head


def _cells(change: Change) -> Iterator[Any]:
    yield from (
        change.id,
        f"{change.changed_at:%Y-%m-%dT%H:%M:%SZ}",
        change.sequence,
        change.kinds,
        change.cause,
    )
    yield [f"{entry.accession} {entry.event}" for entry in change.entries]
    yield from (
        (change.release.source, change.release.label)
        if change.release
        else (sorted({entry.source for entry in change.entries}), None)
    )
    yield from (change.gained_count, change.lost_count)
    for state in (change.before, change.after):
        for field in PeptideState.__struct_fields__:
            yield getattr(state, field) if state else 0 if field == "protein_count" else None
