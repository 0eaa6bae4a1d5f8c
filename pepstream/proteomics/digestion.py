"""The peptides of many proteins, one range of the mass axis at a time.

A first pass counts the peptides in each bin of one dalton. With those counts, the peptides of any choice of
bins are written straight to where they belong, so memory is bounded by that choice and the output is already
sorted down to the bin.
"""

import threading
from typing import NamedTuple

import numpy as np

from pepstream.proteomics.cleavage import bin_count, cleave, resolved
from pepstream.proteomics.kernel import Array, tight_kernel
from pepstream.proteomics.mass import DALTON
from pepstream.proteomics.ragged import Ragged, offsets_of, pack_texts
from schemas.settings import Digestion, Settings

MOST_PLACES = 2**24
"""Peptides whose keys are kept between passes. Beyond them, the proteins are cut again."""

OCCURRENCE = np.dtype([("mass", "i8"), ("hash", "i8"), ("start", "i8"), ("protein", "i4"), ("length", "i4")])
_u = np.uint64


class Occurrences(NamedTuple):
    """Each place where a protein yields a peptide, by bin, and within a bin in the order of the proteins."""

    rows: Array
    """Of type `OCCURRENCE`; `start` and `length` locate the sequence in `residues`."""
    residues: Array
    bin_offsets: Array


class Digest:
    """Counted when it is made, and written out on request by any thread."""

    def __init__(self, proteins: Ragged, settings: Settings) -> None:
        self._proteins = proteins
        self._settings = settings
        self._listing = threading.Lock()
        self._listed: Array = np.ones(bin_count(settings), np.bool_)
        expected = int(len(proteins.values) * peptides_per_residue(settings.digestion)) + 64
        self._places, totals, too_ambiguous = cleave(
            proteins, settings, self._listed, min(expected, MOST_PLACES)
        )
        self._sizes = totals[:, 1]
        self.counts: Array = totals[:, 0]
        """The occurrences in each bin."""
        self.too_ambiguous = too_ambiguous
        """For each protein, the peptides dropped for having too many B and Z."""

    def occurrences(self, wanted: Array | None = None) -> Occurrences:
        """Those in the bins that `wanted` marks, or all."""
        if wanted is None:
            wanted = np.ones(len(self.counts), np.bool_)
        bin_offsets, starts = offsets_of(self.counts * wanted), offsets_of(self._sizes * wanted)
        rows, residues = np.empty(bin_offsets[-1], OCCURRENCE), np.empty(starts[-1], np.uint8)
        cursors = np.column_stack([bin_offsets[:-1], starts[:-1]])
        _distribute(*self._proteins, self._places_of(wanted), wanted, cursors, rows, residues)
        return Occurrences(rows, residues, bin_offsets)

    def _places_of(self, wanted: Array) -> Array:
        """Callers go up the mass axis, so a new list reaches as far above the wanted bins as there is room."""
        with self._listing:
            if self._places is None or self.counts[wanted & ~self._listed].any():
                above = np.cumsum(wanted) > 0
                self._places = None
                self._listed = wanted | (above & (np.cumsum(self.counts * above) <= MOST_PLACES))
                room = int(self.counts[self._listed].sum())
                self._places = cleave(self._proteins, self._settings, self._listed, room).places
            assert self._places is not None, "the counts are exact"
            return self._places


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
def _distribute(
    residues: Array, offsets: Array, places: Array, wanted: Array, cursors: Array, rows: Array, out: Array
) -> None:
    """Copies the peptide at each wanted place to its bin's cursors."""
    protein = 0
    for place in places:
        bin_ = _u(place.mass) // _u(DALTON)
        if not wanted[bin_]:
            continue
        start, length, variant = np.int64(place.start), np.int64(place.length), int(np.int64(place.variant))
        while offsets[_u(protein + 1)] <= start:
            protein += 1
        row, at = cursors[bin_, 0], cursors[bin_, 1]
        cursors[bin_, 0], cursors[bin_, 1] = row + 1, at + length
        found = rows[_u(row)]
        found.mass, found.hash, found.start = place.mass, place.hash, at
        found.protein, found.length = protein, length
        source, target = residues[start : start + length], out[at : at + length]
        for position in range(len(source)):
            target[position] = source[position]
        for position in range(len(source) if variant >= 0 else 0):
            target[position], variant = resolved(source[position], variant)
