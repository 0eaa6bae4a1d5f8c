"""`pept2data`, which gives Unipept's web application the taxa and functions of a sample at once."""

import asyncio
import heapq
import sys
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from itertools import chain, groupby
from typing import NamedTuple

import msgspec
import numpy as np

from pepstream.proteomics.kernel import Array
from pepstream.proteomics.ragged import Ragged
from pepstream.proteomics.sorted_sets import distinct
from pepstream.queries.row_cache import RowCache
from pepstream.queries.unipept.annotations import ALL_KINDS, terms_of
from pepstream.queries.unipept.contaminants import CONTAMINANTS
from pepstream.queries.unipept.lineages import Lineages, Taxon
from pepstream.queries.unipept.peptide_taxa import encoded_ids
from pepstream.queries.unipept.replies import Pages, page_of_texts
from pepstream.queries.unipept.search import Batch, batches
from pepstream.storage import unipept
from pepstream.storage.database import Snapshot
from pepstream.storage.unipept import Entry
from pepstream.substrings import View
from schemas.taxonomy import MAX_TAXON_ID, ROOT
from schemas.unipept import Pept2Data, ProteinFilter

_TERM_PREFIXES = {"ec": "EC:", "go": "", "ipr": "IPR:"}
_PEPTIDES_SORTED_AT_ONCE = 20_000
_PROTEINS_AT_ONCE = 500
_BYTES_A_PROTEIN = 200
_UNREAD, _IS_PLAIN, _IS_KEPT = range(3)


class _Annotations(NamedTuple):
    """What the route needs of a protein."""

    terms: tuple[str, ...]
    """As keys of the reply."""
    kinds: tuple[str, ...]
    """The keys of the counts that it adds to."""
    is_contaminant: bool


_PLAIN = _Annotations((), (), False)
_NO_COUNTS = dict.fromkeys(("all", *map(str.upper, ALL_KINDS)), 0)


_annotations = RowCache[_Annotations](lambda snapshot: snapshot.revision_token)


async def _annotations_of_matches(snapshot: Snapshot, ids: Array) -> tuple[Mapping[int, _Annotations], Array]:
    """Those of the proteins that have a term or are contaminants, and which of the matches are of such proteins."""
    kept = _annotations.rows_for(snapshot)
    marks = kept.marks_up_to(int(ids.max(initial=0)))
    unknown = distinct(ids[marks[ids] == _UNREAD])
    for start in range(0, len(unknown), _PROTEINS_AT_ONCE):
        entries = await unipept.entries(
            snapshot.connection, unknown[start : start + _PROTEINS_AT_ONCE].tolist()
        )
        for id_, entry in entries.items():
            marks[id_] = _IS_PLAIN if (found := _annotations_of(entry)) is _PLAIN else _IS_KEPT
            if found is not _PLAIN:
                kept[id_] = found
                kept.further_bytes += _BYTES_A_PROTEIN + 8 * len(found.terms)
    return kept, marks[ids] == _IS_KEPT


async def pept2data(view: View, lineages: Lineages, asked: Pept2Data) -> Pages:
    snapshot, peptides = view.snapshot, await _sorted_set(asked.peptides)
    accepts = _Filter(asked.filter) if asked.filter and ROOT not in (asked.filter.taxa or ()) else None
    async for found in batches(view, peptides, asked.equate_il, asked.cutoff, asked.tryptic):
        batch = found.only(await accepts.matches(snapshot, lineages, found)) if accepts else found
        annotations, is_special = await _annotations_of_matches(snapshot, batch.protein_ids.values)
        lcas = await lineages.lcas(snapshot, batch.taxa, asked.validate_taxa)
        reported = await lineages.distinct(snapshot, batch.taxa) if asked.report_taxa else None
        rows = _rows(batch, annotations, batch.protein_ids.owners()[is_special], lcas, reported)
        yield page_of_texts(rows, int(np.count_nonzero(is_special)) + len(is_special) // 20)


def _rows(
    batch: Batch,
    annotations: Mapping[int, _Annotations],
    special: Array,
    lcas: list[Taxon],
    reported: Ragged | None,
) -> Iterator[str]:
    """Only the `special` peptides have a protein with a term, or a contaminant."""
    count, ids, offsets = len(lcas), batch.protein_ids.values, batch.protein_ids.offsets
    functions, flags = [_functional_analysis([], [])] * count, ["false"] * count
    for at in set(special.tolist()):
        matched = ids[offsets[at] : offsets[at + 1]].tolist()
        matches = [annotations.get(id_, _PLAIN) for id_ in matched]
        functions[at] = _functional_analysis(matched, matches)
        flags[at] = "true" if any(each.is_contaminant for each in matches) else "false"
    taxa = [f'"taxa":{encoded_ids(each)},' for each in reported.lists()] if reported else [""] * count
    placed = {lca: f'"lca":{lca.id},"lineage":{lca.encoded_lineage()},"fa":' for lca in set(lcas)}
    yield from [
        f'{head}{placed[lca]}{function},{listed}"crap_filtered":{flag}}}'
        for head, lca, function, listed, flag in zip(
            batch.encoded_heads("sequence"), lcas, functions, taxa, flags, strict=True
        )
    ]


def _functional_analysis(protein_ids: list[int], matches: Sequence[_Annotations]) -> str:
    """A term counts for each match, and a kind for each distinct protein."""
    proteins = dict(sorted(zip(protein_ids, matches, strict=True)))
    counts = _NO_COUNTS | Counter(chain.from_iterable(each.kinds for each in proteins.values()))
    terms = Counter(chain.from_iterable(proteins[id_].terms for id_ in sorted(protein_ids)))
    return msgspec.json.encode({"counts": counts, "data": dict(terms)}).decode()


def _annotations_of(entry: Entry) -> _Annotations:
    listed = {kind: terms for kind in ALL_KINDS if (terms := terms_of(entry, kind))}
    keys = {
        sys.intern(_TERM_PREFIXES[kind] + term.id): None for kind, terms in listed.items() for term in terms
    }
    found = _Annotations(
        tuple(keys), ("all", *map(str.upper, listed)) if keys else (), entry.accession in CONTAMINANTS
    )
    return _PLAIN if found == _PLAIN else found


async def _sorted_set(peptides: list[str]) -> list[str]:
    """A long list is sorted in parts and merged in a thread, as one sort would keep the interpreter to itself."""
    if len(peptides) <= _PEPTIDES_SORTED_AT_ONCE:
        return sorted(set(peptides))
    starts = range(0, len(peptides), _PEPTIDES_SORTED_AT_ONCE)
    parts = (sorted(peptides[start : start + _PEPTIDES_SORTED_AT_ONCE]) for start in starts)
    return await asyncio.to_thread(lambda: [each for each, _ in groupby(heapq.merge(*parts))])


class _Filter:
    def __init__(self, wanted: ProteinFilter) -> None:
        self._taxa = np.array([each for each in wanted.taxa or () if 0 < abs(each) <= MAX_TAXON_ID], np.int32)
        self._proteomes, self._accessions = set(wanted.proteomes or ()), set(wanted.proteins or ())

    async def matches(self, snapshot: Snapshot, lineages: Lineages, batch: Batch) -> Array:
        if not self._proteomes and not self._accessions:
            taxa, places = np.unique(batch.taxa.values, return_inverse=True)
            is_wanted = np.isin(await lineages.at_ranks(snapshot, taxa), self._taxa)
            return np.asarray(is_wanted.any(axis=1))[places]
        entries = await unipept.entries(snapshot.connection, distinct(batch.protein_ids.values).tolist())
        accepted = [
            id_
            for id_, entry in entries.items()
            if entry.accession in self._accessions or not self._proteomes.isdisjoint(entry.proteome_ids)
        ]
        return np.isin(batch.protein_ids.values, accepted)
