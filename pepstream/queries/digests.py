"""The digest of any sequence, worked out on request."""

import asyncio
from collections.abc import AsyncIterator

import numpy as np
from msgspec.structs import asdict, replace

from pepstream.proteomics.cleavage import MAX_AMBIGUOUS, bin_count, cleave
from pepstream.proteomics.digestion import Digest
from pepstream.proteomics.kernel import Array
from pepstream.proteomics.mass import DALTON
from pepstream.proteomics.protease import missed_cleavages
from pepstream.proteomics.ragged import pack_texts
from pepstream.proteomics.sorted_sets import distinct
from pepstream.queries.errors import QueryError
from schemas.limits import MAX_DIGEST_PRODUCTS
from schemas.replies import DigestProduct
from schemas.requests import SequenceToDigest
from schemas.settings import MAX_PEPTIDE_LENGTH, Digestion, Settings

_PRODUCTS_AT_ONCE = 2_000
_FIRST_RESIDUES_COUNTED = 256
_MOST_FROM_A_CUT = MAX_PEPTIDE_LENGTH * 2**MAX_AMBIGUOUS
"""Peptides that a beginning has and the whole sequence lacks: they end where it was cut off."""
_NEVER_CUT_AT = "JOUAGSTVCHI"


async def products_by_mass(
    sequence: str, settings: Settings, lightest: int = 0, most: int | None = None
) -> AsyncIterator[list[tuple[int, str]]]:
    """Distinct masses and sequences, ascending, from about `lightest` on and a bounded number at a time."""
    if most is not None and await asyncio.to_thread(_yields_more, sequence, settings, most):
        cause = f"it yields over {most:,} peptides, which is the limit; digest a part, or narrow the lengths"
        raise QueryError("sequence", cause)
    digest = await asyncio.to_thread(Digest, pack_texts([sequence]), settings)
    counts = digest.counts * (np.arange(len(digest.counts)) >= lightest // DALTON)
    pieces = np.cumsum(counts) // _PRODUCTS_AT_ONCE
    for piece in distinct(pieces[counts > 0]):
        yield await asyncio.to_thread(_products, digest, (pieces == piece) & (counts > 0))


async def sequences_of(sequence: str, settings: Settings) -> list[str]:
    return [peptide async for found in products_by_mass(sequence, settings) for _, peptide in found]


def digestion_asked(asked: SequenceToDigest, settings: Settings) -> Digestion:
    stated = {
        name: value for name, value in asdict(asked).items() if value is not None and name != "sequence"
    }
    try:
        return Digestion(**asdict(replace(settings.digestion, decoys=False)) | stated)
    except ValueError as error:
        raise QueryError("min_length" if "min_length" in stated else "max_length", str(error)) from None


async def digest(
    asked: SequenceToDigest, settings: Settings, *, keep_unknown: bool = False
) -> list[DigestProduct]:
    """The peptides of a sequence, lightest first. With `keep_unknown`, peptides with X stay, and X weighs nothing."""
    if not (asked.sequence.isascii() and asked.sequence.isalpha()):
        raise QueryError("sequence", "give the letters A to Z only")
    sequence, stand_in = asked.sequence.upper(), "X"
    settings = replace(settings, digestion=digestion_asked(asked, settings))
    if keep_unknown and "X" in sequence:
        stand_in = _stand_in_for_x(sequence)
        weightless = replace(settings.masses, residues=settings.masses.residues | {stand_in: 0})
        settings = replace(settings, masses=weightless)
    products = []
    async for found in products_by_mass(sequence.replace("X", stand_in), settings, most=MAX_DIGEST_PRODUCTS):
        missed = missed_cleavages(pack_texts(peptide for _, peptide in found), settings.digestion.protease)
        products += [
            DigestProduct(peptide.replace(stand_in, "X"), mass / DALTON, sites)
            for (mass, peptide), sites in zip(found, missed.tolist(), strict=True)
        ]
    return products


def _yields_more(sequence: str, settings: Settings, most: int) -> bool:
    """Whether the digest is too large. It counts ever longer prefixes of the sequence, so that it can stop early."""
    length, unlisted = _FIRST_RESIDUES_COUNTED, np.zeros(bin_count(settings), np.bool_)
    while True:
        count = int(cleave(pack_texts([sequence[:length]]), settings, unlisted, 0).totals[:, 0].sum())
        if length >= len(sequence):
            return count > most
        if count > most + _MOST_FROM_A_CUT:
            return True
        length *= 2


def _stand_in_for_x(sequence: str) -> str:
    """A letter that the sequence lacks. It takes the place of X, since the kernel drops peptides with X."""
    for letter in _NEVER_CUT_AT:
        if letter not in sequence:
            return letter
    raise QueryError("sequence", "it has X, J, O and U together; write L for J")


def _products(digest: Digest, bins: Array) -> list[tuple[int, str]]:
    found = digest.occurrences(bins)
    text = found.residues.tobytes().decode()
    return sorted({(mass, text[start : start + length]) for mass, _, start, _, length in found.rows.tolist()})
