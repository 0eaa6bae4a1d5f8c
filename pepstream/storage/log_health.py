"""What was last found out about the log's safety."""

from collections.abc import Sequence

from pepstream.storage.connection import Connection
from pepstream.storage.named_sql import load_sql

SQL = load_sql("log_health")


async def replication_factor(connection: Connection) -> int | None:
    factor: int | None = await connection.fetchval(SQL["replication_factor"])
    return factor


async def warnings(connection: Connection) -> list[str]:
    return list(await connection.fetchval(SQL["warnings"]))


async def write(connection: Connection, replication_factor: int | None, warnings: Sequence[str]) -> None:
    await connection.execute(SQL["write"], replication_factor, warnings)
