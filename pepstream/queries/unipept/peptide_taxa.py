"""Which organisms hold a peptide: `pept2lca` and `pept2taxa`."""

from collections.abc import Iterable, Iterator, Mapping

import numpy as np
from msgspec import Raw

from pepstream.queries.unipept.lineages import Lineages, Taxon
from pepstream.queries.unipept.replies import Pages, Row
from pepstream.queries.unipept.search import Batch, batches
from pepstream.substrings import View
from schemas.unipept import Pept2Lca, Pept2Taxa


async def pept2lca(view: View, lineages: Lineages, asked: Pept2Lca) -> Pages:
    async for batch in batches(view, asked.input, asked.equate_il, asked.cutoff):
        lcas = await lineages.lcas(view.snapshot, batch.taxa, asked.validate_taxa)
        # The busiest route, so its rows are pieced together from text that each taxon keeps.
        tails = {lca: lca.encoded(asked.extra, asked.names) for lca in set(lcas)}
        rows = [
            f'{{"peptide":"{peptide}","cutoff_used":{"true" if cutoff_used else "false"},{tails[lca]}}}'
            for peptide, cutoff_used, lca in zip(batch.peptides, batch.cutoff_used, lcas, strict=True)
        ]
        yield Raw(",".join(rows))


async def pept2taxa(view: View, lineages: Lineages, asked: Pept2Taxa) -> Pages:
    async for batch in batches(view, asked.input, asked.equate_il, asked.cutoff, asked.tryptic):
        taxa = await lineages.of(view.snapshot, np.unique(batch.taxa.values).tolist())
        yield _taxon_rows(batch, taxa, asked)


def known_taxa(ids: Iterable[int], taxa: Mapping[int, Taxon]) -> list[Taxon]:
    """Distinct, and by id."""
    current = {taxa[id_].id: taxa[id_] for id_ in set(ids)}
    return [current[id_] for id_ in sorted(current) if current[id_].is_known]


def _taxon_rows(batch: Batch, taxa: Mapping[int, Taxon], asked: Pept2Taxa) -> Iterator[Row]:
    for head, ids in zip(batch.heads(), batch.taxa.lists(), strict=True):
        holders = known_taxa(ids, taxa)
        if not asked.compact:
            for taxon in holders:
                yield head | taxon.fields() | taxon.lineage_fields(asked.extra, asked.names)
        elif valid := [taxon.id for taxon in holders if taxon.is_valid]:
            yield head | {"taxa": valid}
