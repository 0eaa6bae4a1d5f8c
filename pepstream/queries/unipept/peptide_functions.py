"""What a peptide's proteins do: `pept2ec`, `pept2go`, `pept2interpro`, `pept2funct` and `peptinfo`."""

import asyncio
from collections import Counter
from collections.abc import Sequence
from itertools import chain

from pepstream.queries.unipept.annotations import (
    ALL_KINDS,
    Kind,
    Style,
    annotated_count,
    annotation_fields,
    vocabularies_for,
)
from pepstream.queries.unipept.lineages import Lineages
from pepstream.queries.unipept.replies import Pages
from pepstream.queries.unipept.search import batches, cleaned
from pepstream.substrings import View
from schemas.unipept import Pept2Funct, PeptideSearch, PeptInfo

_PEPTIDES_COUNTED_AT_ONCE = 10_000


async def pept2ec(view: View, _: Lineages, asked: PeptideSearch) -> Pages:
    """Unlike the other routes, it answers a peptide's repeats where the peptide is first mentioned."""
    grouped = await asyncio.to_thread(_grouped, asked.input)
    async for page in _functions(view, grouped, asked, ("ec",), Style(asked.extra, domains=False)):
        yield page


def _grouped(peptides: list[str]) -> list[str]:
    """In parts, as one call for a long list would keep the interpreter to itself."""
    counts: Counter[str] = Counter()
    for start in range(0, len(peptides), _PEPTIDES_COUNTED_AT_ONCE):
        counts.update(cleaned(peptides[start : start + _PEPTIDES_COUNTED_AT_ONCE]))
    return [peptide for peptide, count in counts.items() for _ in range(count)]


def pept2go(view: View, _: Lineages, asked: Pept2Funct) -> Pages:
    return _functions(view, asked.input, asked, ("go",), Style(asked.extra, asked.domains))


def pept2interpro(view: View, _: Lineages, asked: Pept2Funct) -> Pages:
    return _functions(view, asked.input, asked, ("ipr",), Style(asked.extra, asked.domains))


def pept2funct(view: View, _: Lineages, asked: Pept2Funct) -> Pages:
    return _functions(view, asked.input, asked, ALL_KINDS, Style(asked.extra, asked.domains))


async def peptinfo(view: View, lineages: Lineages, asked: PeptInfo) -> Pages:
    style = Style(asked.extra, asked.domains)
    async for batch in batches(view, asked.input, asked.equate_il, asked.cutoff):
        lcas = await lineages.lcas(view.snapshot, batch.taxa, asked.validate_taxa)
        entries = await batch.entries(view.snapshot)
        known = await vocabularies_for(view.snapshot, chain.from_iterable(entries), ALL_KINDS, style)
        yield (
            head
            | {"total_protein_count": len(matches)}
            | annotation_fields(matches, ALL_KINDS, style, known)
            | lca.fields()
            | lca.lineage_fields(asked.extra, asked.names)
            for head, matches, lca in zip(batch.heads(), entries, lcas, strict=True)
        )


async def _functions(
    view: View, peptides: Sequence[str], asked: PeptideSearch, kinds: Sequence[Kind], style: Style
) -> Pages:
    async for batch in batches(view, peptides, asked.equate_il, asked.cutoff):
        entries = await batch.entries(view.snapshot)
        known = await vocabularies_for(view.snapshot, chain.from_iterable(entries), kinds, style)
        yield (
            head
            | {"total_protein_count": annotated_count(matches)}
            | annotation_fields(matches, kinds, style, known)
            for head, matches in zip(batch.heads(), entries, strict=True)
        )
