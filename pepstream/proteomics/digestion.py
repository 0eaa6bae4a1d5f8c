"""Digest, weigh and hash proteins, one range of the mass axis at a time.

A first pass counts the peptides in each bin of one dalton, and notes their places in eight bytes each. With
those counts, a later pass writes the peptides of any choice of bins straight to where they belong, so memory
is bounded by that choice and the output is already sorted down to the bin.
"""

import threading
from typing import NamedTuple

import numpy as np

from pepstream.proteomics.kernel import Array, tight_kernel
from pepstream.proteomics.mass import DALTON, weights_by_byte
from pepstream.proteomics.peptide_key import AS_LEUCINE, FNV_OFFSET_BASIS, FNV_PRIME
from pepstream.proteomics.protease import cut_table
from pepstream.proteomics.ragged import Ragged, offsets_of, pack_texts
from schemas.settings import MAX_PEPTIDE_LENGTH, Digestion, Settings

MAX_AMBIGUOUS = 8
"""A peptide with more B and Z than this is dropped: each doubles the peptides that it stands for."""

MOST_PLACES = 2**25

OCCURRENCE = np.dtype([("mass", "i8"), ("hash", "i8"), ("start", "i8"), ("protein", "i4"), ("length", "i4")])

_B, _D, _E, _M, _N, _Q, _X, _Z = b"BDEMNQXZ"
_UNKNOWN = 1 << 32  # counts X in the high half of a sum whose low half counts B and Z
_ODDNESS = np.zeros(256, np.int64)
_ODDNESS[[_B, _Z, _X]] = 1, 1, _UNKNOWN
_AS_ACID = np.arange(256, dtype=np.uint8)
_AS_ACID[[_B, _Z]] = _D, _E
_SPANS_AT_ONCE = 1024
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
    """The peptides of some proteins: counted when it is made, and written out on request by any thread."""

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
        self._listing = threading.Lock()
        bins = (int(self._weights.max()) * digestion.max_length + settings.masses.water) // DALTON + 1
        expected = int(len(proteins.values) * peptides_per_residue(digestion)) + 64
        totals, too_ambiguous = self._list(np.ones(bins, np.bool_), min(expected, MOST_PLACES))
        self.counts: Array = totals[:, 0]
        """The occurrences in each bin."""
        self.too_ambiguous = too_ambiguous
        """For each protein, the peptides dropped for having too many B and Z."""
        self._sizes = totals[:, 1]

    def occurrences(self, wanted: Array | None = None) -> Occurrences:
        """Those in the bins that `wanted` marks, or all."""
        if wanted is None:
            wanted = np.ones(len(self.counts), np.bool_)
        bin_offsets, starts = offsets_of(self.counts * wanted), offsets_of(self._sizes * wanted)
        cursors = np.column_stack([bin_offsets[:-1], starts[:-1]])
        found = Occurrences(
            np.empty(bin_offsets[-1], OCCURRENCE), np.empty(starts[-1], np.uint8), bin_offsets
        )
        places = self._places_of(wanted)
        letters = self._weights << 16 | AS_LEUCINE[_AS_ACID].astype(np.int64) << 8 | _AS_ACID
        _spell(*self._proteins, places, wanted, letters, self._rule.water, cursors, *found[:2])
        return found

    def _places_of(self, wanted: Array) -> Array:
        """Callers go up the mass axis, so a new list reaches as far above the wanted bins as there is room."""
        with self._listing:
            if self.counts[wanted & ~self._listed].any():
                above = np.cumsum(wanted) > 0
                chosen = wanted | (above & (np.cumsum(self.counts * above) <= MOST_PLACES))
                self._list(chosen, int(self.counts[chosen].sum()))
            return self._places

    def _list(self, wanted: Array, room: int) -> tuple[Array, Array]:
        self._places = np.empty(0, np.uint64)
        places, totals = np.empty(room + 1, np.uint64), np.zeros((len(wanted), 2), np.int64)
        dropped = np.zeros(self._proteins.rows, np.int64)
        sums = np.zeros((3, int(self._proteins.lengths.max(initial=0)) + 2), np.int64)
        scratch = (*sums, np.empty((_SPANS_AT_ONCE, 2), np.int64))
        count = _list_places(
            *self._proteins, self._rule, self._cuts, self._weights, wanted, scratch, places, totals, dropped
        )
        self._places, self._listed = places[: count if count <= room else 0], wanted & (count <= room)
        return totals, dropped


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
def _list_places(
    residues: Array,
    offsets: Array,
    rule: _Rule,
    cuts: Array,
    weights: Array,
    wanted: Array,
    scratch: tuple[Array, ...],
    places: Array,
    totals: Array,
    dropped: Array,
) -> int:
    """Totals the peptides and residues of every bin, and lists the wanted bins' peptides while there is room.

    A place packs its start (32 bits), bin (16), length (8) and choice for each B and Z (8).
    """
    sites, mass_before, odd_before, spans = scratch
    listed, last_place = 0, len(places) - 1
    for protein in range(len(offsets) - 1):
        first, after = offsets[protein], offsets[protein + 1]
        if rule.skips_methionine and first < after and residues[first] == _M:
            first += 1
        if first == after:
            continue
        sequence = residues[first:after]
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
                    totals[bin_, 0] += 1
                    totals[bin_, 1] += end - start
                    place = (first + start) << 32 | np.int64(bin_) << 16 | (end - start) << 8 | variant
                    places[_u(min(listed, last_place))] = place
                    listed += wanted[bin_]
    return listed


@tight_kernel
def _spell(
    residues: Array,
    offsets: Array,
    places: Array,
    wanted: Array,
    letters: Array,
    water: int,
    cursors: Array,
    rows: Array,
    out: Array,
) -> None:
    """Weighs, hashes and copies the peptide at each wanted place to its bin's cursors.

    `letters` packs what a residue weighs, what is hashed for it and what is stored, to be read in one go.
    """
    protein = 0
    for place in places:
        bin_ = place >> _u(16) & _u(0xFFFF)
        if not wanted[bin_]:
            continue
        start, length, variant = place >> _u(32), place >> _u(8) & _u(255), np.int64(place & _u(255))
        while offsets[_u(protein + 1)] <= np.int64(start):
            protein += 1
        row, at = cursors[bin_, 0], cursors[bin_, 1]
        cursors[bin_, 0], cursors[bin_, 1] = row + 1, at + np.int64(length)
        mass, state = water, FNV_OFFSET_BASIS
        source, target = residues[start : start + length], out[at : at + np.int64(length)]
        if variant:
            _spell_variant(source, variant, target)
            source = target
        for position in range(len(source)):
            facts = letters[source[position]]
            target[position] = facts & 255
            state = (state ^ _u(facts >> 8 & 255)) * FNV_PRIME
            mass += facts >> 16
        found = rows[_u(row)]
        found.mass, found.hash, found.start = mass, np.int64(state), at
        found.protein, found.length = protein, length


@tight_kernel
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


@tight_kernel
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


@tight_kernel
def _resolved(letter: int, amide: int) -> np.uint8:
    if letter == _B:
        return np.uint8(_N if amide else _D)
    return np.uint8(_Q if amide else _E)


@tight_kernel
def _amide_shift(peptide: Array, variant: int, weights: Array) -> int:
    """B and Z are weighed as acids. Each bit of `variant` makes one of them an amide instead."""
    shift = 0
    for letter in peptide:
        if _ODDNESS[letter]:
            shift += weights[_resolved(letter, variant & 1)] - weights[letter]
            variant >>= 1
    return shift


@tight_kernel
def _spell_variant(peptide: Array, variant: np.int64, out: Array) -> None:
    for position, letter in enumerate(peptide):
        out[position] = _resolved(letter, int(variant & 1)) if _ODDNESS[letter] else letter
        variant >>= _ODDNESS[letter]
