"""Where a protein's peptides lie in it."""

import asyncio

from msgspec.structs import asdict

from pepstream.proteomics.occurrence import starts_as_product
from pepstream.queries import protein_peptides, proteins
from pepstream.queries.paging import Page
from pepstream.storage.database import Snapshot
from schemas.replies import LocatedPeptide, Peptide
from schemas.requests import ProteinPeptides


async def of_protein(snapshot: Snapshot, asked: ProteinPeptides) -> Page[LocatedPeptide]:
    protein = await proteins.by_any_accession(snapshot, asked.accession)
    page = await protein_peptides.of_protein(snapshot, asked)

    def located(peptide: Peptide) -> LocatedPeptide:
        # Each spelling is listed by itself, so I and L stay apart here even under `equate_il`.
        starts = starts_as_product(peptide.sequence, protein.sequence, False, snapshot.settings.digestion)
        return LocatedPeptide(**asdict(peptide), starts=[start + 1 for start in starts])

    return Page(await asyncio.to_thread(lambda: list(map(located, page.items))), page.next)
