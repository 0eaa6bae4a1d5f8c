"""The LCA and status of sets, cached in arrays for as long as no protein and no taxon changes."""

import numpy as np

from pepstream.proteomics.kernel import Array
from pepstream.storage import peptide_reads
from pepstream.storage.database import Snapshot

_SLOTS = 2**21
_SLOT = np.dtype([("id", "i4"), ("lca", "i4"), ("bits", "i4"), ("generation", "i4")])


class _Cache:
    """A set has one slot, which it shares with those whose ids have the same low bits."""

    def __init__(self) -> None:
        self._slots = np.zeros(_SLOTS, _SLOT)
        self._version: tuple[int, str, str] | None = None
        self._generation = 0

    async def flags(self, snapshot: Snapshot, set_ids: Array) -> peptide_reads.SetFlags:
        if snapshot.peptide_revision != snapshot.revision:  # sets are still being renewed
            return await peptide_reads.set_flags(snapshot.connection, set_ids)
        if (
            version := (snapshot.build.id, snapshot.revision_token, snapshot.taxonomy_token)
        ) != self._version:
            self._version, self._generation = version, self._generation + 1
        generation, found = self._generation, self._slots[set_ids % _SLOTS]
        if len(missed := np.flatnonzero((found["id"] != set_ids) | (found["generation"] != generation))):
            read = np.zeros(len(missed), _SLOT)
            read["id"], read["generation"] = set_ids[missed], generation
            read["lca"], read["bits"] = await peptide_reads.set_summaries(
                snapshot.connection, set_ids[missed]
            )
            found[missed], lasting = read, read[read["bits"] & peptide_reads.IS_UPDATED > 0]
            self._slots[lasting["id"] % _SLOTS] = lasting
        return peptide_reads.flags_from(found["lca"], found["bits"])


flags_of_sets = _Cache().flags
