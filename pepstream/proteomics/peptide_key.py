"""The key under which a peptide is stored: its mass, and the 64-bit FNV-1a hash with I and J read as L."""

import numpy as np

from pepstream.proteomics.kernel import Array, kernel
from pepstream.proteomics.mass import weights_by_byte
from pepstream.proteomics.ragged import Ragged
from schemas.settings import MassTable

FNV_OFFSET_BASIS = np.uint64(0xCBF29CE484222325)
FNV_PRIME = np.uint64(0x100000001B3)

AS_LEUCINE = np.arange(256, dtype=np.uint8)
AS_LEUCINE[[ord("I"), ord("J")]] = ord("L")
_AS_LEUCINE = str.maketrans("IJ", "LL")


def equate_il(sequence: str) -> str:
    return sequence.translate(_AS_LEUCINE)


def peptide_keys(sequences: Ragged, masses: MassTable) -> tuple[Array, Array]:
    """Mass and hash of each sequence. The hash is signed, as PostgreSQL's `bigint` is."""
    mass, hashes = np.empty(sequences.rows, np.int64), np.empty(sequences.rows, np.int64)
    _keys(sequences.values, sequences.offsets, weights_by_byte(masses), masses.water, mass, hashes)
    return mass, hashes


def are_alike(found: Ragged, wanted: Ragged, rows: Array, *, equates_il: bool) -> Array:
    """Whether each found sequence spells the wanted one in its row, since two peptides may share a key."""
    is_alike = np.empty(found.rows, np.bool_)
    _compare(*found, *wanted, rows, equates_il, is_alike)
    return is_alike


@kernel
def _compare(
    found: Array, offsets: Array, wanted: Array, starts: Array, rows: Array, equates_il: bool, is_alike: Array
) -> None:
    for at, row in enumerate(rows):
        one, other = found[offsets[at] : offsets[at + 1]], wanted[starts[row] : starts[row + 1]]
        is_same = len(one) == len(other)
        for place in range(len(one) if is_same else 0):
            a, b = one[place], other[place]
            is_same &= AS_LEUCINE[a] == AS_LEUCINE[b] if equates_il else a == b
        is_alike[at] = is_same


@kernel
def _keys(residues: Array, offsets: Array, weights: Array, water: int, mass: Array, hashes: Array) -> None:
    for row in range(len(mass)):
        total, state = water, FNV_OFFSET_BASIS
        for at in range(offsets[row], offsets[row + 1]):
            total += weights[residues[at]]
            state = (state ^ AS_LEUCINE[residues[at]]) * FNV_PRIME
        mass[row], hashes[row] = total, np.int64(state)
