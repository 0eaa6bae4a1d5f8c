"""Where each protease cuts."""

from functools import cache
from string import ascii_uppercase

import numpy as np

from pepstream.proteomics.kernel import Array, kernel
from pepstream.proteomics.ragged import Ragged
from schemas.settings import Protease

_ANY = ascii_uppercase
_NOT_PROLINE = _ANY.replace("P", "")

CLEAVAGE: dict[Protease, tuple[str, str]] = {
    "trypsin": ("KR", _NOT_PROLINE),
    "trypsin/p": ("KR", _ANY),
    "lys-c": ("K", _NOT_PROLINE),
    "arg-c": ("R", _NOT_PROLINE),
    "glu-c": ("E", _NOT_PROLINE),
    "asp-n": (_ANY, "D"),
    "chymotrypsin": ("FLWY", _NOT_PROLINE),
    "unspecific": (_ANY, _ANY),
}
"""The residues that may stand before a cut, and those that may stand after it."""


@cache
def cut_table(protease: Protease) -> Array:
    """`table[before, after]` is 1 where the protease cuts between two residues."""
    before, after = CLEAVAGE[protease]
    table = np.zeros((256, 256), np.uint8)
    table[np.ix_(list(before.encode()), list(after.encode()))] = 1
    return table


def missed_cleavages(peptides: Ragged, protease: Protease) -> Array:
    """The uncut sites inside each peptide. An unspecific digest has none to miss."""
    missed = np.zeros(peptides.rows, np.int32)
    if protease != "unspecific":
        _count_sites(peptides.values, peptides.offsets, cut_table(protease), missed)
    return missed


@kernel
def _count_sites(residues: Array, offsets: Array, cuts: Array, sites: Array) -> None:
    for row in range(len(sites)):
        for at in range(offsets[row] + 1, offsets[row + 1]):
            sites[row] += cuts[residues[at - 1], residues[at]]
