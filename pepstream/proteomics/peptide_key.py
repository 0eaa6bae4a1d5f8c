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


@kernel
def _keys(residues: Array, offsets: Array, weights: Array, water: int, mass: Array, hashes: Array) -> None:
    for row in range(len(mass)):
        total, state = water, FNV_OFFSET_BASIS
        for at in range(offsets[row], offsets[row + 1]):
            total += weights[residues[at]]
            state = (state ^ AS_LEUCINE[residues[at]]) * FNV_PRIME
        mass[row], hashes[row] = total, np.int64(state)
