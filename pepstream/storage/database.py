"""The way into the database: transactions on one build, and read-only snapshots of the active one."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import dataclass
from typing import Any

import asyncpg
import msgspec

from pepstream.storage import builds
from pepstream.storage.builds import Build
from pepstream.storage.connection import Connection
from pepstream.storage.hosts import connect_to_any
from pepstream.storage.locks import Lock
from pepstream.storage.migrations import FORMAT_VERSION
from schemas.errors import PepstreamError
from schemas.settings import Settings

OLDEST_POSTGRESQL = 15
CONNECT_TIMEOUT = 10


class BuildGoneError(PepstreamError):
    def __init__(self) -> None:
        super().__init__("another rebuild has removed the tables that this command was working on")


@dataclass(frozen=True)
class Snapshot:
    """One consistent view of the active build. Plain table names on its connection mean that build's."""

    connection: Connection
    build: Build
    revision: int
    """The last change to the protein table."""
    revision_token: str
    peptide_revision: int
    """The last revision that all peptides reflect."""
    taxonomy_token: str
    releases: dict[str, str]
    """The label of each source's last complete release."""
    proteins: int = 0

    @property
    def settings(self) -> Settings:
        return self.build.settings


class Database:
    def __init__(self, url: str, name: str, pool: "asyncpg.Pool[asyncpg.Record]") -> None:
        self.url = url
        self.name = name
        self.backend_ids: set[int] = set()
        """The process ids of the pool's open connections, by which a notification names its sender."""
        self._pool = pool

    @classmethod
    @asynccontextmanager
    async def open(
        cls, url: str, *, name: str = "pepstream", connections: int = 10
    ) -> AsyncIterator["Database"]:
        """Connects and migrates. `name` shows in `pg_stat_activity`."""

        async def connect(*_: Any, **__: Any) -> "asyncpg.Connection[asyncpg.Record]":
            connection = await connect_to_any(url, name, CONNECT_TIMEOUT)
            database.backend_ids.add(backend := connection.get_server_pid())
            connection.add_termination_listener(lambda _: database.backend_ids.discard(backend))
            return connection

        async def keep_session(_: Connection) -> None:
            """Pooled connections hold nothing past a transaction, so they need no round trip to reset."""

        pool = await asyncpg.create_pool(
            connect=connect,
            reset=keep_session,
            min_size=0,
            max_inactive_connection_lifetime=0,
            max_size=connections,
        )
        database = cls(url, name, pool)
        try:
            async with _leaving_a_demoted_server(pool), pool.acquire() as connection:
                await _check_server(connection)
                await builds.migrate(connection)
            yield database
        finally:
            pool.terminate()

    @asynccontextmanager
    async def connection(self) -> AsyncIterator[Connection]:
        """Outside any transaction and any build."""
        async with _leaving_a_demoted_server(self._pool), self._pool.acquire() as connection:
            yield connection

    @asynccontextmanager
    async def session(self) -> AsyncIterator["asyncpg.Connection[asyncpg.Record]"]:
        """A connection of the caller's own, for session locks, temporary tables and notifications."""
        connection = await connect_to_any(self.url, self.name, CONNECT_TIMEOUT)
        try:
            async with _leaving_a_demoted_server(self._pool):
                yield connection
        finally:
            try:
                await connection.close(timeout=2)
            except Exception:
                connection.terminate()

    @asynccontextmanager
    async def transaction(self, build: Build) -> AsyncIterator[Connection]:
        async with (
            _leaving_a_demoted_server(self._pool),
            self._pool.acquire() as connection,
            connection.transaction(),
        ):
            if not await builds.enter(connection, build.id):
                raise BuildGoneError
            yield connection

    @asynccontextmanager
    async def snapshot(self, *, locking: str | None = None) -> AsyncIterator[Snapshot]:
        """A read-only snapshot of the active build.

        With `locking`, it locks that table first and may write. It then sees everything that the table's previous
        holder committed.
        """
        async with _leaving_a_demoted_server(self._pool), self._pool.acquire() as connection:
            failed = None
            while True:
                async with connection.transaction(isolation="repeatable_read", readonly=not locking):
                    if locking:  # unlike a query, this does not fix what the transaction sees
                        await connection.execute(f"LOCK TABLE {locking} IN EXCLUSIVE MODE")
                    try:
                        (row,) = await connection.fetch(
                            builds.SQL["enter_active"], Lock.BUILD, FORMAT_VERSION
                        )
                    except asyncpg.UndefinedTableError:
                        pass  # A rebuild may have dropped the tables while this waited for their lock.
                    else:
                        build, releases = builds.build_from(row), msgspec.json.decode(row[11] or "{}")
                        yield Snapshot(connection, build, row[7], row[8], row[9], row[10], releases, row[12])
                        return
                if (active := (await builds.active(connection)).id) == failed:
                    raise PepstreamError("some of the database's tables are missing; run `pepstream rebuild`")
                failed = active

    async def active_build(self) -> Build:
        async with _leaving_a_demoted_server(self._pool), self._pool.acquire() as connection:
            return await builds.active(connection)


@asynccontextmanager
async def _leaving_a_demoted_server(pool: "asyncpg.Pool[asyncpg.Record]") -> AsyncIterator[None]:
    """A server that turns read-only may keep its connections, and only new ones can find the new primary."""
    try:
        yield
    except asyncpg.ReadOnlySQLTransactionError as error:
        await pool.expire_connections()
        raise ConnectionError(
            f"PostgreSQL is read-only ({error.args[0]}), and writing needs --database to lead to the primary"
        ) from error


async def _check_server(connection: Connection) -> None:
    major = connection.get_server_version().major
    if major < OLDEST_POSTGRESQL:
        raise PepstreamError(
            f"the server is PostgreSQL {major}; Pepstream needs {OLDEST_POSTGRESQL} or later"
        )
    if (encoding := connection.get_settings().server_encoding) not in ("UTF8", "SQL_ASCII"):
        raise PepstreamError(f"the database's encoding is {encoding}; create it with ENCODING 'UTF8'")
