"""The kernel that cuts proteins, and weighs and hashes each peptide without copying it."""

from typing import NamedTuple

import numpy as np

from pepstream.proteomics.kernel import Array, tight_kernel
from pepstream.proteomics.mass import DALTON, weights_by_byte
from pepstream.proteomics.peptide_key import AS_LEUCINE, FNV_OFFSET_BASIS, FNV_PRIME
from pepstream.proteomics.protease import cut_table
from pepstream.proteomics.ragged import Ragged
from schemas.settings import MAX_PEPTIDE_LENGTH, Settings

MAX_AMBIGUOUS = 8
"""A peptide with more B and Z than this is dropped: each doubles the peptides that it stands for."""

PLACE = np.dtype([("mass", "i8"), ("hash", "i8"), ("start", "u4"), ("length", "i2"), ("variant", "i2")])
"""`variant` is -1 for a peptide without B and Z. Else each bit says whether one of them is an amide."""

_B, _D, _E, _M, _N, _Q, _X, _Z = b"BDEMNQXZ"
# One running sum holds mass, count of X, and count of B and Z. It may overflow: only differences are used.
_MASS_SHIFT, _ONE_X = 18, 1 << 9
_SPANS_AT_ONCE = 1024
_u = np.uint64  # an unsigned index spares numba its test for a negative one


class _Rule(NamedTuple):
    missed: int
    min_length: int
    max_length: int
    semi_specific: bool
    skips_methionine: bool
    also_skips_methionine: bool
    water: int


class Cleavage(NamedTuple):
    places: Array | None
    """In the order of the proteins; None if they did not fit."""
    totals: Array
    """For each bin of one dalton, wanted or not: its peptides and their residues."""
    too_ambiguous: Array
    """For each protein, the peptides dropped for having too many B and Z."""


def bin_count(settings: Settings) -> int:
    masses = settings.masses
    return (max(masses.residues.values()) * settings.digestion.max_length + masses.water) // DALTON + 1


def cleave(proteins: Ragged, settings: Settings, wanted: Array, room: int) -> Cleavage:
    """Counts all peptides, and lists those in the wanted bins if they are no more than `room`."""
    digestion, unspecific = settings.digestion, settings.digestion.protease == "unspecific"
    rule = _Rule(
        digestion.max_length - 1 if unspecific else digestion.missed_cleavages,
        digestion.min_length,
        digestion.max_length,
        digestion.semi_specific and not unspecific,
        digestion.initiator_methionine == "remove",
        digestion.initiator_methionine == "both",
        settings.masses.water,
    )
    weights = weights_by_byte(settings.masses) << _MASS_SHIFT
    weights[[_B, _Z, _X]] = weights[_D] + 1, weights[_E] + 1, _ONE_X
    longest = int(proteins.lengths.max(initial=0)) + 2
    scratch = (
        np.zeros(4 * longest, np.int64),
        np.zeros(longest, np.int64),
        np.empty(3 * _SPANS_AT_ONCE, np.int64),
    )
    places, totals = np.empty(room + 1, PLACE), np.zeros((len(wanted), 2), np.int64)
    dropped = np.zeros(proteins.rows, np.int64)
    count = _cleave(
        *proteins, rule, cut_table(digestion.protease), weights, wanted, scratch, places, totals, dropped
    )
    return Cleavage(places[:count] if count <= room else None, totals, dropped)


@tight_kernel
def resolved(letter: int, variant: int) -> tuple[int, int]:
    """The letter as it is stored, and the choices that are left for the letters after it."""
    if letter == _B:
        return (_N if variant & 1 else _D), variant >> 1
    if letter == _Z:
        return (_Q if variant & 1 else _E), variant >> 1
    return letter, variant


@tight_kernel
def _cleave(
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
    sites, sums, spans = scratch
    listed, last_place = 0, len(places) - 1
    for protein in range(len(offsets) - 1):
        first, after = offsets[protein], offsets[protein + 1]
        if rule.skips_methionine and first < after and residues[first] == _M:
            first += 1
        if first == after:
            continue
        sequence = residues[first:after]
        fragments = _scan(sequence, cuts, weights, sites, sums)
        second_start = 1 if rule.also_skips_methionine and sequence[0] == _M else 0
        resume = 0
        while resume < len(sequence):
            filled, resume = _spans(sites, fragments, second_start, resume, rule, spans)
            for span in range(0, filled, 3):
                start, end, hashed = spans[_u(span)], spans[_u(span + 1)], spans[_u(span + 2)]
                total = _u(sums[_u(end)] - sums[_u(start)])
                odd = np.int64(total & _u((1 << _MASS_SHIFT) - 1))
                if odd > MAX_AMBIGUOUS:
                    dropped[protein] += odd < _ONE_X
                    continue
                for variant in range(1 << odd):
                    mass, hash_ = np.int64(total >> _u(_MASS_SHIFT)) + rule.water, sites[_u(hashed)]
                    if odd or (not hashed and wanted[_u(mass) // _u(DALTON)]):
                        mass, hash_ = _key(sequence[start:end], variant, weights, rule.water)
                    bin_ = _u(mass) // _u(DALTON)
                    totals[bin_, 0] += 1
                    totals[bin_, 1] += end - start
                    place = places[_u(min(listed, last_place))]
                    place.mass, place.hash, place.start = mass, hash_, first + start
                    place.length, place.variant = end - start, variant if odd else -1
                    listed += wanted[bin_]
    return listed


@tight_kernel
def _scan(sequence: Array, cuts: Array, weights: Array, sites: Array, sums: Array) -> int:
    """Fills the running sums, and returns the number of fragments.

    Each border of a fragment takes four numbers in `sites`: its position, and the hashes of the last one, two
    and three fragments before it. Hashing those side by side costs no more than hashing one.
    """
    site, total, previous = _u(4), 0, np.uint8(0)
    one = two = three = FNV_OFFSET_BASIS
    for position in range(len(sequence)):
        letter = sequence[position]
        sites[site], sites[site + _u(1)], sites[site + _u(2)], sites[site + _u(3)] = position, one, two, three
        cut = _u(cuts[previous, letter])
        site += cut << _u(2)
        on_cut, folded = _u(0) - cut, AS_LEUCINE[letter]  # a mask, as a branch here could not be predicted
        three = (three ^ (three ^ two) & on_cut ^ folded) * FNV_PRIME
        two = (two ^ (two ^ one) & on_cut ^ folded) * FNV_PRIME
        one = (one ^ (one ^ FNV_OFFSET_BASIS) & on_cut ^ folded) * FNV_PRIME
        total += weights[letter]
        sums[_u(position + 1)], previous = total, letter
    sites[site], sites[site + _u(1)], sites[site + _u(2)], sites[site + _u(3)] = (
        len(sequence),
        one,
        two,
        three,
    )
    return int(np.int64(site >> _u(2)))


@tight_kernel
def _spans(
    sites: Array, fragments: int, second_start: int, resume: int, rule: _Rule, spans: Array
) -> tuple[int, int]:
    """Lists the peptides that start at `resume` or later until `spans` is full, and says where to go on.

    A peptide takes three numbers: start, end, and where `sites` has its hash, or 0.
    """
    filled = 0
    for fragment in range(fragments):
        first, after = sites[_u(4 * fragment)], sites[_u(4 * fragment + 4)]
        last = min(fragment + rule.missed + 1, fragments)
        stop = after if rule.semi_specific else min(after, max(first, second_start) + 1)
        for start in range(max(first, resume), stop):
            if filled + 3 * MAX_PEPTIDE_LENGTH + 3 >= len(spans):
                return filled, start
            if rule.semi_specific and start <= max(first, second_start):
                for end in range(start + rule.min_length, min(start + rule.max_length, sites[4 * last]) + 1):
                    spans[filled], spans[filled + 1], spans[filled + 2] = start, end, 0
                    filled += 3
                continue
            for site in range(fragment + 1, last + 1):
                end, is_hashed = sites[_u(4 * site)], (start == first) & (site - fragment <= 3)
                spans[_u(filled)], spans[_u(filled + 1)] = start, end
                spans[_u(filled + 2)] = (5 * site - fragment) * is_hashed
                filled += 3 * ((end - start >= rule.min_length) & (end - start <= rule.max_length))
    return filled, sites[4 * fragments]


@tight_kernel
def _key(peptide: Array, variant: int, weights: Array, water: int) -> tuple[np.int64, np.int64]:
    mass, state = np.int64(water), FNV_OFFSET_BASIS
    for written in peptide:
        letter, variant = resolved(written, variant)
        mass += weights[letter] >> _MASS_SHIFT
        state = (state ^ AS_LEUCINE[letter]) * FNV_PRIME
    return mass, np.int64(state)
