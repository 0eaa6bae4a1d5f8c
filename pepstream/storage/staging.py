"""What a publisher has read so far. It lives in temporary tables, so that memory does not grow with a file."""

from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager
from typing import Any, NamedTuple

import asyncpg

from pepstream.storage import builds
from pepstream.storage.connection import Connection, plan_bulk_joins
from pepstream.storage.literals import integer_array
from pepstream.storage.named_sql import load_sql

SQL = load_sql("staging")
_ROWS_AT_ONCE = 10_000


class EntryColumns(NamedTuple):
    """Entries of one file, as columns. Numbers ascend through all files."""

    numbers: Sequence[int]
    lines: Sequence[int]
    sequence_hashes: Sequence[int]
    accessions: Sequence[str]
    checksums: Sequence[bytes]

    def packed(self) -> tuple[str, ...]:
        """All but the checksums, each as one text. A reader lets no accession with a line feed through."""
        return *map(integer_array, self[:3]), "\n".join(self.accessions)


class Difference(NamedTuple):
    added: int
    changed: int
    deleted: int
    unchanged: int
    spared: int
    """Entries that the release rejected, and whose stored copies therefore stay."""


class StagingTables:
    """Temporary tables of the entries that were read. They need a session of their own, and end with it."""

    def __init__(self, session: Connection) -> None:
        self._session = session

    @classmethod
    async def create(cls, session: Connection) -> "StagingTables":
        await session.execute(SQL["create"])
        return cls(session)

    async def note(self, file: int, entries: EntryColumns) -> None:
        await self._session.execute(SQL["note"], file, *entries.packed())

    async def note_and_compare(self, file: int, entries: EntryColumns, source: str) -> set[int]:
        """Returns the numbers of the entries that the source does not hold in this form."""
        async with self._active_build():
            checksums = b"".join(entries.checksums)
            return set(
                await self._session.fetchval(SQL["compare"], file, *entries.packed(), source, checksums)
            )

    async def note_rejected(self, file: int, accessions: Sequence[str]) -> None:
        await self._note_accessions("seen", file, accessions)

    async def note_retired(self, file: int, accessions: Sequence[str]) -> None:
        await self._note_accessions("retired", file, accessions)

    def conflicts(self, file: int) -> AsyncIterator[list[asyncpg.Record]]:
        """Line, accession, and the line of the entry that replaced it."""
        return self._stream("conflicts", file)

    async def retired(self) -> AsyncIterator[list[str]]:
        """The retired accessions that are not entries themselves."""
        async for rows in self._stream("retired"):
            yield [row[0] for row in rows]

    async def settle(self, source: str) -> Difference:
        """Compares the source with the files, which are taken to be all of it."""
        async with self._active_build():
            await plan_bulk_joins(self._session)
            await self._session.execute(SQL["settle"])
            await self._session.execute(SQL["find_dropped"], source)
            (counts,) = await self._session.fetch(SQL["counts"])
            return Difference(*counts)

    async def to_publish(self) -> AsyncIterator[list[int]]:
        async for rows in self._stream("to_publish"):
            yield [row[0] for row in rows]

    async def to_delete(self) -> AsyncIterator[list[str]]:
        async for rows in self._stream("to_delete"):
            yield [row[0] for row in rows]

    async def _note_accessions(self, table: str, file: int, accessions: Sequence[str]) -> None:
        if accessions:
            rows = [(file, accession) for accession in accessions]
            await self._session.copy_records_to_table(table, records=rows, columns=("file", "accession"))

    @asynccontextmanager
    async def _active_build(self) -> AsyncIterator[None]:
        async with self._session.transaction():
            while not await builds.enter(self._session, (await builds.active(self._session)).id):
                pass  # a rebuild switched between the two
            yield

    async def _stream(self, query: str, *arguments: Any) -> AsyncIterator[list[asyncpg.Record]]:
        # A held cursor outlives its transaction, so the session stays free for the caller between batches.
        async with self._session.transaction():
            await plan_bulk_joins(self._session)
            await self._session.execute(f"DECLARE {query} CURSOR WITH HOLD FOR {SQL[query]}", *arguments)
        while rows := await self._session.fetch(f"FETCH {_ROWS_AT_ONCE} FROM {query}"):
            yield rows
        await self._session.execute(f"CLOSE {query}")
