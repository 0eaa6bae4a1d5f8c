"""Suffix arrays over protein sequences: laying the text out, sorting it, and finding peptides in it.

Suffixes are sorted with I read as L and the rare letters read as one, so one array serves both kinds of
search. The text keeps the true letters, and a match is confirmed on them where that can matter.
"""

import ctypes
from typing import NamedTuple

import numpy as np
from pydivsufsort.dll import libdivsufsort

from pepstream.proteomics.kernel import Array, kernel
from pepstream.proteomics.ragged import Ragged

MIN_LENGTH = 5
"""Of a peptide that is searched for; the prefix table is keyed by as many letters."""

_COMMON = b"ACDEFGHKLMNPQRSTVWY"
_RARE = len(_COMMON) + 1
_BASE = _RARE + 1
_KEYS = _BASE**MIN_LENGTH
_CODE = np.zeros(256, np.uint8)
_CODE[ord("A") : ord("Z") + 1] = _RARE
_CODE[list(_COMMON)] = np.arange(1, _RARE)
_CODE[ord("I")] = _CODE[ord("L")]
_I, _L, _K, _R, _P = b"ILKRP"
_RESIDUES_A_BUCKET = 8
_BLOCK_BITS = 8
_u = np.uint64


class SuffixArray(NamedTuple):
    """The proteins are rows. All arrays but the text are int32."""

    text: Array
    """The sequences, with a zero before and after each."""
    suffixes: Array
    buckets: Array
    """Where the suffixes with each range of first letters start; see `_shift`."""
    starts: Array
    """Of each row in the text, and then the text's length."""
    blocks: Array
    """The row at every 256th place of the text."""

    def sequences(self) -> Ragged:
        offsets = self.starts - np.arange(1, len(self.starts) + 1)
        return Ragged(self.text[self.text != 0], offsets)


class Occurrences(NamedTuple):
    """Parallel arrays, in the order of the peptides. Starts count from 0."""

    peptides: Array
    rows: Array
    starts: Array


def sort_suffixes(sequences: Ragged) -> SuffixArray:
    starts = (sequences.offsets + np.arange(1, sequences.rows + 2)).astype(np.int32)
    size = int(starts[-1])
    text, codes = np.zeros(size, np.uint8), np.zeros(size + MIN_LENGTH, np.uint8)
    _lay_out(sequences.values, starts, text, codes)
    # The library's Python wrapper would zero its output while it holds the GIL.
    suffixes = np.empty(size, np.int32)
    pointers = (ctypes.c_void_p(array.ctypes.data) for array in (codes, suffixes))
    if libdivsufsort.divsufsort(*pointers, ctypes.c_int32(size)):
        raise MemoryError("no memory to sort the suffixes of a segment")
    buckets = np.zeros((_KEYS >> _shift(size)) + 2, np.int32)
    _count_buckets(codes, _shift(size), buckets)
    blocks = np.searchsorted(starts, np.arange(0, size, 1 << _BLOCK_BITS), "right").clip(1) - 1
    return SuffixArray(text, suffixes, buckets, starts, blocks.astype(np.int32))


def find(
    array: SuffixArray, alive: Array, peptides: Ragged, room: Array, equate_il: bool, tryptic: bool
) -> Occurrences:
    """In the rows that are `alive`. Each peptide gets at most its `room`, which is lowered by what it got."""
    low, high = np.zeros((2, peptides.rows), np.int64)
    _open_buckets(array.buckets, _shift(len(array.text)), *peptides, low, high)
    _narrow(array.text, array.suffixes, *peptides, low, high)
    owners, places, rows = np.empty((3, int(np.minimum(high - low, room).sum())), np.int32)
    count = _collect(array, alive, peptides, low, high, room, equate_il, tryptic, owners, places, rows)
    return Occurrences(owners[:count], rows[:count], places[:count])


def _shift(size: int) -> int:
    """How many low bits of a prefix's key are dropped, so that the table stays small beside the text."""
    return int(_KEYS * _RESIDUES_A_BUCKET // size).bit_length()


@kernel
def _lay_out(residues: Array, starts: Array, text: Array, codes: Array) -> None:
    for row in range(len(starts) - 1):
        for at in range(starts[row], starts[row + 1] - 1):
            letter = residues[_u(at - row - 1)]
            text[_u(at)], codes[_u(at)] = letter, _CODE[letter]


@kernel
def _count_buckets(codes: Array, shift: int, buckets: Array) -> None:
    for at in range(len(codes) - MIN_LENGTH):
        key = 0
        for step in range(MIN_LENGTH):
            key = key * _BASE + codes[_u(at + step)]
        buckets[_u((key >> shift) + 1)] += 1
    for bucket in range(1, len(buckets)):
        buckets[bucket] += buckets[bucket - 1]


@kernel
def _open_buckets(
    buckets: Array, shift: int, letters: Array, offsets: Array, low: Array, high: Array
) -> None:
    """A pass of its own, so that the processor waits for many buckets at once."""
    for peptide in range(len(low)):
        start, end = offsets[peptide], offsets[peptide + 1]
        is_searchable = end - start >= MIN_LENGTH
        for at in range(start, end):
            is_searchable &= _CODE[letters[_u(at)]] != 0
        if is_searchable:
            key = 0
            for step in range(MIN_LENGTH):
                key = key * _BASE + _CODE[letters[_u(start + step)]]
            low[peptide], high[peptide] = buckets[key >> shift], buckets[(key >> shift) + 1]


@kernel
def _narrow(text: Array, suffixes: Array, letters: Array, offsets: Array, low: Array, high: Array) -> None:
    """From each peptide's bucket to the suffixes that start with it."""
    for peptide in range(len(low)):
        start, length = offsets[peptide], offsets[peptide + 1] - offsets[peptide]
        left, right, past, last_equal = low[peptide], high[peptide], high[peptide], -1
        for is_end in (False, True):
            while left < right:
                middle = (left + right) >> 1
                place, order = suffixes[_u(middle)], 0
                for step in range(length):  # the zero after a protein differs from every letter
                    order = np.int64(_CODE[text[_u(place + step)]]) - _CODE[letters[_u(start + step)]]
                    if order:
                        break
                if order == 0:
                    last_equal = max(last_equal, middle)
                if order < 0 or (order == 0 and is_end):
                    left = middle + 1
                else:
                    right = middle
                    past = middle if order else past
            if not is_end:
                low[peptide], left, right = left, max(left, last_equal + 1), past
        high[peptide] = left


@kernel
def _collect(
    array: SuffixArray,
    alive: Array,
    peptides: Ragged,
    low: Array,
    high: Array,
    room: Array,
    equate_il: bool,
    tryptic: bool,
    owners: Array,
    places: Array,
    rows: Array,
) -> int:
    text, suffixes, _, starts, blocks = array
    count = 0
    for peptide in range(len(low)):
        if low[peptide] == high[peptide]:
            continue
        letters = peptides.values[peptides.offsets[peptide] : peptides.offsets[peptide + 1]]
        is_doubtful = _has_lookalikes(letters, equate_il)
        for at in range(low[peptide], high[peptide]):
            if room[peptide] == 0:
                break
            place = suffixes[_u(at)]
            if is_doubtful and not _spells(text, place, letters, equate_il):
                continue
            if tryptic and not (_is_cut(text, place) and _is_cut(text, place + len(letters))):
                continue
            row = blocks[place >> _BLOCK_BITS]
            while starts[row + 1] <= place:
                row += 1
            if alive[row]:
                owners[count], places[count], rows[count] = peptide, place - starts[row], row
                count += 1
                room[peptide] -= 1
    return count


@kernel
def _has_lookalikes(letters: Array, equate_il: bool) -> bool:
    found = False
    for letter in letters:
        found |= _CODE[letter] == _RARE or (not equate_il and _CODE[letter] == _CODE[_L])
    return found


@kernel
def _spells(text: Array, place: int, letters: Array, equate_il: bool) -> bool:
    for step in range(len(letters)):
        if text[place + step] != letters[step] and not (equate_il and _CODE[letters[step]] == _CODE[_I]):
            return False
    return True


@kernel
def _is_cut(text: Array, place: int) -> bool:
    """Whether a protein starts or ends before this place, or trypsin cuts there."""
    before, after = text[place - 1], text[place]
    return bool(before == 0 or after == 0 or (before in (_K, _R) and after != _P))
