"""Connections to PostgreSQL: their settings, and which of their failures pass."""

from typing import TYPE_CHECKING, TypeAlias

import asyncpg

if TYPE_CHECKING:
    Connection: TypeAlias = (
        asyncpg.Connection[asyncpg.Record] | asyncpg.pool.PoolConnectionProxy[asyncpg.Record]
    )
else:
    Connection = asyncpg.Connection

_SCAN_METHODS = ("enable_seqscan", "enable_hashjoin", "enable_mergejoin")

SESSION_SETTINGS = {
    # Tables grow a thousandfold between two runs of ANALYZE, and a plan made for an empty table would stay in
    # use. So every query goes by index unless it asks otherwise, and one plan serves all its arguments.
    **dict.fromkeys(_SCAN_METHODS, "off"),
    "plan_cache_mode": "force_generic_plan",
    "jit": "off",
    "work_mem": "64MB",
    "default_transaction_isolation": "read committed",
    # A machine that vanishes must not keep its locks for hours.
    "tcp_keepalives_idle": "30",
    "tcp_keepalives_interval": "10",
    "tcp_keepalives_count": "3",
}


async def allow_table_scans(connection: Connection) -> None:
    """For the rest of the transaction, plan freely. Call it before a query that reads a table whole."""
    settings = "".join(f"SET LOCAL {method} = on;" for method in _SCAN_METHODS)
    await connection.execute(settings + "SET LOCAL plan_cache_mode = force_custom_plan")


async def plan_bulk_joins(connection: Connection) -> None:
    """Like `allow_table_scans`, for queries that join whole tables.

    The statistics of a table that has just grown can promise one row, and a nested loop would then take quadratic time.
    """
    await allow_table_scans(connection)
    await connection.execute("SET LOCAL enable_nestloop = off")


def is_connection_failure(error: BaseException) -> bool:
    """Whether the server went away, is not back yet, or is read-only, as in the middle of a failover."""
    if isinstance(error, asyncpg.InterfaceError):  # a connection that broke earlier, and was used again
        return any(word in str(error) for word in ("closed", "closing", "released back"))
    if isinstance(error, asyncpg.InternalClientError):  # the server's farewell arrived between two queries
        return "cannot switch to state" in str(error)
    if isinstance(error, asyncpg.SerializationError | asyncpg.DeadlockDetectedError):
        return "conflict with recovery" in str(error)  # a standby has cancelled a query in order to catch up
    return isinstance(
        error,
        ConnectionError
        | TimeoutError
        | asyncpg.PostgresConnectionError
        | asyncpg.AdminShutdownError
        | asyncpg.CrashShutdownError
        | asyncpg.CannotConnectNowError
        | asyncpg.TooManyConnectionsError
        | asyncpg.ReadOnlySQLTransactionError,
    )
