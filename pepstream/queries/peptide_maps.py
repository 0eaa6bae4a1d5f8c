"""Where a protein's peptides lie in it."""

import asyncio
from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from msgspec.structs import asdict

from pepstream.proteomics.cleavage import bin_count, cleave
from pepstream.proteomics.mass import DALTON
from pepstream.proteomics.peptide_key import peptide_keys
from pepstream.proteomics.ragged import pack_texts
from pepstream.queries import protein_peptides, proteins
from pepstream.queries.paging import Page
from pepstream.storage.database import Snapshot
from schemas.replies import LocatedPeptide
from schemas.requests import ProteinPeptides
from schemas.settings import Settings


async def of_protein(snapshot: Snapshot, asked: ProteinPeptides) -> Page[LocatedPeptide]:
    protein = await proteins.by_any_accession(snapshot, asked.accession)
    page = await protein_peptides.of_protein(snapshot, asked)
    if not page.items:
        return Page([], page.next)
    sequences = [each.sequence for each in page.items]
    starts = await asyncio.to_thread(starts_of, sequences, protein.sequence, snapshot.settings)
    located = zip(page.items, starts, strict=True)
    return Page([LocatedPeptide(**asdict(each), starts=places) for each, places in located], page.next)


def starts_of(peptides: Sequence[str], protein: str, settings: Settings) -> list[list[int]]:
    """From 1. The protein is cut once more: searching it for each peptide would take titin many seconds."""
    masses, hashes = peptide_keys(pack_texts(peptides), settings.masses)
    packed, wanted = pack_texts([protein]), np.zeros(bin_count(settings), np.bool_)
    wanted[masses // DALTON] = True
    room = int(cleave(packed, settings, wanted, 0).totals[wanted, 0].sum())
    places = cleave(packed, settings, wanted, room).places
    assert places is not None, "the counts are exact"
    starts = defaultdict(list)
    for mass, hash_, start, _, _ in places.tolist():
        starts[mass, hash_].append(start)

    def is_at(peptide: str, start: int) -> bool:
        """Spellings with I and with L share a key."""
        return all(
            ours == its or its in "BZ"
            for ours, its in zip(peptide, protein[start : start + len(peptide)], strict=True)
        )

    return [
        [at + 1 for at in starts[mass, hash_] if is_at(each, at)]
        for each, mass, hash_ in zip(peptides, masses.tolist(), hashes.tolist(), strict=True)
    ]
