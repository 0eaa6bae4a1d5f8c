"""The layout `rows`: a row for each peptide, in a table with a partition for each slice."""

import asyncio
from collections import defaultdict
from collections.abc import AsyncIterator, Iterator, Sequence
from typing import Any

import numpy as np

from pepstream.peptides.interface import StoredPeptides
from pepstream.peptides.repacking import repack
from pepstream.proteomics.kernel import Array, tight_kernel
from pepstream.proteomics.peptide_edits import Peptides, find_peptides
from pepstream.proteomics.peptide_key import peptide_keys
from pepstream.proteomics.ragged import Ragged, offsets_of
from pepstream.storage.binary import copy_in, from_array
from pepstream.storage.builds import Build
from pepstream.storage.connection import Connection
from pepstream.storage.database import Database
from pepstream.storage.literals import integer_array
from pepstream.storage.named_sql import load_sql
from pepstream.storage.peptide_reads import Candidates, PeptideRows
from pepstream.storage.reindexing import keep_vacuum_out, without_indexes
from pepstream.storage.slices import SLICES, Slice
from schemas.settings import MassTable

SQL = load_sql("rows", __package__)

ROWS_SCANNED_PER_PROBE = 6
"""Reading this many rows in order costs about as much as finding one by the index."""
_ROWS_WORTH_REINDEXING = 10_000
_MOST_BYTES_WAITING = 2**28
_KEYS_AT_ONCE = 50_000
_PAGES_AT_ONCE = 2_000
_ROW_OVERHEAD = 38
_u = np.uint64


class RowStore:
    def __init__(self, masses: MassTable) -> None:
        self._masses = masses

    async def by_keys(self, connection: Connection, mass: Array, hashes: Array) -> Candidates:
        order = np.argsort(mass)  # neighbours share index pages
        ((numbers, set_ids, text),) = await connection.fetch(
            SQL["candidates"], _literal(mass[order]), _literal(hashes[order])
        )
        asked = order[from_array(numbers, np.int64) - 1]
        return Candidates(asked, from_array(set_ids, np.int32), _between_commas(text))

    async def in_ranges(
        self, connection: Connection, lows: Array, highs: Array, most: int, holding: Sequence[str] = ()
    ) -> PeptideRows:
        patterns = ",".join(f"%{'%'.join(letters)}%" for letters in holding)
        ((set_ids, joined),) = await connection.fetch(
            SQL["in_ranges"], _literal(lows), _literal(highs), most, patterns
        )
        sequences = _between_commas(joined)
        return PeptideRows(peptide_keys(sequences, self._masses)[0], from_array(set_ids, np.int32), sequences)

    def scan(self, connection: Connection, part: Slice) -> AsyncIterator[StoredPeptides]:
        return scan(connection, part)

    def writer(self, connection: Connection, slices: Sequence[Slice]) -> "PeptideWriter":
        return PeptideWriter(connection, slices)

    async def needs_maintenance(self, connection: Connection) -> bool:
        """Indexes get loose only under a running API, whose worker repacks them."""
        return False

    async def maintain(self, database: Database, build: Build) -> None:
        await repack(database, build)

    async def differences(self, connection: Connection) -> list[str]:
        return []


async def all_rows(connection: Connection, part: Slice, *, removing: bool = False) -> StoredPeptides:
    """Of a slice that has few."""
    query = SQL["removed" if removing else "whole"].format(table=_table(part), columns=SQL["columns"])
    return await _fetch(connection, query)


async def scan(connection: Connection, part: Slice) -> AsyncIterator[StoredPeptides]:
    table = _table(part)
    query = f"{SQL['columns']} {SQL['by_pages'].format(table=table)}"
    for page in range(0, await connection.fetchval(SQL["pages"], table), _PAGES_AT_ONCE):
        yield await _fetch(connection, query, (page, 0), (page + _PAGES_AT_ONCE, 0))


async def present_sets(connection: Connection, slices: Sequence[Slice], peptides: Peptides) -> Array:
    """The set of each peptide, or 0 if it has no row."""
    set_ids = np.zeros(len(peptides.mass), np.int32)

    async def note(stored: StoredPeptides) -> None:
        rows = await asyncio.to_thread(find_peptides, peptides, stored.peptides)
        set_ids[rows[rows >= 0]] = stored.set_ids[rows >= 0]

    to_probe = np.zeros(len(set_ids), np.bool_)
    for part in slices:
        rows = part.rows_in(peptides.mass)
        if not rows or not part.peptides:
            continue
        if len(rows) > 100 and part.peptides < ROWS_SCANNED_PER_PROBE * len(rows):
            async for stored in scan(connection, part):
                await note(stored)
        else:
            to_probe[rows.start : rows.stop] = True
    for table, chunk in _chunks(slices, peptides, np.flatnonzero(to_probe)):
        query = f"{SQL['columns']} {SQL['by_keys'].format(table=table)}"
        await note(
            await _fetch(connection, query, peptides.mass[chunk].tolist(), peptides.hash[chunk].tolist())
        )
    return set_ids


class PeptideWriter:
    """Writes for one transaction. New rows wait until `flush`, when it is known how many each slice gets."""

    def __init__(self, connection: Connection, slices: Sequence[Slice]) -> None:
        self._connection = connection
        self._slices = slices
        self._waiting: defaultdict[Slice | None, list[tuple[int, Array]]] = defaultdict(list)

    async def expect(self, counts: Array) -> None:
        for part in self._slices:
            if _is_most_of(part, int(counts[part.low : part.high].sum())):
                await keep_vacuum_out(self._connection, _table(part))

    async def present_sets(self, peptides: Peptides) -> Array:
        return await present_sets(self._connection, self._slices, peptides)

    async def move(self, peptides: Peptides, before: Array, after: Array) -> None:
        def keys(rows: Array) -> list[list[Any]]:
            numbers = [column[rows].tolist() for column in (peptides.mass, peptides.hash, before)]
            return [*numbers, peptides.sequences.take(rows).texts()]

        stored, stays = before != 0, after != 0
        for table, rows in _chunks(self._slices, peptides, np.flatnonzero(stored & ~stays)):
            await self._connection.execute(SQL["delete"].format(table=table), *keys(rows))
        for table, rows in _chunks(
            self._slices, peptides, np.flatnonzero(stored & stays & (before != after))
        ):
            await self._connection.execute(SQL["move"].format(table=table), *keys(rows), after[rows].tolist())
        for part, rows in _by_table(self._slices, peptides, np.flatnonzero(~stored & stays)):
            self._waiting[part].append((len(rows), await asyncio.to_thread(_encode, peptides, after, rows)))
        if (
            sum(len(encoded) for pieces in self._waiting.values() for _, encoded in pieces)
            > _MOST_BYTES_WAITING
        ):
            await self.flush(may_reindex=False)

    async def flush(self, *, may_reindex: bool = True) -> None:
        while self._waiting:
            part, pieces = self._waiting.popitem()
            count = sum(rows for rows, _ in pieces)
            is_most = may_reindex and part is not None and _is_most_of(part, count)
            async with without_indexes(self._connection, _table(part), is_worth_it=is_most):
                for _, encoded in pieces:
                    await copy_in(
                        self._connection, _table(part), ("mass", "hash", "set_id", "sequence"), encoded
                    )


def _between_commas(joined: bytes | None) -> Ragged:
    text = joined + b"," if joined else b""
    commas = np.flatnonzero(np.frombuffer(text, np.uint8) == ord(","))
    letters = np.frombuffer(bytearray(text.translate(None, b",")), np.uint8)
    return Ragged(letters, np.append(0, commas - np.arange(len(commas))))


def _literal(values: Array) -> str:
    return integer_array(values.tolist())


def _is_most_of(part: Slice, new_rows: int) -> bool:
    return new_rows > max(_ROWS_WORTH_REINDEXING, part.peptides // 2)


def _table(part: Slice | None) -> str:
    return "peptide" if part is None else f"peptide_{part.number:d}"


def _by_table(
    slices: Sequence[Slice], peptides: Peptides, rows: Array
) -> Iterator[tuple[Slice | None, Array]]:
    """A few rows go through the parent in one statement. That locks every partition, so all must be ours."""
    if len(slices) < SLICES or len(rows) > 200 * SLICES:
        masses = peptides.mass[rows]
        for part in slices:
            if within := part.rows_in(masses):
                yield part, rows[within.start : within.stop]
    elif len(rows):
        yield None, rows


def _chunks(slices: Sequence[Slice], peptides: Peptides, rows: Array) -> Iterator[tuple[str, Array]]:
    for part, within in _by_table(slices, peptides, rows):
        for start in range(0, len(within), _KEYS_AT_ONCE):
            yield _table(part), within[start : start + _KEYS_AT_ONCE]


async def _fetch(connection: Connection, query: str, *arguments: Any) -> StoredPeptides:
    ((mass, hashes, sets, lengths, letters),) = await connection.fetch(query, *arguments)
    set_ids = from_array(sets, np.int32)
    sequences = Ragged(
        np.frombuffer(bytearray(letters or b""), np.uint8), offsets_of(from_array(lengths, np.int32))
    )
    found = Peptides(from_array(mass, np.int64), from_array(hashes, np.int64), set_ids < 0, sequences)
    return StoredPeptides(found, set_ids)


def _encode(peptides: Peptides, set_ids: Array, rows: Array) -> Array:
    letters, offsets = peptides.sequences
    out = np.empty(_ROW_OVERHEAD * len(rows) + (offsets[rows + 1] - offsets[rows]).sum(), np.uint8)
    _encode_rows(peptides.mass, peptides.hash, set_ids, letters, offsets, rows, out)
    return out


@tight_kernel
def _encode_rows(
    mass: Array, hashes: Array, set_ids: Array, letters: Array, offsets: Array, rows: Array, out: Array
) -> None:
    """`binary.encode_rows` for the one table where its passes over each column would show."""
    at = 0
    for row in rows:
        start, length = offsets[row], offsets[row + 1] - offsets[row]
        fields = (4, 8, mass[row], 8, hashes[row], 4, np.int64(set_ids[row]), length)
        for field, width in enumerate((2, 4, 8, 4, 8, 4, 4, 4)):
            for byte in range(width):
                out[_u(at + byte)] = fields[field] >> 8 * (width - 1 - byte) & 255
            at += width
        for byte in range(length):
            out[_u(at + byte)] = letters[_u(start + byte)]
        at += length
