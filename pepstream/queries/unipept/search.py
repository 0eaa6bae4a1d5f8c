"""From a request's peptides to their matches, in batches of a size that memory and the event loop can bear."""

import asyncio
from collections.abc import AsyncIterator, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from pepstream.proteomics.kernel import Array
from pepstream.proteomics.ragged import Ragged
from pepstream.proteomics.sorted_sets import distinct
from pepstream.queries.unipept.replies import Row
from pepstream.storage import unipept
from pepstream.storage.database import Snapshot
from pepstream.storage.unipept import Entry
from pepstream.substrings import View

_FEWEST_PEPTIDES_A_SEARCH, _MOST_PEPTIDES_A_SEARCH = 20, 2000
_MATCHES_A_SEARCH = 20_000_000
_MATCHES_A_BATCH = 50_000


@dataclass(frozen=True)
class Batch:
    """Peptides that have matches, and so hold only the letters A to Z. The ragged rows are their matches."""

    peptides: list[str]
    cutoff_used: list[bool]
    protein_ids: Ragged
    taxa: Ragged

    def encoded_heads(self, key: str = "peptide") -> list[str]:
        """How each peptide's rows begin as JSON. The busiest routes piece their rows together from such text."""
        return [
            f'{{"{key}":"{peptide}","cutoff_used":{"true" if cutoff_used else "false"},'
            for peptide, cutoff_used in zip(self.peptides, self.cutoff_used, strict=True)
        ]

    def only(self, is_kept: Array) -> "Batch":
        """With the marked matches, and the peptides that have any of those."""
        protein_ids, taxa = self.protein_ids.where(is_kept), self.taxa.where(is_kept)
        rows = np.flatnonzero(taxa.lengths)
        peptides, cutoff_used = [self.peptides[at] for at in rows], [self.cutoff_used[at] for at in rows]
        return Batch(peptides, cutoff_used, protein_ids.take(rows), taxa.take(rows))

    def heads(self) -> Iterator[Row]:
        for peptide, cutoff_used in zip(self.peptides, self.cutoff_used, strict=True):
            yield {"peptide": peptide, "cutoff_used": cutoff_used}

    async def entries(self, snapshot: Snapshot, *, sequences: bool = False) -> list[list[Entry]]:
        """Each peptide's proteins by age, once for each match."""
        ids = distinct(self.protein_ids.values).tolist()
        entries = await unipept.entries(snapshot.connection, ids, sequences=sequences)
        return [[entries[id_] for id_ in sorted(row)] for row in self.protein_ids.lists()]


def cleaned(peptides: Sequence[str]) -> list[str]:
    return [peptide.rstrip().upper() for peptide in peptides]


async def batches(
    view: View, peptides: Sequence[str], equate_il: bool, cutoff: int, tryptic: bool = False
) -> AsyncIterator[Batch]:
    step = min(max(_MATCHES_A_SEARCH // cutoff, _FEWEST_PEPTIDES_A_SEARCH), _MOST_PEPTIDES_A_SEARCH)
    for start in range(0, len(peptides), step):
        asked = cleaned(peptides[start : start + step])
        matches = await view.find(asked, equate_il=equate_il, tryptic=tryptic, limit=cutoff)
        found = (matches.offsets[1:] != matches.offsets[:-1]).nonzero()[0]
        offsets = np.concatenate([matches.offsets[found], matches.offsets[-1:]])
        for first, last in pairwise(_borders(offsets)):
            span, within = slice(offsets[first], offsets[last]), offsets[first : last + 1] - offsets[first]
            yield Batch(
                [asked[at] for at in found[first:last].tolist()],
                (within[1:] - within[:-1] >= cutoff).tolist(),
                Ragged(matches.protein_ids[span], within),
                Ragged(matches.taxa[span], within),
            )
            if last < len(found):
                await asyncio.sleep(0)
        if start + step < len(peptides):
            await asyncio.sleep(0)


def _borders(offsets: Array) -> list[int]:
    if 0 < offsets[-1] <= _MATCHES_A_BATCH:
        return [0, len(offsets) - 1]
    starts = offsets.searchsorted(np.arange(0, offsets[-1], _MATCHES_A_BATCH))
    return sorted({*starts.tolist(), len(offsets) - 1})
