"""Caches of rows across snapshots. A cache is emptied when a token shows that its table has changed."""

import mmap
from collections.abc import Awaitable, Callable, Collection, Mapping
from typing import Generic, TypeVar

import numpy as np

from pepstream.proteomics.kernel import Array
from pepstream.storage.connection import Connection
from pepstream.storage.database import Snapshot

_T = TypeVar("_T")
_MOST_BYTES = 2**27
_BYTES_A_ROW = 170
"""Its place in the dictionary, its key, and a short value."""
MOST_ROWS = _MOST_BYTES // _BYTES_A_ROW


class Rows(dict[int, _T]):
    further_bytes = 0
    """The size of long values, which the code that adds them must count here."""
    is_whole = False
    """Whether all of the table is here, or on its way."""
    _marks: Array = np.empty(0, np.uint8)

    def marks_up_to(self, highest: int) -> Array:
        """A byte for each id, for what need not be a row. All are 0 at first, and again when they have to grow."""
        if highest >= len(self._marks):
            self._marks = np.frombuffer(mmap.mmap(-1, 2 * highest + 1, mmap.MAP_PRIVATE), np.uint8)
        return self._marks


class RowCache(Generic[_T]):
    def __init__(self, token: Callable[[Snapshot], str]) -> None:
        self._token = token
        self._version: tuple[int, str] | None = None
        self._rows: Rows[_T] = Rows()

    def rows_for(self, snapshot: Snapshot) -> Rows[_T]:
        """The cache for this snapshot.

        Hold on to the result across an `await`, because a request with another snapshot may replace the cache
        meanwhile.
        """
        version = snapshot.build.id, self._token(snapshot)
        if (
            version != self._version
            or len(self._rows) * _BYTES_A_ROW + self._rows.further_bytes > _MOST_BYTES
        ):
            self._version, self._rows = version, Rows()
        return self._rows


class ReadThroughCache(RowCache[_T]):
    def __init__(
        self,
        read: Callable[[Connection, Collection[int]], Awaitable[Mapping[int, _T]]],
        token: Callable[[Snapshot], str],
    ) -> None:
        super().__init__(token)
        self._read = read

    async def including(self, snapshot: Snapshot, ids: set[int]) -> Mapping[int, _T]:
        """Reads the ids that are not cached yet, and returns the whole cache. An id that does not exist is absent."""
        rows = self.rows_for(snapshot)
        if unknown := [id_ for id_ in ids if id_ not in rows]:
            rows.update(await self._read(snapshot.connection, unknown))
        return rows
