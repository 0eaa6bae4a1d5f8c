"""Identifications with the LCAs that their peptides have now."""

import asyncio
from collections import Counter
from collections.abc import AsyncIterator, Collection, Sequence
from operator import attrgetter

from msgspec.structs import asdict

from pepstream.files.run_names import run_name
from pepstream.queries.formats import table_rows
from pepstream.queries.lookup import look_up_lcas
from pepstream.queries.protein_starts import look_up_starts
from pepstream.spectra.dataset import Dataset
from pepstream.spectra.dataset_format import READS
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
    "peptide_q_value",
    "title",
    "stated_scan",
    "run",
)
AS_SPECTRA_SEE_IT = Matching(equate_il=True)
"""b and y ions cannot tell I from L, so a protein with either spelling may be the source."""
_ROWS_AT_ONCE = 2_000


async def with_lcas(
    snapshot: Snapshot, identifications: Sequence[Identification]
) -> list[PlacedIdentification]:
    lcas = await _lcas(
        snapshot, {(each.peptide, each.begins_protein) for each in identifications if not each.is_decoy}
    )
    taxa = await taxon_reads.by_ids(snapshot.connection, set(lcas.values()))
    placed = []
    for each in identifications:
        lca = None if each.is_decoy else lcas.get((each.peptide, each.begins_protein))
        taxon = None if lca is None else taxa.get(lca)
        name, rank = (None, None) if lca is None else (taxon.name, taxon.rank) if taxon else ("", NO_RANK)
        placed.append(
            PlacedIdentification(**asdict(each), taxon_lca=lca, taxon_lca_name=name, taxon_lca_rank=rank)
        )
    return placed


async def spectra_by_taxon(snapshot: Snapshot, dataset: Dataset, fdr: float = DEFAULT_FDR) -> dict[int, int]:
    """How many identified spectra have each LCA. Peptides that no protein has any more are left out."""
    rows = await asyncio.to_thread(dataset.rows, READS["peptides_by_start"], fdr)
    peptides = {(peptide, bool(begins_protein)): count for peptide, begins_protein, count in rows}
    counts: Counter[int] = Counter()
    for peptide, lca in (await _lcas(snapshot, peptides)).items():
        counts[lca] += peptides[peptide]
    return dict(counts)


async def identifications_tsv(
    snapshot: Snapshot,
    dataset: Dataset,
    fdr: float = DEFAULT_FDR,
    *,
    run: str | None = None,
    header: bool = True,
) -> AsyncIterator[bytes]:
    """`run` fills the last column, by default with the name of the imported file."""
    if header:
        yield table_rows([COLUMNS])
    after, cells, run = None, attrgetter(*COLUMNS[:-1]), run or run_name(dataset.run_file())
    while True:
        identifications, after = await asyncio.to_thread(dataset.identifications, fdr, _ROWS_AT_ONCE, after)
        yield table_rows((*cells(each), run) for each in await with_lcas(snapshot, identifications))
        if after is None:
            return


async def _lcas(snapshot: Snapshot, peptides: Collection[tuple[str, bool]]) -> dict[tuple[str, bool], int]:
    """Each peptide comes with whether its match needs it to begin a protein."""
    anywhere, starts = ([each for each, begins in peptides if begins == wanted] for wanted in (False, True))
    return {
        (each.sequence, False): each.taxon_lca
        for each in await look_up_lcas(snapshot, anywhere, AS_SPECTRA_SEE_IT)
    } | {
        (each.sequence, True): each.taxon_lca
        for each in await look_up_starts(snapshot, starts, AS_SPECTRA_SEE_IT)
    }
