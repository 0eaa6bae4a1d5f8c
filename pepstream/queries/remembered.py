"""Rows that are kept between snapshots, for as long as a token says that their table has not changed."""

from collections.abc import Awaitable, Callable, Collection, Mapping
from typing import Generic, TypeVar

from pepstream.storage.connection import Connection
from pepstream.storage.database import Snapshot

_T = TypeVar("_T")
_MOST_ROWS = 200_000


class Remembered(Generic[_T]):
    def __init__(
        self,
        read: Callable[[Connection, Collection[int]], Awaitable[Mapping[int, _T]]],
        token: Callable[[Snapshot], str],
    ) -> None:
        self._read, self._token = read, token
        self._version: tuple[int, str] | None = None
        self._rows: dict[int, _T] = {}

    async def including(self, snapshot: Snapshot, ids: set[int]) -> Mapping[int, _T]:
        """Those of the ids that exist in the snapshot, among others that do."""
        version = snapshot.build.id, self._token(snapshot)
        if version != self._version or len(self._rows) > _MOST_ROWS:
            self._version, self._rows = version, {}
        rows = self._rows  # a request with another snapshot may replace them while this one waits
        if unknown := ids.difference(rows):
            rows.update(await self._read(snapshot.connection, unknown))
        return rows
