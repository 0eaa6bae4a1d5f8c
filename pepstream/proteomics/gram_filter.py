"""A Bloom filter of the stretches of seven residues in some proteins, which rules out most absent peptides.

Testing a peptide reads one or two words of memory, where a search of a suffix array reads about a dozen.
"""

import numpy as np

from pepstream.proteomics.kernel import Array, kernel, tight_kernel
from pepstream.proteomics.peptide_key import AS_LEUCINE
from pepstream.proteomics.ragged import Ragged

GRAM = 7
_PROBES = 4
_BITS_A_RESIDUE = 3
_UNTESTED = -1
_u = np.uint64


def filter_of(text: Array) -> Array:
    """Its bits, in words of int32. I counts as L."""
    words = np.zeros(len(text) * _BITS_A_RESIDUE // 32 + 1, np.int32)
    _fill(text, words)
    return words


def probes_of(peptides: Ragged) -> Array:
    """The hashes of a few stretches that are spread over each peptide. They serve any filter."""
    probes = np.empty((_PROBES, peptides.rows), np.int64)
    _choose(*peptides, probes)
    return probes


@tight_kernel
def _hash(gram: np.uint64) -> int:
    """Of the last `GRAM` bytes, in 32 bits."""
    mixed = (gram << _u(64 - 8 * GRAM) >> _u(64 - 8 * GRAM)) * _u(0x9E3779B97F4A7C15)
    return int(np.int64((mixed ^ mixed >> _u(29)) * _u(0xBF58476D1CE4E5B9) >> _u(32)))


@tight_kernel
def _bit(words: Array, hash_: int) -> int:
    return int(np.int64(_u(hash_) * _u(len(words)) >> _u(27)))


@tight_kernel
def _fill(text: Array, words: Array) -> None:
    gram = _u(0)
    for letter in text:
        gram = gram << _u(8) | _u(AS_LEUCINE[letter])
        bit = _bit(words, _hash(gram))
        words[_u(bit >> 5)] |= 1 << (bit & 31)


@tight_kernel
def _choose(letters: Array, offsets: Array, probes: Array) -> None:
    for peptide in range(len(offsets) - 1):
        spare = offsets[peptide + 1] - offsets[peptide] - GRAM
        for probe in range(_PROBES):
            start, gram = offsets[peptide] + spare * probe // (_PROBES - 1), _u(0)
            for at in range(start, start + GRAM * (spare >= 0)):
                gram = gram << _u(8) | _u(AS_LEUCINE[letters[_u(at)]])
            probes[probe, peptide] = _hash(gram) if spare >= 0 else _UNTESTED


@kernel
def possible(words: Array, probes: Array) -> Array:
    """The peptides that the proteins may hold, ascending. All take each probe together, as that is far quicker."""
    left, count = np.arange(probes.shape[1]), probes.shape[1]
    for hashes in probes:
        tested, count = count, 0
        for at in range(tested):
            left[count] = peptide = left[at]
            bit = _bit(words, max(hashes[peptide], 0))
            count += (words[_u(bit >> 5)] >> (bit & 31) & 1) | (hashes[peptide] == _UNTESTED)
    return left[:count]
