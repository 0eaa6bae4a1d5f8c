"""The proteins themselves: `pept2prot` and `protinfo`."""

import asyncio
from collections.abc import Iterator, Mapping

from pepstream.proteomics.sorted_sets import distinct
from pepstream.queries.unipept.annotations import (
    ALL_KINDS,
    Style,
    Vocabularies,
    annotation_fields,
    vocabularies_for,
)
from pepstream.queries.unipept.lineages import Lineages, Taxon
from pepstream.queries.unipept.replies import Pages, Row
from pepstream.queries.unipept.search import Batch, batches
from pepstream.storage import unipept
from pepstream.storage.database import Snapshot
from pepstream.storage.unipept import Entry
from pepstream.substrings import View
from schemas.unipept import Pept2Prot, ProtInfo

_ACCESSIONS_A_PAGE = 1000


async def pept2prot(view: View, lineages: Lineages, asked: Pept2Prot) -> Pages:
    async for batch in batches(view, asked.input, asked.equate_il, asked.cutoff, asked.tryptic):
        taxa = await lineages.of(view.snapshot, distinct(batch.taxa.values).tolist())
        yield _match_rows(batch, await batch.entries(view.snapshot, sequences=True), taxa, asked.extra)


async def protinfo(snapshot: Snapshot, lineages: Lineages, asked: ProtInfo) -> Pages:
    accessions = await asyncio.to_thread(lambda: list({each.rstrip(): None for each in asked.input}))
    for start in range(0, len(accessions), _ACCESSIONS_A_PAGE):
        ids = await unipept.target_ids(snapshot.connection, accessions[start : start + _ACCESSIONS_A_PAGE])
        entries = await unipept.entries(snapshot.connection, ids)
        taxa = await lineages.of(snapshot, {entry.taxon_id for entry in entries.values()})
        style = Style(asked.extra, asked.domains, counts=False)
        known = await vocabularies_for(snapshot, entries.values(), ALL_KINDS, style)
        yield _protein_rows([entries[id_] for id_ in ids], taxa, asked, style, known)


def _protein_rows(
    entries: list[Entry], taxa: Mapping[int, Taxon], asked: ProtInfo, style: Style, known: Vocabularies
) -> Iterator[Row]:
    for entry in entries:
        taxon = taxa[entry.taxon_id]
        yield (
            {"protein": entry.accession, "name": entry.name}
            | taxon.fields()
            | annotation_fields([entry], ALL_KINDS, style, known)
            | taxon.lineage_fields(asked.extra, asked.names)
        )


def _match_rows(
    batch: Batch, entries: list[list[Entry]], taxa: Mapping[int, Taxon], extra: bool
) -> Iterator[Row]:
    for head, matches in zip(batch.heads(), entries, strict=True):
        for entry in matches:
            taxon = taxa[entry.taxon_id]
            row = head | {"uniprot_id": entry.accession, "protein_name": entry.name, "taxon_id": taxon.id}
            if not extra:
                yield row | {"protein": entry.sequence}
                continue
            yield row | {
                "taxon_name": taxon.name,
                "protein": entry.sequence,
                "ec_references": " ".join(f"EC:{number}" for number in entry.ec_numbers),
                "go_references": " ".join(term.id for term in entry.go_terms),
                "interpro_references": " ".join(term.id for term in entry.interpro_entries),
            }
