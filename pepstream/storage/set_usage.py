"""How many peptides each protein set has, and the removal of the sets that have none.

Writers only note their changes, so they never wait for each other. Whoever holds `Lock.USAGE` folds the notes into the
counts. A set may go only when all notes are folded and no slice is being written.
"""

import asyncio
from typing import NamedTuple

import numpy as np

from pepstream.proteomics.kernel import Array
from pepstream.storage.binary import copy_columns, from_array, numbers
from pepstream.storage.connection import Connection
from pepstream.storage.literals import integer_array
from pepstream.storage.named_sql import load_sql

SQL = load_sql("set_usage")
USUAL_PEPTIDES = 1
"""How many a set has that has no row in `set_usage`."""
UNUSED_SETS_A_LIST = 2_500
"""Writers wait while one list is removed, so a longer list would delay small changes."""
_CHANGES_AT_ONCE = 8_000_000
_SETS_FOLDED_AT_ONCE = 16_000_000
_COUNTS_AT_ONCE = 500_000


class UsageBacklog(NamedTuple):
    notes: int
    changes: int
    """In those notes together."""
    unused_lists: int


class UsageCounter:
    """Sums the moves of one transaction's peptides, most of which name the same sets again and again."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._left: list[Array] = []
        self._joined: list[Array] = []

    async def add(self, left: Array, joined: Array) -> None:
        """The set that each peptide has left, and the set that each has joined."""
        self._left.append(left)
        self._joined.append(joined)
        if sum(map(len, self._left + self._joined)) >= _CHANGES_AT_ONCE:
            await self.flush()

    async def flush(self) -> None:
        if self._left:
            counts = [sum(map(len, each)) for each in (self._left, self._joined)]
            moves = np.concatenate(self._left + self._joined), np.repeat(np.array([-1, 1], np.int32), counts)
            self._left, self._joined = [], []
            await note(self._connection, *await asyncio.to_thread(sum_by_set, *moves))


async def note(connection: Connection, ids: Array, changes: Array, *, is_folded: bool = False) -> None:
    """Records how many peptides each set gained or lost. It needs no lock."""
    if len(ids):
        await connection.execute(
            SQL["note"], ids.astype("<i4").tobytes(), changes.astype("<i4").tobytes(), is_folded
        )


async def backlog(connection: Connection) -> UsageBacklog:
    (row,) = await connection.fetch(SQL["backlog"])
    return UsageBacklog(*row)


async def fold(connection: Connection) -> None:
    """Folds in as many notes as fit in memory, and lists the sets that are unused so far. Writers may go on."""
    unused = await _fold(connection, *await _take_changes(connection), is_last=False)
    for start in range(0, len(unused), UNUSED_SETS_A_LIST):
        ids = unused[start : start + UNUSED_SETS_A_LIST]
        await note(connection, ids, np.zeros_like(ids), is_folded=True)


async def remove_unused(connection: Connection, lists: int | None = None) -> None:
    """Folds in all notes, and removes the sets that this leaves unused, those of so many lists, and their chunks.

    It needs `Lock.SETS_IN_USE` and `Lock.SETS` too.
    """
    unused = [np.empty(0, np.int32)]
    while len((taken := await _take_changes(connection))[0]):
        unused.append(await _fold(connection, *taken, is_last=not (await backlog(connection)).notes))
    unused += [np.frombuffer(row[0], "<i4") for row in await connection.fetch(SQL["take_unused"], lists)]
    if len(candidates := np.concatenate(unused)):
        bases = await connection.fetchval(SQL["remove"], candidates.tolist())
        while bases:
            bases = await connection.fetchval(SQL["remove_chunks"], bases)


async def _fold(connection: Connection, ids: Array, changes: Array, *, is_last: bool) -> Array:
    """Returns the sets whose count is 0 now. Unless this `is_last`, each gets a row, which later changes start from."""
    counts, has_row = USUAL_PEPTIDES + changes, np.zeros(len(ids), np.bool_)
    ((lowest, highest),) = await connection.fetch(SQL["counted_range"])
    may_have_row = np.flatnonzero((ids >= lowest) & (ids <= highest))  # in a large load, few do
    for start in range(0, len(may_have_row), _COUNTS_AT_ONCE):
        some = may_have_row[start : start + _COUNTS_AT_ONCE]
        (sent,) = await connection.fetch(
            SQL["fold"], *(integer_array(each[some].tolist()) for each in (ids, changes))
        )
        rows = np.searchsorted(ids, from_array(sent[0], np.int32))
        counts[rows], has_row[rows] = from_array(sent[1], np.int32), True
    new = np.flatnonzero(~has_row & (changes != 0) & ((counts != 0) | (not is_last)))
    for start in range(0, len(new), _COUNTS_AT_ONCE):
        some = new[start : start + _COUNTS_AT_ONCE]
        columns = {"set_id": numbers(ids[some]), "peptides": numbers(counts[some].astype(np.int32))}
        await copy_columns(connection, "set_usage", columns)
    unused: Array = ids[counts == 0]
    return unused


async def _take_changes(connection: Connection) -> tuple[Array, Array]:
    """As many of the noted changes as fit in memory, summed by set."""
    ids, changes = np.empty(0, np.int32), np.empty(0, np.int64)
    while len(ids) < _SETS_FOLDED_AT_ONCE and (
        rows := await connection.fetch(SQL["take_changes"], _CHANGES_AT_ONCE)
    ):
        ids, changes = await asyncio.to_thread(
            sum_by_set,
            np.concatenate([ids, *(np.frombuffer(row[0], "<i4") for row in rows)]),
            np.concatenate([changes, *(np.frombuffer(row[1], "<i4") for row in rows)]),
        )
    return ids, changes


def sum_by_set(ids: Array, changes: Array) -> tuple[Array, Array]:
    """The distinct ids, ascending, and the sum of the changes of each."""
    if len(ids) and (span := int(ids.max()) - (lowest := int(ids.min())) + 1) < 4 * len(ids):
        sums, is_named, slots = np.zeros(span, np.int32), np.zeros(span, np.bool_), ids - np.int64(lowest)
        np.add.at(
            sums, slots, changes.astype(np.int32, copy=False)
        )  # a slot for every id is far quicker than a sort
        is_named[slots] = True
        return (np.flatnonzero(is_named) + lowest).astype(np.int32), sums[is_named].astype(np.int64)
    packed = ids.astype(np.int64) << 32 | changes.astype(np.int64) + 2**31
    packed.sort()
    sorted_ids = packed >> 32
    starts = np.flatnonzero(np.diff(sorted_ids, prepend=2**40))
    return sorted_ids[starts].astype(np.int32), np.add.reduceat((packed & 2**32 - 1) - 2**31, starts)
