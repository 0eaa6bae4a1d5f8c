"""`pept2data`, which gives Unipept's web application the taxa and functions of a sample at once."""

import asyncio
from collections.abc import Callable, Iterator, Mapping, Sequence

import numpy as np

from pepstream.proteomics.ragged import pack_ints
from pepstream.queries.unipept.annotations import ALL_KINDS, annotated_count, tally
from pepstream.queries.unipept.contaminants import CONTAMINANTS
from pepstream.queries.unipept.lineages import Lineages, Taxon
from pepstream.queries.unipept.peptide_taxa import known_taxa
from pepstream.queries.unipept.replies import Pages, Row
from pepstream.queries.unipept.search import Batch, batches
from pepstream.storage.unipept import Entry
from pepstream.substrings import View
from schemas.taxonomy import ROOT
from schemas.unipept import Pept2Data, ProteinFilter

_TERM_PREFIXES = {"ec": "EC:", "go": "", "ipr": "IPR:"}


async def pept2data(view: View, lineages: Lineages, asked: Pept2Data) -> Pages:
    peptides = await asyncio.to_thread(lambda: sorted(set(asked.peptides)))
    accepts = _acceptor(asked.filter)
    async for batch in batches(view, peptides, asked.equate_il, asked.cutoff, asked.tryptic):
        taxa = await lineages.of(view.snapshot, np.unique(batch.taxa.values).tolist())
        kept = [
            [entry for entry in matches if accepts(entry, taxa[entry.taxon_id])]
            for matches in await batch.entries(view.snapshot)
        ]
        groups = pack_ints([[entry.taxon_id for entry in matches] for matches in kept])
        lcas = await lineages.lcas(view.snapshot, groups, asked.validate_taxa)
        yield _rows(batch, kept, lcas, taxa if asked.report_taxa else None)


def _acceptor(wanted: ProteinFilter | None) -> Callable[[Entry, Taxon], bool]:
    if wanted is None or ROOT in (wanted.taxa or ()):
        return lambda entry, taxon: True
    taxa, proteomes = set(wanted.taxa or ()), set(wanted.proteomes or ())
    accessions = set(wanted.proteins or ())
    is_below: dict[int, bool] = {}

    def accepts(entry: Entry, taxon: Taxon) -> bool:
        if taxon.id not in is_below:
            is_below[taxon.id] = not taxa.isdisjoint(taxon.lineage_ids())
        return (
            is_below[taxon.id]
            or entry.accession in accessions
            or not proteomes.isdisjoint(entry.proteome_ids)
        )

    return accepts


def _rows(
    batch: Batch, kept: list[list[Entry]], lcas: list[Taxon], reported: Mapping[int, Taxon] | None
) -> Iterator[Row]:
    for peptide, cutoff_used, matches, lca in zip(batch.peptides, batch.cutoff_used, kept, lcas, strict=True):
        if not matches:
            continue
        row: Row = {"sequence": peptide, "cutoff_used": cutoff_used, "lca": lca.id}
        row |= {"lineage": lca.lineage_ids(), "fa": _functional_analysis(matches)}
        if reported is not None:
            row["taxa"] = [taxon.id for taxon in known_taxa((entry.taxon_id for entry in matches), reported)]
        yield row | {"crap_filtered": any(entry.accession in CONTAMINANTS for entry in matches)}


def _functional_analysis(matches: Sequence[Entry]) -> Row:
    by_kind = {kind.upper(): annotated_count(matches, (kind,)) for kind in ALL_KINDS}
    terms = {
        _TERM_PREFIXES[kind] + term.id: count for kind in ALL_KINDS for term, count in tally(matches, kind)
    }
    return {"counts": {"all": annotated_count(matches)} | by_kind, "data": terms}
