"""Suffix arrays over protein sequences: laying the text out, sorting it, and finding peptides in it.

Suffixes are sorted with I read as L and the rare letters read as one, so one array serves both kinds of
search. The text keeps the true letters, and a match is confirmed on them where that can matter.
"""

import ctypes
from typing import Any, NamedTuple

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


class Search(NamedTuple):
    """Peptides, made ready to be looked for in one suffix array after another."""

    peptides: Ragged
    keys: Array
    """Their first letters as a number; -1 for a peptide that is too short or is not all letters."""
    is_doubtful: Array
    """Whether a suffix that sorts like the peptide may still spell something else."""
    room: Array
    """How many more occurrences of each are wanted. Finding lowers it."""
    equate_il: bool
    tryptic: bool

    @classmethod
    def of(cls, peptides: Ragged, limit: int, equate_il: bool, tryptic: bool) -> "Search":
        keys, is_doubtful = np.empty(peptides.rows, np.int64), np.empty(peptides.rows, np.bool_)
        _read_keys(*peptides, equate_il, keys, is_doubtful)
        return cls(peptides, keys, is_doubtful, np.full(peptides.rows, limit, np.int64), equate_il, tryptic)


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
    suffixes = _divsufsort(codes[:size])
    buckets = np.zeros((_KEYS >> _shift(size)) + 2, np.int32)
    _count_buckets(codes, _shift(size), buckets)
    blocks = np.searchsorted(starts, np.arange(0, size, 1 << _BLOCK_BITS), "right").clip(1) - 1
    return SuffixArray(text, suffixes, buckets, starts, blocks.astype(np.int32))


def find(array: SuffixArray, alive: Array, search: Search) -> Occurrences:
    """In the rows that are `alive`."""
    return collect(array, alive, search, *locate(array, search)[:2])


def locate(array: SuffixArray, search: Search, among: Array | None = None) -> tuple[Array, Array, int]:
    """Where the suffixes that sort like each peptide start and end, and how many they are together.

    A peptide that is not `among` the given ones has none.
    """
    among = np.arange(len(search.keys)) if among is None else among
    return _locate(*array[:3], _shift(len(array.text)), *search.peptides, search.keys, among)


def collect(array: SuffixArray, alive: Array, search: Search, low: Array, high: Array) -> Occurrences:
    # The kernels take plain arrays, since numba needs longer to check the type of a named tuple than to search.
    arguments: tuple[Any, ...] = (*array[:2], *array[3:], alive, *search.peptides, *search[2:], low, high)
    found = _collect(*arguments)
    return Occurrences(found[0], found[1], found[2])


def _divsufsort(codes: Array) -> Array:
    """Calls the C library itself: its Python wrapper zeroes the output while it holds the GIL."""
    if hasattr(libdivsufsort, "omp_set_num_threads"):
        libdivsufsort.omp_set_num_threads(
            1
        )  # for this thread; its helpers would spin on cores that requests need
    suffixes = np.empty(len(codes), np.int32)
    pointers = (ctypes.c_void_p(array.ctypes.data) for array in (codes, suffixes))
    if libdivsufsort.divsufsort(*pointers, ctypes.c_int32(len(codes))):
        raise MemoryError("no memory to sort the suffixes of a segment")
    return suffixes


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
    key = 0
    for at in range(MIN_LENGTH):
        key = key * _BASE + codes[at]
    for at in range(len(codes) - MIN_LENGTH):
        buckets[_u((key >> shift) + 1)] += 1
        key = key * _BASE + (codes[_u(at + MIN_LENGTH)] - codes[_u(at)] * _KEYS)
    for bucket in range(1, len(buckets)):
        buckets[bucket] += buckets[bucket - 1]


@kernel
def _read_keys(letters: Array, offsets: Array, equate_il: bool, keys: Array, is_doubtful: Array) -> None:
    for peptide in range(len(keys)):
        start, end = offsets[peptide], offsets[peptide + 1]
        key, is_searchable, has_lookalike = 0, end - start >= MIN_LENGTH, False
        for at in range(start, end):
            code = _CODE[letters[_u(at)]]
            key = key * _BASE + code if at - start < MIN_LENGTH else key
            is_searchable &= code != 0
            has_lookalike |= (code == _RARE) | ((code == _CODE[_L]) & (not equate_il))
        keys[peptide], is_doubtful[peptide] = key if is_searchable else -1, has_lookalike


@kernel
def _locate(
    text: Array,
    suffixes: Array,
    buckets: Array,
    shift: int,
    letters: Array,
    offsets: Array,
    keys: Array,
    among: Array,
) -> tuple[Array, Array, int]:
    low, high = np.zeros(len(keys), np.int32), np.zeros(len(keys), np.int32)
    for peptide in among:
        key = keys[peptide]
        if key >= 0:
            low[peptide], high[peptide] = buckets[key >> shift], buckets[(key >> shift) + 1]
    past = high.copy()
    _bisect(text, suffixes, letters, offsets, 1, low, high, past)
    _bisect(text, suffixes, letters, offsets, -1, high, past, past)
    return low, high, int((high - low).sum())


@kernel
def _bisect(
    text: Array,
    suffixes: Array,
    letters: Array,
    offsets: Array,
    tie: int,
    low: Array,
    high: Array,
    past: Array,
) -> None:
    """Closes `low` and `high` on the first suffix that starts with each peptide, or with a `tie` of -1 on the
    first after those. `past` is lowered to any suffix that is seen to come after them.

    All peptides take each step together, so that the processor waits for their memory at once and not in turn.
    """
    searching = np.flatnonzero(low < high)
    count = len(searching)
    places, firsts = np.empty(count, np.int32), np.empty(count, np.uint8)
    while count:
        for at in range(count):
            places[at] = suffixes[_u((low[searching[at]] + high[searching[at]]) >> 1)]
        for at in range(count):
            firsts[at] = text[_u(places[at])]
        going_on = 0
        for at in range(count):
            peptide = searching[at]
            start, length = offsets[peptide], offsets[peptide + 1] - offsets[peptide]
            order, step = np.int64(_CODE[firsts[at]]) - _CODE[letters[_u(start)]], 1
            while order == 0 and step < length:  # the zero after a protein differs from every letter
                order = np.int64(_CODE[text[_u(places[at] + step)]]) - _CODE[letters[_u(start + step)]]
                step += 1
            middle, is_before = (low[peptide] + high[peptide]) >> 1, (order or tie) < 0
            low[peptide] = middle + 1 if is_before else low[peptide]
            high[peptide] = high[peptide] if is_before else middle
            past[peptide] = middle if order > 0 else past[peptide]
            searching[going_on] = peptide
            going_on += low[peptide] < high[peptide]
        count = going_on


@kernel
def _collect(
    text: Array,
    suffixes: Array,
    starts: Array,
    blocks: Array,
    alive: Array,
    letters: Array,
    offsets: Array,
    is_doubtful: Array,
    room: Array,
    equate_il: bool,
    tryptic: bool,
    low: Array,
    high: Array,
) -> Array:
    out = np.empty((3, np.minimum(high - low, room).sum()), np.int32)
    located, count = np.flatnonzero(low < high), 0
    # The sum is stored only so that the compiler keeps the reads. No occurrence is counted for it.
    out[0, :1] = _warm_rows(suffixes, starts, blocks, alive, low[located])
    for peptide in located:
        start, end = offsets[peptide], offsets[peptide + 1]
        for at in range(low[peptide], high[peptide]):
            if room[peptide] == 0:
                break
            place = suffixes[_u(at)]
            if is_doubtful[peptide] and not _spells(text, place, letters[start:end], equate_il):
                continue
            if tryptic and not (_is_cut(text, place) and _is_cut(text, place + end - start)):
                continue
            row = blocks[place >> _BLOCK_BITS]
            while starts[row + 1] <= place:
                row += 1
            if alive[row]:
                out[0, count], out[1, count], out[2, count] = peptide, row, place - starts[row]
                count += 1
                room[peptide] -= 1
    return out[:, :count].copy()


@kernel
def _warm_rows(suffixes: Array, starts: Array, blocks: Array, alive: Array, firsts: Array) -> int:
    """Reads what these suffixes will need, in steps without a branch, so that the processor waits for all at once."""
    rows, total = blocks[suffixes[firsts] >> _BLOCK_BITS], 0
    for row in rows:
        total += starts[row] + alive[row]
    return total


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
