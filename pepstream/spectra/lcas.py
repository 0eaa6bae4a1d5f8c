"""Identifications with the LCAs that their peptides have now."""

import asyncio
from collections import Counter
from collections.abc import AsyncIterator, Sequence
from operator import attrgetter

from msgspec.structs import astuple

from pepstream.queries.formats import table_rows
from pepstream.queries.lookup import look_up_lcas
from pepstream.spectra.dataset import Dataset
from pepstream.storage import taxon_reads
from pepstream.storage.database import Snapshot
from schemas.requests import Matching
from schemas.spectra import DEFAULT_FDR, Identification, PlacedIdentification
from schemas.taxonomy import NO_RANK

COLUMNS = (
    "native_id",
    "peptide",
    "proforma",
    "q_value",
    "proteins",
    "taxon_lca",
    "taxon_lca_name",
    "taxon_lca_rank",
    "scan",
    "retention_time",
    "precursor_mz",
    "charge",
    "mass",
    "error_ppm",
    "isotope_error",
    "score",
)
AS_SPECTRA_SEE_IT = Matching(equate_il=True)
"""b and y ions cannot tell I from L, so a protein with either spelling may be the source."""
_ROWS_AT_ONCE = 2_000


async def with_lcas(
    snapshot: Snapshot, identifications: Sequence[Identification]
) -> list[PlacedIdentification]:
    lcas = await _lcas(snapshot, list({each.peptide for each in identifications if not each.is_decoy}))
    taxa = await taxon_reads.by_ids(snapshot.connection, set(lcas.values()))
    placed = []
    for each in identifications:
        lca = None if each.is_decoy else lcas.get(each.peptide)
        taxon = None if lca is None else taxa.get(lca)
        named = (None, None) if lca is None else (taxon.name, taxon.rank) if taxon else ("", NO_RANK)
        placed.append(PlacedIdentification(*astuple(each) + (lca, *named)))  # noqa: RUF005
    return placed


async def spectra_by_taxon(snapshot: Snapshot, dataset: Dataset, fdr: float = DEFAULT_FDR) -> dict[int, int]:
    """How many identified spectra have each LCA. Peptides that no protein has any more are left out."""
    peptides = await asyncio.to_thread(dataset.peptides, fdr)
    counts: Counter[int] = Counter()
    for peptide, lca in (await _lcas(snapshot, list(peptides))).items():
        counts[lca] += peptides[peptide]
    return dict(counts)


async def identifications_tsv(
    snapshot: Snapshot, dataset: Dataset, fdr: float = DEFAULT_FDR
) -> AsyncIterator[bytes]:
    yield table_rows([COLUMNS])
    after = None
    while True:
        identifications, after = await asyncio.to_thread(dataset.identifications, fdr, _ROWS_AT_ONCE, after)
        yield table_rows(map(attrgetter(*COLUMNS), await with_lcas(snapshot, identifications)))
        if after is None:
            return


async def _lcas(snapshot: Snapshot, peptides: list[str]) -> dict[str, int]:
    return {
        each.sequence: each.taxon_lca for each in await look_up_lcas(snapshot, peptides, AS_SPECTRA_SEE_IT)
    }
