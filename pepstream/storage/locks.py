"""Advisory locks. A transaction that needs several takes them in the order in which they are listed."""

from enum import IntEnum

from pepstream.storage.connection import Connection


class Lock(IntEnum):
    """The first half of a lock's key. The second is a build's id, unless said otherwise."""

    SETUP = 0x70657001
    """Migrations, and giving a build its log; key 0."""
    REBUILD = 0x70657002
    """One rebuild at a time; key 0."""
    SOURCE = 0x70657003
    """One publisher a source; the key is a hash of its name."""
    PUBLISHING = 0x70657004
    """Shared by publishers while more proteins are on their way; key 0."""
    BUILD = 0x70657005
    """Shared by whoever uses a build, so that it is not dropped under them."""
    PROTEINS = 0x70657006
    """Puts revisions in the order of their commits."""
    USAGE = 0x7065700F
    """Held to fold the notes of sets' usage into their counts."""
    SETS_IN_USE = 0x70657007
    """Shared by slices from before they choose sets until they commit; exclusive to remove unused sets."""
    SETS = 0x70657008
    """Held to write sets or taxa. Metadata is computed under it, so a later write has later inputs."""
    COMPACTION = 0x70657009
    """One compaction of the embedded log at a time; key 0."""
    RELEASING = 0x7065700A
    """Shared by publishers from a complete release's first event until its label is in the log; key 0."""
    REPACKING = 0x7065700B
    """One worker at a time rebuilds loose indexes; key 0."""
    MERGING = 0x7065700C
    """One merge of a slice's tiers at a time; the key is made of the build's id and the slice's number."""
    PUTTING_BLOCKS = 0x7065700D
    """Shared by transactions from before they put blocks into a cluster until they end; key 0."""
    SWEEPING = 0x7065700E
    """One sweep of a cluster at a time; key 0."""


async def take(connection: Connection, lock: Lock, key: int = 0) -> None:
    await connection.execute("SELECT pg_advisory_xact_lock($1, $2)", lock, key)


async def share(connection: Connection, lock: Lock, key: int = 0) -> None:
    await connection.execute("SELECT pg_advisory_xact_lock_shared($1, $2)", lock, key)


async def try_take(connection: Connection, lock: Lock, key: int = 0) -> bool:
    return bool(await connection.fetchval("SELECT pg_try_advisory_xact_lock($1, $2)", lock, key))


async def hold(connection: Connection, lock: Lock, key: int = 0, *, shared: bool = False) -> None:
    """Takes the lock until the connection closes."""
    await connection.execute(f"SELECT pg_advisory_lock{'_shared' if shared else ''}($1, $2)", lock, key)


async def try_hold(connection: Connection, lock: Lock, key: int = 0, *, shared: bool = False) -> bool:
    query = f"SELECT pg_try_advisory_lock{'_shared' if shared else ''}($1, $2)"
    return bool(await connection.fetchval(query, lock, key))


async def is_held(connection: Connection, lock: Lock) -> bool:
    """Whether any session holds the lock just now, with any key."""
    query = """SELECT FROM pg_locks l JOIN pg_database d ON d.oid = l.database
               WHERE l.locktype = 'advisory' AND l.classid = $1 AND d.datname = current_database() LIMIT 1"""
    return bool(await connection.fetch(query, lock))
