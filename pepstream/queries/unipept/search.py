"""From a request's peptides to their matches, in batches of a size that memory and the event loop can bear."""

from collections.abc import AsyncIterator, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from pepstream.proteomics.kernel import Array
from pepstream.proteomics.ragged import Ragged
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

    def heads(self) -> Iterator[Row]:
        for peptide, cutoff_used in zip(self.peptides, self.cutoff_used, strict=True):
            yield {"peptide": peptide, "cutoff_used": cutoff_used}

    async def entries(self, snapshot: Snapshot, *, sequences: bool = False) -> list[list[Entry]]:
        """Each peptide's proteins by age, once for each match."""
        ids = np.unique(self.protein_ids.values).tolist()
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
        found = np.flatnonzero(matches.counts)
        offsets = np.append(matches.offsets[found], matches.offsets[-1])
        for first, last in pairwise(_borders(offsets)):
            span, within = slice(offsets[first], offsets[last]), offsets[first : last + 1] - offsets[first]
            yield Batch(
                [asked[at] for at in found[first:last].tolist()],
                (np.diff(within) >= cutoff).tolist(),
                Ragged(matches.protein_ids[span], within),
                Ragged(matches.taxa[span], within),
            )


def _borders(offsets: Array) -> list[int]:
    starts = np.searchsorted(offsets, np.arange(0, offsets[-1], _MATCHES_A_BATCH))
    return sorted({*starts.tolist(), len(offsets) - 1})
