"""Where blocks are kept. A block is written once under an id that is never used again."""

import secrets
from collections.abc import Sequence
from typing import Protocol

import numpy as np

from pepstream.proteomics.kernel import Array
from pepstream.proteomics.ragged import Ragged
from pepstream.storage.binary import copy_columns, from_array, numbers
from pepstream.storage.connection import Connection
from pepstream.storage.literals import integer_array
from pepstream.storage.named_sql import load_sql

SQL = load_sql("blocks", __package__)


def new_id() -> int:
    """The first of any number of consecutive ids. It is random, since a counter would repeat after a restore."""
    return 1 + secrets.randbits(62)


class BlockStore(Protocol):
    async def put(self, ids: Array, blocks: Ragged) -> None: ...

    async def get(self, ids: Sequence[int]) -> dict[int, bytes]:
        """Those that exist."""

    async def delete(self, ids: Array) -> None:
        """A reader whose snapshot still lists them must be able to get them."""

    async def list(self) -> Array:
        """The ids of all blocks."""


class PostgresBlocks:
    """Blocks come and go in the transaction that lists them, so snapshots take care of their readers."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection

    async def put(self, ids: Array, blocks: Ragged) -> None:
        await copy_columns(self._connection, "block", {"id": numbers(ids), "content": blocks})

    async def get(self, ids: Sequence[int]) -> dict[int, bytes]:
        return {row[0]: row[1] for row in await self._connection.fetch(SQL["get"], integer_array(ids))}

    async def delete(self, ids: Array) -> None:
        await self._connection.execute(SQL["delete"], integer_array(ids.tolist()))

    async def list(self) -> Array:
        return from_array(await self._connection.fetchval(SQL["list"]), np.int64)
