"""The digest of a run that is too large for memory, kept in a scratch file.

The run is digested one pass at a time, and each pass writes its peptides to the file by bin. A range of masses is then
read from all passes at once. So each peptide is stored once, with the set that it has at the end of the run.
"""

import os
import shutil
import tempfile
import weakref
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pepstream.proteomics.cleavage import bin_count
from pepstream.proteomics.digestion import OCCURRENCE, Occurrences
from pepstream.proteomics.kernel import Array, tight_kernel
from pepstream.proteomics.mass import DALTON, weights_by_byte
from pepstream.proteomics.peptide_edits import ChangeDigest, DigestedChanges
from pepstream.proteomics.peptide_key import AS_LEUCINE, FNV_OFFSET_BASIS, FNV_PRIME
from pepstream.proteomics.ragged import offsets_of
from schemas.settings import Settings

_RECORD = 5
"""The bytes before a peptide's residues: its length, and four for the place of its change in the pass."""
_PEPTIDES_A_WRITE = 500_000
_SHARE_OF_FREE_DISK = 1 / 2
_u = np.uint64


class _Pass(NamedTuple):
    first_change: int
    starts: Array
    """Where each bin starts in the file, and where the last one ends."""


def peptides_that_fit(folder: Path | None, settings: Settings) -> int:
    """How many may be spilled, so that the database has room to grow by as much."""
    length = (settings.digestion.min_length + settings.digestion.max_length) / 2
    return int(shutil.disk_usage(_usable(folder)).free * _SHARE_OF_FREE_DISK / (_RECORD + length))


class SpilledDigest(DigestedChanges):
    """Add the passes oldest first, and then call `finish`. The file has no name, so a crash leaves nothing behind."""

    def __init__(self, folder: Path | None, settings: Settings, threads: int = 1) -> None:
        self._settings, self._threads = settings, threads
        file = tempfile.TemporaryFile(dir=_usable(folder))  # noqa: SIM115
        weakref.finalize(self, file.close)
        self._file = file.fileno()
        self._passes: list[_Pass] = []
        self._places: Array = np.empty(0, np.int32)
        """For the changes of all passes, their places in `ids`."""
        self._is_in_order = True
        self.counts, self.too_ambiguous = np.zeros(bin_count(settings), np.int64), 0
        self.ids, self.flags = np.empty(0, np.int32), np.empty(0, np.uint8)

    def add(self, digest: ChangeDigest) -> None:
        end = self._passes[-1].starts[-1] if self._passes else 0
        added = _Pass(len(self.ids), end + offsets_of(_RECORD * digest.counts + digest.residues))
        with ThreadPoolExecutor(self._threads) as pool:
            windows = digest.windows(digest.counts > 0, _PEPTIDES_A_WRITE)
            list(pool.map(partial(self._write, digest, added.starts), windows))
        self._passes.append(added)
        self.counts, self.too_ambiguous = (
            self.counts + digest.counts,
            self.too_ambiguous + digest.too_ambiguous,
        )
        self.ids, self.flags = np.append(self.ids, digest.ids), np.append(self.flags, digest.flags)

    def finish(self) -> None:
        order = np.argsort(self.ids, kind="stable")
        self._list_changes(self.ids[order], self.flags[order])
        self._places, self._is_in_order = np.argsort(order).astype(np.int32), bool((np.diff(order) > 0).all())

    def occurrences(self, wanted: Array) -> Occurrences:
        counts = self.counts * wanted
        sizes = sum(np.diff(each.starts) for each in self._passes) * wanted - _RECORD * counts
        bin_offsets, starts = offsets_of(counts), offsets_of(sizes)
        rows, residues = np.empty(bin_offsets[-1], OCCURRENCE), np.empty(starts[-1], np.uint8)
        cursors = np.column_stack([bin_offsets[:-1], starts[:-1]])
        weights, water = weights_by_byte(self._settings.masses), self._settings.masses.water
        bins = np.flatnonzero(counts)
        has_gap = np.diff(np.cumsum(self.counts > 0)[bins]) > 1
        for some in np.split(bins, np.flatnonzero(has_gap) + 1) if len(bins) else ():
            for first_change, in_file in self._passes:
                borders = in_file[some[0] : some[-1] + 2]
                records = self._read(int(borders[0]), int(borders[-1] - borders[0]))
                places = self._places[first_change:]
                _decode(
                    records, borders - borders[0], places, weights, water, cursors[some[0] :], rows, residues
                )
        if not self._is_in_order:
            rows = rows[np.argsort(rows["mass"] // DALTON << 32 | rows["protein"], kind="stable")]
        return Occurrences(rows, residues, bin_offsets)

    def _write(self, digest: ChangeDigest, starts: Array, window: Array) -> None:
        rows, residues, _ = digest.occurrences(window)
        records = np.empty(_RECORD * len(rows) + len(residues), np.uint8)
        _encode(rows, residues, records)
        at, written = int(starts[np.argmax(window)]), 0
        while written < len(records):
            written += os.pwrite(self._file, records[written:].data, at + written)

    def _read(self, start: int, size: int) -> Array:
        content = os.pread(self._file, size, start)
        if len(content) < size:
            raise OSError("the scratch file of a large load is shorter than it was written")
        return np.frombuffer(content, np.uint8)


def _usable(folder: Path | None) -> Path:
    return folder if folder and os.access(folder, os.W_OK) else Path(tempfile.gettempdir())


@tight_kernel
def _encode(rows: Array, residues: Array, records: Array) -> None:
    at = 0
    for row in rows:
        records[_u(at)] = row.length
        for byte in range(4):
            records[_u(at + 1 + byte)] = row.protein >> 8 * byte & 255
        for position in range(row.length):
            records[_u(at + _RECORD + position)] = residues[_u(row.start + position)]
        at += _RECORD + row.length


@tight_kernel
def _decode(
    records: Array,
    borders: Array,
    places: Array,
    weights: Array,
    water: int,
    cursors: Array,
    rows: Array,
    out: Array,
) -> None:
    """Copies each bin's peptides to that bin's cursors."""
    for bin_ in range(len(borders) - 1):
        row, at, record = cursors[bin_, 0], cursors[bin_, 1], borders[bin_]
        while record < borders[bin_ + 1]:
            length, change, mass, state = np.int64(records[_u(record)]), 0, water, FNV_OFFSET_BASIS
            for byte in range(4):
                change |= int(np.int64(records[_u(record + 1 + byte)])) << 8 * byte
            for position in range(length):
                letter = records[_u(record + _RECORD + position)]
                out[_u(at + position)] = letter
                mass += weights[letter]
                state = (state ^ AS_LEUCINE[letter]) * FNV_PRIME
            found = rows[_u(row)]
            found.mass, found.hash, found.start = mass, np.int64(state), at
            found.protein, found.length = places[_u(change)], length
            row, at, record = row + 1, at + length, record + _RECORD + length
        cursors[bin_, 0], cursors[bin_, 1] = row, at
