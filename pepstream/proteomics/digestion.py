"""Digest, weigh and hash proteins, one range of the mass axis at a time.

A first pass counts the peptides in each bin of one dalton. With those counts, a later pass writes the
peptides of any choice of bins straight to their place, so memory is bounded by that choice and the output
is already sorted down to the bin.
"""

from typing import NamedTuple

import numpy as np

from pepstream.proteomics.kernel import Array, kernel
from pepstream.proteomics.mass import DALTON, weights_by_byte
from pepstream.proteomics.peptide_key import AS_LEUCINE, FNV_OFFSET_BASIS, FNV_PRIME
from pepstream.proteomics.protease import cut_table
from pepstream.proteomics.ragged import Ragged, offsets_of, pack_texts
from schemas.settings import MAX_PEPTIDE_LENGTH, Digestion, Settings

MAX_AMBIGUOUS = 8
"""A peptide with more B and Z than this is dropped: each doubles the peptides that it stands for."""

OCCURRENCE = np.dtype([("mass", "i8"), ("hash", "i8"), ("start", "i8"), ("protein", "i4"), ("length", "i4")])

_B, _D, _E, _M, _N, _Q, _X, _Z = b"BDEMNQXZ"
_UNKNOWN = 1 << 32  # counts X in the high half of a sum whose low half counts B and Z
_ODDNESS = np.zeros(256, np.int64)
_ODDNESS[[_B, _Z, _X]] = 1, 1, _UNKNOWN
_SPANS_AT_ONCE = 8192
_u = np.uint64  # an unsigned index spares numba its test for a negative one


class Occurrences(NamedTuple):
    """Each place where a protein yields a peptide, by bin, and within a bin in the order of the proteins."""

    rows: Array
    """Of type `OCCURRENCE`; `start` and `length` locate the sequence in `residues`."""
    residues: Array
    bin_offsets: Array


class _Rule(NamedTuple):
    missed: int
    min_length: int
    max_length: int
    semi_specific: bool
    skips_methionine: bool
    also_skips_methionine: bool
    water: int


class Digest:
    """The peptides of some proteins: counted when it is made, and written out on request."""

    def __init__(self, proteins: Ragged, settings: Settings) -> None:
        digestion = settings.digestion
        unspecific = digestion.protease == "unspecific"
        self._proteins = proteins
        self._cuts = cut_table(digestion.protease)
        self._weights = weights_by_byte(settings.masses)
        self._weights[[_B, _Z]] = self._weights[[_D, _E]]
        self._rule = _Rule(
            digestion.max_length - 1 if unspecific else digestion.missed_cleavages,
            digestion.min_length,
            digestion.max_length,
            digestion.semi_specific and not unspecific,
            digestion.initiator_methionine == "remove",
            digestion.initiator_methionine == "both",
            settings.masses.water,
        )
        bins = (int(self._weights.max()) * digestion.max_length + settings.masses.water) // DALTON + 1
        totals = np.zeros((bins, 2), np.int64)
        self.too_ambiguous = self._run(np.ones(bins, np.bool_), totals, 0, 0)[2]
        """For each protein, the peptides dropped for having too many B and Z."""
        self.counts: Array = totals[:, 0]
        """The occurrences in each bin."""
        self._sizes = totals[:, 1]

    def occurrences(self, wanted: Array | None = None) -> Occurrences:
        """Those in the bins that `wanted` marks, or all."""
        if wanted is None:
            wanted = np.ones(len(self.counts), np.bool_)
        bin_offsets, starts = offsets_of(self.counts * wanted), offsets_of(self._sizes * wanted)
        cursors = np.column_stack([bin_offsets[:-1], starts[:-1]])
        rows, residues, _ = self._run(wanted, cursors, bin_offsets[-1], starts[-1])
        return Occurrences(rows, residues, bin_offsets)

    def _run(self, wanted: Array, cursors: Array, count: int, size: int) -> tuple[Array, Array, Array]:
        rows, out = np.empty(count, OCCURRENCE), np.empty(size, np.uint8)
        dropped = np.zeros(self._proteins.rows, np.int64)
        longest = int(self._proteins.lengths.max(initial=0))
        scratch = np.zeros((3, longest + 2), np.int64)
        _digest(
            *self._proteins,
            self._rule,
            self._cuts,
            self._weights,
            wanted,
            cursors,
            scratch,
            rows,
            out,
            dropped,
        )
        return rows, out, dropped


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


@kernel
def _digest(
    residues: Array,
    offsets: Array,
    rule: _Rule,
    cuts: Array,
    weights: Array,
    wanted: Array,
    cursors: Array,
    scratch: Array,
    rows: Array,
    out: Array,
    dropped: Array,
) -> None:
    """Moves each bin's cursors past its peptides, and writes them there if there are `rows` to write to."""
    spans = np.empty((_SPANS_AT_ONCE, 2), np.int64)
    sites, mass_before, odd_before = scratch[0], scratch[1], scratch[2]
    for protein in range(len(offsets) - 1):
        sequence = residues[offsets[protein] : offsets[protein + 1]]
        if rule.skips_methionine and len(sequence) and sequence[0] == _M:
            sequence = sequence[1:]
        if not len(sequence):
            continue
        fragments = _scan(sequence, cuts, weights, sites, mass_before, odd_before)
        second_start = 1 if rule.also_skips_methionine and sequence[0] == _M else 0
        resume = 0
        while resume < len(sequence):
            count, resume = _spans(sites, fragments, second_start, resume, rule, spans)
            for span in range(count):
                start, end = spans[span, 0], spans[span, 1]
                odd = odd_before[_u(end)] - odd_before[_u(start)]
                if odd > MAX_AMBIGUOUS:
                    dropped[protein] += odd < _UNKNOWN
                    continue
                for variant in range(1 << odd):
                    mass = rule.water + mass_before[_u(end)] - mass_before[_u(start)]
                    if variant:
                        mass += _amide_shift(sequence[start:end], variant, weights)
                    bin_ = _u(mass) // _u(DALTON)
                    if not wanted[bin_]:
                        continue
                    row, at = cursors[bin_, 0], cursors[bin_, 1]
                    cursors[bin_, 0], cursors[bin_, 1] = row + 1, at + end - start
                    if not len(rows):
                        continue
                    state, choices = FNV_OFFSET_BASIS, variant
                    for position in range(end - start):
                        letter = sequence[_u(start + position)]
                        if odd and _ODDNESS[letter]:
                            letter = _resolved(letter, choices & 1)
                            choices >>= 1
                        out[_u(at + position)] = letter
                        state = (state ^ AS_LEUCINE[letter]) * FNV_PRIME
                    found = rows[_u(row)]
                    found.mass, found.hash, found.start = mass, np.int64(state), at
                    found.protein, found.length = protein, end - start


@kernel
def _scan(
    sequence: Array, cuts: Array, weights: Array, sites: Array, mass_before: Array, odd_before: Array
) -> int:
    """Fills the running sums and the fragments' borders, and returns the number of fragments."""
    fragments, mass, odd, previous = _u(1), 0, 0, np.uint8(0)
    for position in range(len(sequence)):
        letter = sequence[position]
        sites[fragments] = position
        fragments += cuts[previous, letter]
        mass += weights[letter]
        odd += _ODDNESS[letter]
        mass_before[_u(position + 1)], odd_before[_u(position + 1)] = mass, odd
        previous = letter
    sites[fragments] = len(sequence)
    return int(np.int64(fragments))


@kernel
def _spans(
    sites: Array, fragments: int, second_start: int, resume: int, rule: _Rule, spans: Array
) -> tuple[int, int]:
    """Lists the peptides that start at `resume` or later until `spans` is full; says where to go on."""
    count = 0
    for fragment in range(fragments):
        first, after = sites[fragment], sites[_u(fragment + 1)]
        last = min(fragment + rule.missed + 1, fragments)
        stop = after if rule.semi_specific else min(after, max(first, second_start) + 1)
        for start in range(max(first, resume), stop):
            if count + MAX_PEPTIDE_LENGTH >= len(spans):
                return count, start
            if rule.semi_specific and start <= max(first, second_start):
                for end in range(start + rule.min_length, min(start + rule.max_length, sites[last]) + 1):
                    spans[count, 0], spans[count, 1] = start, end
                    count += 1
            else:
                for site in range(fragment + 1, last + 1):
                    end = sites[_u(site)]
                    spans[_u(count), 0], spans[_u(count), 1] = start, end
                    count += (end - start >= rule.min_length) & (end - start <= rule.max_length)
    return count, sites[fragments]


@kernel
def _resolved(letter: int, amide: int) -> np.uint8:
    if letter == _B:
        return np.uint8(_N if amide else _D)
    return np.uint8(_Q if amide else _E)


@kernel
def _amide_shift(peptide: Array, variant: int, weights: Array) -> int:
    """B and Z are weighed as acids. Each bit of `variant` makes one of them an amide instead."""
    shift = 0
    for letter in peptide:
        if _ODDNESS[letter]:
            shift += weights[_resolved(letter, variant & 1)] - weights[letter]
            variant >>= 1
    return shift
