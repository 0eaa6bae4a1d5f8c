"""From changes to proteins, to the net change of each peptide's list of proteins."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pepstream.proteomics.digestion import Digest, Occurrences
from pepstream.proteomics.kernel import Array, tight_kernel
from pepstream.proteomics.mass import DALTON
from pepstream.proteomics.ragged import Ragged, concatenate
from pepstream.proteomics.sorted_sets import distinct, is_among
from schemas.settings import Settings

REMOVED, DECOY, REFRESH = 1, 2, 4
"""Flags of a change. REFRESH: the protein's taxon, status or proteomes changed, so its sets must follow."""

_FRACTION_BITS = 30  # a mass within its bin is below 1e9
_u = np.uint64


class ProteinChanges(NamedTuple):
    """Sequences that proteins gained or lost, oldest first. A change is a removal, then an addition."""

    ids: Array
    flags: Array
    sequences: Ragged


class Peptides(NamedTuple):
    """Distinct peptides, sorted by mass and then hash."""

    mass: Array
    hash: Array
    is_decoy: Array
    sequences: Ragged


class PeptideEdits(NamedTuple):
    """For each peptide, the ids of proteins that yield it now, and negated those that no longer do.

    Edits ascend by protein. An id that the peptide has already asks for its set's metadata to be renewed.
    """

    peptides: Peptides
    edits: Ragged


class DigestedChanges(ABC):
    """The digest of a run of protein changes. Any thread may ask it for the edits in a range of masses."""

    counts: Array
    """The occurrences in each bin of one dalton."""
    too_ambiguous: int
    """By how many the peptides dropped for too many B and Z have grown."""
    ids: Array
    """The protein of each change. They ascend, and one protein's changes stand oldest first."""
    flags: Array

    @abstractmethod
    def occurrences(self, wanted: Array) -> Occurrences:
        """Those in the wanted bins. Each names its change by the place in `ids`."""

    def _list_changes(self, ids: Array, flags: Array) -> None:
        # A refresh holds for the whole run: a peptide may be absent from the very version that asked for it.
        refreshed = is_among(ids, ids[flags & REFRESH > 0])
        self.ids, self.flags = ids, np.where(refreshed, flags | REFRESH, flags).astype(np.uint8)

    def windows(self, wanted: Array, budget: int) -> Iterator[Array]:
        """Splits the wanted bins into masks of about `budget` occurrences at most."""
        counts = self.counts * wanted
        window = (np.cumsum(counts) - counts) // budget
        for number in distinct(window[counts > 0]):
            yield (counts > 0) & (window == number)

    def edits(self, wanted: Array) -> PeptideEdits:
        rows, residues, bin_offsets = self.occurrences(wanted)
        bin_offsets = distinct(bin_offsets)
        keys = np.empty(len(rows), np.uint64)
        _fill_sort_keys(rows, bin_offsets, keys)
        for start, end in pairwise(bin_offsets.tolist()):
            keys[start:end].sort()  # numpy's SIMD sort of plain integers beats any sort in numba
        size = len(rows)
        found = Peptides(
            np.empty(size, np.int64),
            np.empty(size, np.int64),
            np.empty(size, np.bool_),
            Ragged(np.empty_like(residues), np.zeros(size + 1, np.int64)),
        )
        edits = Ragged(np.empty(size, np.int32), np.zeros(size + 1, np.int64))
        pending = np.empty(np.diff(bin_offsets).max(initial=0), np.int64)
        count = _group(rows, residues, bin_offsets, keys, self.ids, self.flags, found, edits, pending)
        return PeptideEdits(
            Peptides(
                found.mass[:count], found.hash[:count], found.is_decoy[:count], _head(found.sequences, count)
            ),
            _head(edits, count),
        )


class ChangeDigest(DigestedChanges):
    """It holds the sequences in memory."""

    def __init__(self, runs: Sequence[ProteinChanges], settings: Settings, threads: int = 1) -> None:
        changes = _joined(runs)
        ages = np.arange(len(changes.ids))
        if settings.digestion.decoys:
            targets = np.flatnonzero(changes.flags & DECOY == 0)
            changes, ages = _joined([changes, _reversed(changes, targets)]), np.append(ages, targets)
        order = np.lexsort((ages, changes.ids))
        self._list_changes(changes.ids[order], changes.flags[order])
        is_in_order = (np.diff(order) > 0).all()  # as a first load is, which is spared a copy
        self._digest = Digest(
            changes.sequences if is_in_order else changes.sequences.take(order), settings, threads
        )
        self.counts = self._digest.counts
        self.residues = self._digest.residues
        """Those of each bin's occurrences together."""
        self.too_ambiguous = int(self._digest.too_ambiguous @ np.where(self.flags & REMOVED, -1, 1))

    def occurrences(self, wanted: Array) -> Occurrences:
        return self._digest.occurrences(wanted)


def _head(ragged: Ragged, rows: int) -> Ragged:
    return Ragged(ragged.values[: ragged.offsets[rows]], ragged.offsets[: rows + 1])


def _joined(runs: Sequence[ProteinChanges]) -> ProteinChanges:
    if len(runs) == 1:
        return runs[0]
    return ProteinChanges(
        np.concatenate([run.ids for run in runs]),
        np.concatenate([run.flags for run in runs]),
        concatenate([run.sequences for run in runs]),
    )


def _reversed(changes: ProteinChanges, targets: Array) -> ProteinChanges:
    values, offsets = changes.sequences
    backwards = Ragged(values[::-1].copy(), offsets[-1] - offsets[::-1])
    return ProteinChanges(
        changes.ids[targets], changes.flags[targets] | DECOY, backwards.take(len(changes.ids) - 1 - targets)
    )


@tight_kernel
def _index_bits(count: int) -> np.uint64:
    bits = 1
    while 1 << bits < count:
        bits += 1
    return _u(bits)


@tight_kernel
def _fill_sort_keys(rows: Array, bin_offsets: Array, keys: Array) -> None:
    """One integer a row: its mass within the bin, as much of its hash as fits, and its place in the bin."""
    for bin_ in range(len(bin_offsets) - 1):
        first, end = bin_offsets[bin_], bin_offsets[bin_ + 1]
        bits = _index_bits(end - first)
        for row in range(first, end):
            ordered_hash = _u(rows[row].hash) ^ _u(1 << 63)
            key = _u(rows[row].mass % DALTON) << _u(64 - _FRACTION_BITS) | ordered_hash >> _u(_FRACTION_BITS)
            keys[row] = key >> bits << bits | _u(row - first)


@tight_kernel
def _warm(rows: Array, residues: Array) -> int:
    """Reads a bin in order, which pulls it into the cache far faster than reading it in sorted order would."""
    total = 0
    for row in rows:
        total += residues[_u(row.start)]
    return total


@tight_kernel
def _group(
    rows: Array,
    residues: Array,
    bin_offsets: Array,
    keys: Array,
    ids: Array,
    flags: Array,
    found: Peptides,
    edits: Ragged,
    pending: Array,
) -> int:
    """Merges the occurrences of each peptide, which sorting has put in one run, and counts the peptides."""
    mass, hashes, is_decoy, (letters, letter_offsets) = found
    edit_values, edit_offsets = edits
    count = 0
    for bin_ in range(len(bin_offsets) - 1):
        first, end = bin_offsets[bin_], bin_offsets[bin_ + 1]
        bits = _index_bits(end - first)
        pending[0] = _warm(rows[first:end], residues)
        cursor = first
        while cursor < end:
            waiting, run = 0, keys[cursor] >> bits
            while cursor < end and keys[cursor] >> bits == run:
                pending[waiting] = first + np.int64(keys[cursor] - (run << bits))
                waiting, cursor = waiting + 1, cursor + 1
            while waiting:  # a run may mix peptides: I/L variants, a target and a decoy, colliding hashes
                lead = rows[pending[0]]
                for index in range(1, waiting):
                    if rows[pending[index]].hash < lead.hash:
                        lead = rows[pending[index]]
                side = flags[lead.protein] & DECOY
                others, filled, protein_start, protein, had = 0, edit_offsets[count], 0, 0, False
                for index in range(waiting):
                    row = rows[pending[index]]
                    flag = flags[row.protein]
                    same = row.hash == lead.hash and row.length == lead.length and flag & DECOY == side
                    if same and row.start != lead.start:
                        for at in range(lead.length):
                            same &= residues[_u(row.start + at)] == residues[_u(lead.start + at)]
                    if not same:
                        pending[others] = pending[index]
                        others += 1
                        continue
                    has = not flag & REMOVED
                    if ids[row.protein] != protein:
                        protein, had, protein_start = ids[row.protein], not has, filled
                    filled = protein_start  # only a protein's last change counts
                    if has != had or (has and flag & REFRESH):
                        edit_values[filled] = protein if has else -protein
                        filled += 1
                waiting = others
                if filled > edit_offsets[count]:
                    mass[count], hashes[count], is_decoy[count] = lead.mass, lead.hash, side != 0
                    written = letter_offsets[count]
                    target, source = letters[written:], residues[lead.start : lead.start + lead.length]
                    for at in range(len(source)):
                        target[at] = source[at]
                    count += 1
                    letter_offsets[count], edit_offsets[count] = written + lead.length, filled
    return count


def find_peptides(peptides: Peptides, others: Peptides) -> Array:
    """For each of `others`, in any order, its row in `peptides`, or -1."""
    rows = np.searchsorted(peptides.mass, others.mass)
    _confirm(peptides, others, np.searchsorted(peptides.mass, others.mass, "right"), rows)
    return rows


@tight_kernel
def _confirm(peptides: Peptides, others: Peptides, ends: Array, rows: Array) -> None:
    _, hashes, is_decoy, (letters, offsets) = peptides
    _, other_hashes, other_is_decoy, (other_letters, other_offsets) = others
    for other in range(len(rows)):
        low, high, rows[other] = rows[other], ends[other], -1
        while low < high:
            middle = (low + high) // 2
            if hashes[middle] < other_hashes[other]:
                low = middle + 1
            else:
                high = middle
        start, length = other_offsets[other], other_offsets[other + 1] - other_offsets[other]
        for row in range(low, ends[other]):
            if hashes[row] != other_hashes[other]:
                break
            same = is_decoy[row] == other_is_decoy[other] and offsets[row + 1] - offsets[row] == length
            for at in range(length if same else 0):
                same &= letters[offsets[row] + at] == other_letters[start + at]
            if same:
                rows[other] = row
