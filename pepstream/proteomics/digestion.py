"""The peptides of many proteins, one range of the mass axis at a time.

One pass cuts the proteins and notes where each peptide stands, in five bytes, by bins of one dalton. The peptides of
any choice of bins are then written straight to where they belong, so memory is bounded by that choice and the output
is already sorted down to the bin.
"""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import NamedTuple

import numpy as np

from pepstream.proteomics.cleavage import Cleavage, bin_count, cleave, resolved
from pepstream.proteomics.kernel import Array, tight_kernel
from pepstream.proteomics.mass import DALTON, weights_by_byte
from pepstream.proteomics.peptide_key import AS_LEUCINE, FNV_OFFSET_BASIS, FNV_PRIME
from pepstream.proteomics.ragged import Ragged, offsets_of, pack_texts
from pepstream.proteomics.sorted_sets import distinct
from schemas.settings import Digestion, Settings

MOST_PLACES = 2**22
"""Peptides that are listed in full at a time."""
MOST_HASHES = 20_000_000
"""About so many peptides have their hash kept too. The others are hashed again as they are written out."""

OCCURRENCE = np.dtype([("mass", "i8"), ("hash", "i8"), ("start", "i8"), ("protein", "i4"), ("length", "i4")])
_RESIDUES_A_GROUP = 2**20  # they stay in the cache while their peptides are copied out
_START_BITS, _LENGTH_BITS = 23, 8
_STRIDE_BITS = 7
_u = np.uint64


class Occurrences(NamedTuple):
    """Each place where a protein yields a peptide, by bin, and within a bin in the order of the proteins."""

    rows: Array
    """Of type `OCCURRENCE`; `start` and `length` locate the sequence in `residues`."""
    residues: Array
    bin_offsets: Array


class _Group(NamedTuple):
    """The places in some neighbouring proteins, by bin."""

    first_protein: int
    residues: Array
    offsets: Array
    owners: Array
    """The protein at every 128th residue."""
    bin_offsets: Array
    spans: Array
    """From the low bits up: start, length, and whether it has B or Z."""
    variants: Array
    hashes: Array
    """Empty if they are not kept."""


class Digest:
    """Counted when it is made, and written out on request by any thread."""

    def __init__(self, proteins: Ragged, settings: Settings, threads: int = 1) -> None:
        self._settings = settings
        self._weights = weights_by_byte(settings.masses)
        size = max(1, min(_RESIDUES_A_GROUP, int(MOST_PLACES / peptides_per_residue(settings.digestion))))
        firsts = np.flatnonzero(np.diff(proteins.offsets[:-1] // size, prepend=-1)).tolist()
        ends = [*firsts[1:], proteins.rows][: len(firsts)]
        self._groups: list[_Group] = []
        totals = np.zeros((bin_count(settings), 2), np.int64)
        self.too_ambiguous = np.zeros(proteins.rows, np.int64)
        """For each protein, the peptides dropped for having too many B and Z."""
        with ThreadPoolExecutor(threads) as pool:
            cuts = (pool.map if threads > 1 and len(firsts) > 1 else map)(
                partial(self._cut, proteins), firsts, ends
            )
            for first, end, (groups, some_totals, too_ambiguous) in zip(firsts, ends, cuts, strict=True):
                self._groups += groups
                totals += some_totals
                self.too_ambiguous[first:end] = too_ambiguous
        self.counts: Array = totals[:, 0]
        """The occurrences in each bin."""
        self.residues: Array = totals[:, 1]
        """Their lengths together."""

    def occurrences(self, wanted: Array | None = None) -> Occurrences:
        """Those in the bins that `wanted` marks, or all."""
        if wanted is None:
            wanted = np.ones(len(self.counts), np.bool_)
        bin_offsets, starts = offsets_of(self.counts * wanted), offsets_of(self.residues * wanted)
        rows, residues = np.empty(bin_offsets[-1], OCCURRENCE), np.empty(starts[-1], np.uint8)
        cursors, bins = np.column_stack([bin_offsets[:-1], starts[:-1]]), np.flatnonzero(self.counts * wanted)
        for group in self._groups:
            _copy_out(*group, bins, self._weights, self._settings.masses.water, cursors, rows, residues)
        return Occurrences(rows, residues, bin_offsets)

    def _cut(self, proteins: Ragged, first: int, end: int) -> tuple[list[_Group], Array, Array]:
        offsets = proteins.offsets[first : end + 1]
        some = Ragged(proteins.values[offsets[0] : offsets[-1]], offsets - offsets[0])
        keeps_hashes = bool(offsets[-1] * peptides_per_residue(self._settings.digestion) <= MOST_HASHES)
        groups = []
        for cut, counts in self._cleavages(some):
            groups.append(_grouped(first, some, cut, counts, keeps_hashes))
        return groups, cut.totals, cut.too_ambiguous

    def _cleavages(self, proteins: Ragged) -> Iterator[tuple[Cleavage, Array]]:
        """Each with the counts of the bins that it lists. There are several if the peptides are too many at once."""
        expected = int(len(proteins.values) * peptides_per_residue(self._settings.digestion)) + 64
        everything = np.ones(bin_count(self._settings), np.bool_)
        cut = cleave(proteins, self._settings, everything, min(expected, MOST_PLACES))
        counts = cut.totals[:, 0]
        if cut.places is not None:
            yield cut, counts
            return
        share = (np.cumsum(counts) - counts) // MOST_PLACES
        for number in distinct(share[counts > 0]):
            listed = counts * (share == number)
            yield cleave(proteins, self._settings, listed > 0, int(listed.sum())), listed


def _grouped(
    first_protein: int, proteins: Ragged, cut: Cleavage, counts: Array, keeps_hashes: bool
) -> _Group:
    assert cut.places is not None and len(proteins.values) < 2**_START_BITS
    bin_offsets = offsets_of(counts)
    spans, variants = np.empty(len(cut.places), np.uint32), np.empty(len(cut.places), np.uint8)
    hashes = np.empty(len(spans) if keeps_hashes else 0, np.int64)
    _pack(cut.places, bin_offsets.copy(), spans, variants, hashes)
    owners = (
        np.searchsorted(proteins.offsets, np.arange(0, len(proteins.values), 2**_STRIDE_BITS), "right") - 1
    )
    return _Group(
        first_protein,
        *proteins,
        owners.astype(np.int32),
        bin_offsets.astype(np.int32),
        spans,
        variants,
        hashes,
    )


def peptides_of(sequence: str, settings: Settings) -> list[str]:
    """One protein's distinct peptides, by ascending mass."""
    found = Digest(pack_texts([sequence]), settings).occurrences()
    text = found.residues.tobytes().decode()
    weighed = {(mass, text[start : start + length]) for mass, _, start, _, length in found.rows.tolist()}
    return [peptide for _, peptide in sorted(weighed)]


def peptides_per_residue(digestion: Digestion) -> float:
    """A generous estimate, for sizing batches."""
    lengths = digestion.max_length - digestion.min_length + 1
    specific = (digestion.missed_cleavages + 1) / (4 if digestion.protease == "chymotrypsin" else 10)
    if digestion.protease == "unspecific":
        one_side = float(lengths)
    else:
        one_side = min(lengths, specific * 25) if digestion.semi_specific else specific
    return one_side * (2 if digestion.decoys else 1)


@tight_kernel
def _pack(places: Array, cursors: Array, spans: Array, variants: Array, hashes: Array) -> None:
    for place in places:
        bin_ = _u(place.mass) // _u(DALTON)
        at = _u(cursors[bin_])
        cursors[bin_] += 1
        length_and_mark = np.int64(place.length) | np.int64(place.variant >= 0) << _LENGTH_BITS
        spans[at], variants[at] = np.int64(place.start) | length_and_mark << _START_BITS, place.variant
        if len(hashes):
            hashes[at] = place.hash


@tight_kernel
def _copy_out(
    first_protein: int,
    residues: Array,
    offsets: Array,
    owners: Array,
    bin_offsets: Array,
    spans: Array,
    variants: Array,
    hashes: Array,
    bins: Array,
    weights: Array,
    water: int,
    cursors: Array,
    rows: Array,
    out: Array,
) -> None:
    """Copies a group's peptides in these bins to the bins' cursors."""
    for bin_ in bins:
        row, at = cursors[bin_, 0], cursors[bin_, 1]
        for place in range(bin_offsets[bin_], bin_offsets[bin_ + 1]):
            span, variant = np.int64(spans[_u(place)]), int(np.int64(variants[_u(place)]))
            start, length = span & (1 << _START_BITS) - 1, span >> _START_BITS & (1 << _LENGTH_BITS) - 1
            protein = np.int64(owners[_u(start >> _STRIDE_BITS)])
            while offsets[_u(protein + 1)] <= start:
                protein += 1
            mass, is_ambiguous = water, span >> _START_BITS + _LENGTH_BITS
            for position in range(length):
                letter = residues[_u(start + position)]
                if is_ambiguous:
                    spelled, variant = resolved(letter, variant)
                    letter = np.uint8(spelled)
                out[_u(at + position)] = letter
                mass += weights[letter]
            state = _u(hashes[_u(place)]) if len(hashes) else FNV_OFFSET_BASIS
            for position in range(0 if len(hashes) else length):
                state = (state ^ AS_LEUCINE[out[_u(at + position)]]) * FNV_PRIME
            found = rows[_u(row)]
            found.mass, found.hash, found.start = mass, np.int64(state), at
            found.protein, found.length = first_protein + protein, length
            row, at = row + 1, at + length
        cursors[bin_, 0], cursors[bin_, 1] = row, at
