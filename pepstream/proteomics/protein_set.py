"""Protein sets: which set a peptide moves to, and which sets are the same.

A set is known by a checksum of 128 bits: the sum of its members' scrambled ids. A sum can follow an edit
without reading the set, so a peptide of a large set costs no more than one of a small set.
"""

from typing import NamedTuple

import numpy as np

from pepstream.proteomics import set_layout
from pepstream.proteomics.kernel import Array, kernel
from pepstream.proteomics.ragged import Ragged, offsets_of
from pepstream.proteomics.set_layout import NewSets, SetLayout
from pepstream.proteomics.set_metadata import SetSummary
from pepstream.proteomics.sorted_sets import is_among

_SLOTS_MOVED_AT_ONCE = 2**18
_u = np.uint64


class SetHeads(NamedTuple):
    """What their own rows say of stored sets, by ascending id. Checksums and summaries are read for large ones only."""

    ids: Array
    checksums: Array
    layout: SetLayout
    summary: SetSummary
    witnesses: Ragged
    """There are none while the summary is stale, or if they were never picked."""

    def take(self, rows: Array) -> "SetHeads":
        summary = SetSummary(*(column[rows] for column in self.summary))
        return SetHeads(
            self.ids[rows], self.checksums[rows], self.layout.take(rows), summary, self.witnesses.take(rows)
        )


class PatchedSets:
    """The set of each peptide after edits that `can_be_patched`, worked out without reading its members.

    `before[i]` is the row in `heads` of peptide i's present set.
    """

    def __init__(self, heads: SetHeads, before: Array, edits: Ragged, taxonomy_token: str) -> None:
        self.heads, self.before, self.edits = heads, before, edits
        self.taxonomy_token = taxonomy_token
        """Of the tree as it was before the heads were read."""
        unmarked = np.zeros(edits.rows, np.bool_)
        gained, lost = (
            edits.where(edits.values > 0),
            Ragged(-edits.values, edits.offsets).where(edits.values < 0),
        )
        self.added = gained
        self.checksums = (
            heads.checksums[before] + checksums_of(gained, unmarked) - checksums_of(lost, unmarked)
        )
        self.sizes = heads.layout.sizes[before] + gained.lengths - lost.lengths

    def laid_out(self, peptides: Array) -> NewSets:
        return set_layout.patched(self.heads.layout.take(self.before[peptides]), self.edits.take(peptides))


def can_be_patched(heads: SetHeads, before: Array, edits: Ragged) -> Array:
    """Marks the peptides whose large set gains only proteins above all its members, and loses no witness.

    A protein that a peptide loses is always a member, since each change reaches it exactly once. One with a lower id
    that it gains may be a member already, whose taxon or status has changed.
    """
    layout, owners, witnesses = heads.layout, edits.owners(), heads.witnesses
    is_witness = is_among(
        before[owners] << 32 | np.abs(edits.values), witnesses.owners() << 32 | witnesses.values
    )
    is_awkward = is_witness | ((edits.values > 0) & (edits.values <= layout.last_ids[before[owners]]))
    growth = set_layout.growth(edits)
    stays_compact = set_layout.is_compact(
        layout.sizes[before] + growth, layout.weights[before] + edits.lengths
    )
    is_plain: Array = (witnesses.lengths[before] > 0) & (stays_compact | (growth == edits.lengths))
    is_plain[owners[is_awkward]] = False
    return is_plain


class EditedSets:
    """The set of each peptide after its edits.

    `before[i]` is the row in `members` of peptide i's present set, or -1. Members ascend.
    """

    def __init__(
        self, members: Ragged, before: Array, edits: Ragged, is_decoy: Array, layout: SetLayout | None = None
    ) -> None:
        self._members, self._before, self._edits, self._layout = members, before, edits, layout
        self.checksums = np.empty((edits.rows, 2), np.int64)
        self.sizes = np.empty(edits.rows, np.int64)
        _edit_checksums(*members, before, *edits, is_decoy, self.checksums, self.sizes)

    def members(self, peptides: Array) -> Ragged:
        offsets = offsets_of(self.sizes[peptides])
        values = np.empty(offsets[-1], np.int32)
        _merge(*self._members, self._before, *self._edits, peptides, values)
        return Ragged(values, offsets)

    def laid_out(self, peptides: Array, members: Ragged) -> NewSets:
        """`members` are those of the peptides' new sets."""
        before = self._before[peptides]
        if self._layout is None or not self._layout.is_large.any():
            return set_layout.from_scratch(members)
        old = self._layout.take(np.maximum(before, 0))
        old = old._replace(base_ids=old.base_ids * (before >= 0))
        has_base = old.base_ids != 0
        return set_layout.edited(old, self._members.take(before[has_base]).spread(has_base), members)


class ChecksumMap:
    """A hash table from set checksums to integers other than 0."""

    def __init__(self) -> None:
        self._table = np.zeros((16, 3), np.int64)
        self.size = 0

    def get(self, checksums: Array) -> Array:
        """0 for a checksum that is absent."""
        values = np.zeros(len(checksums), np.int64)
        _probe(self._table, checksums, values)
        return values

    def setdefault(self, checksums: Array, values: Array) -> Array:
        """Adds the checksums that are absent, and returns the value that each checksum has now."""
        if 3 * (self.size + len(checksums)) > 2 * len(self._table):
            old = self._table
            self._table = np.zeros((1 << (3 * (self.size + len(checksums)) // 2).bit_length(), 3), np.int64)
            for some in np.array_split(old, 1 + len(old) // _SLOTS_MOVED_AT_ONCE):
                held = some[some[:, 2] != 0]
                _probe(self._table, held[:, :2].copy(), held[:, 2].copy())
        values = values.astype(np.int64)
        self.size += _probe(self._table, checksums, values)
        return values


def checksums_of(members: Ragged, is_decoy: Array) -> Array:
    no_sets = Ragged(np.empty(0, np.int32), np.zeros(1, np.int64))
    return EditedSets(no_sets, np.full(members.rows, -1), members, is_decoy).checksums


def distinct_sets(checksums: Array) -> tuple[Array, Array]:
    """The first row of each distinct checksum, and for every row its place among those."""
    rows = np.arange(len(checksums))
    first = ChecksumMap().setdefault(checksums, rows + 1) - 1
    is_first = first == rows
    return rows[is_first], (np.cumsum(is_first) - 1)[first]


@kernel
def _scramble(protein: np.int32, half: int) -> np.int64:
    """SplitMix64's output for this position in its stream. Stored checksums depend on it."""
    state = _u(2 * protein + half + 1) * _u(0x9E3779B97F4A7C15)
    state = (state ^ state >> _u(30)) * _u(0xBF58476D1CE4E5B9)
    state = (state ^ state >> _u(27)) * _u(0x94D049BB133111EB)
    return np.int64(state ^ state >> _u(31))


@kernel
def _edit_checksums(
    members: Array,
    member_offsets: Array,
    before: Array,
    edits: Array,
    edit_offsets: Array,
    is_decoy: Array,
    checksums: Array,
    sizes: Array,
) -> None:
    sums = np.zeros((len(member_offsets), 2), np.int64)  # the last row stays 0, and serves `before` of -1
    for row in range(len(member_offsets) - 1):
        for at in range(member_offsets[row], member_offsets[row + 1]):
            sums[row, 0] += _scramble(members[at], 0)
            sums[row, 1] += _scramble(members[at], 1)
    for peptide in range(len(before)):
        row = before[peptide]
        low, end = (member_offsets[row], member_offsets[row + 1]) if row >= 0 else (0, 0)
        first, second, size = sums[row, 0], sums[row, 1], end - low
        if is_decoy[peptide]:  # no protein has the id 0, so it can mark the side
            first, second = first + _scramble(np.int32(0), 0), second + _scramble(np.int32(0), 1)
        for at in range(edit_offsets[peptide], edit_offsets[peptide + 1]):
            protein, high = np.int32(abs(edits[at])), end
            while low < high:
                middle = (low + high) // 2
                low, high = (middle + 1, high) if members[middle] < protein else (low, middle)
            step = np.int64(edits[at] > 0) - np.int64(low < end and members[low] == protein)
            first += step * _scramble(protein, 0)
            second += step * _scramble(protein, 1)
            size += step
        checksums[peptide, 0], checksums[peptide, 1], sizes[peptide] = first, second, size


@kernel
def _merge(
    members: Array,
    member_offsets: Array,
    before: Array,
    edits: Array,
    edit_offsets: Array,
    peptides: Array,
    out: Array,
) -> None:
    filled = 0
    for peptide in peptides:
        row = before[peptide]
        old, old_end = (member_offsets[row], member_offsets[row + 1]) if row >= 0 else (0, 0)
        edit, edit_end = edit_offsets[peptide], edit_offsets[peptide + 1]
        while old < old_end or edit < edit_end:
            if edit == edit_end or (old < old_end and members[old] < abs(edits[edit])):
                out[filled] = members[old]
                filled, old = filled + 1, old + 1
                continue
            if old < old_end and members[old] == abs(edits[edit]):
                old += 1
            if edits[edit] > 0:
                out[filled] = edits[edit]
                filled += 1
            edit += 1


@kernel
def _probe(table: Array, checksums: Array, values: Array) -> int:
    """Reads each checksum's value into `values`. An absent one is added if its value is not 0."""
    added, mask = 0, len(table) - 1
    for row in range(len(checksums)):
        first, second = checksums[row, 0], checksums[row, 1]
        slot = first & mask
        while table[slot, 2] and (table[slot, 0] != first or table[slot, 1] != second):
            slot = (slot + 1) & mask
        if table[slot, 2]:
            values[row] = table[slot, 2]
        elif values[row]:
            table[slot, 0], table[slot, 1], table[slot, 2] = first, second, values[row]
            added += 1
    return added
