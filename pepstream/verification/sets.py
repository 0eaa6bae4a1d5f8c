"""Checks each protein set's identity, metadata and count of peptides."""

from collections.abc import AsyncIterator

import numpy as np

from pepstream.proteomics.kernel import Array
from pepstream.proteomics.protein_set import digests_of
from pepstream.proteomics.ragged import pack_ints
from pepstream.storage import audit, protein_sets
from pepstream.storage.database import Snapshot

_METADATA = ("taxon_lca", "is_swiss_prot", "is_trembl", "taxonomy_ids", "unique_taxonomy_ids", "proteome_ids")


class SetCheck:
    def __init__(self) -> None:
        self.ids: Array = np.empty(0, np.int32)
        self.digests: Array = np.empty((0, 2), np.int64)
        """Of the members as they are stored."""
        self.peptides: Array = np.empty(0, np.int64)
        """Counted by the check of the peptides."""
        self._wrong_metadata: dict[int, list[str]] = {}

    def rows_of(self, set_ids: Array) -> Array:
        """-1 for a set that does not exist."""
        rows = np.searchsorted(self.ids, set_ids)
        return np.where(np.append(self.ids, 0)[rows] == set_ids, np.where(set_ids == 0, -1, rows), -1)

    async def differences(self, snapshot: Snapshot) -> AsyncIterator[str]:
        ids, digests = [self.ids], [self.digests]
        async for rows in audit.sets(snapshot.connection):
            members = pack_ints([[each or 0 for each in row["protein_ids"]] for row in rows])
            ids.append(np.array([row["id"] for row in rows], np.int32))
            digests.append(digests_of(members, ids[-1] < 0))
            metadata = await protein_sets.describe(snapshot.connection, members)
            expected = zip(
                *(
                    column.tolist()
                    for column in (metadata.taxon_lca, metadata.is_swiss_prot, metadata.is_trembl)
                ),
                metadata.taxonomy_ids.lists(),
                metadata.unique_taxonomy_ids.lists(),
                ([metadata.proteome_ids[index] for index in each] for each in metadata.proteomes.lists()),
                strict=True,
            )
            for row, digest, listed, values in zip(
                rows, digests[-1].tolist(), members.lists(), expected, strict=True
            ):
                if digest != [row["digest_a"], row["digest_b"]] or listed != sorted(listed):
                    yield f"protein set {row['id']}: its members are not those that it was made with"
                if row["is_metadata_updated"] and values != tuple(row[name] for name in _METADATA):
                    self._wrong_metadata[row["id"]] = [
                        f"{name} is {row[name]} and should be {value}"
                        for name, value in zip(_METADATA, values, strict=True)
                        if row[name] != value
                    ]
        self.ids, self.digests = np.concatenate(ids), np.concatenate(digests)
        self.peptides = np.zeros(len(self.ids), np.int64)

    async def usage_differences(self, snapshot: Snapshot) -> AsyncIterator[str]:
        """A set that has just lost its last peptide may wait to be removed, with metadata that nobody sees."""
        noted, is_pending = np.zeros(len(self.ids) + 1, np.int64), np.zeros(len(self.ids) + 1, np.bool_)
        async for set_ids, counts, pending in audit.usage(snapshot.connection):
            rows = self.rows_of(set_ids)
            np.add.at(noted, rows, counts)
            is_pending[rows] |= pending
        for row in np.flatnonzero(noted[:-1] != self.peptides):
            yield f"protein set {self.ids[row]}: it has {self.peptides[row]} peptides, not the {noted[row]} noted"
        for set_id in self.ids[(self.peptides == 0) & ~is_pending[:-1]]:
            yield f"protein set {set_id}: no peptide has it"
        for set_id, wrong in self._wrong_metadata.items():
            if self.peptides[np.searchsorted(self.ids, set_id)]:
                yield f"protein set {set_id}: {'; '.join(wrong)}"
