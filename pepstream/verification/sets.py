"""Checks each protein set's identity, metadata and count of peptides."""

from collections.abc import AsyncIterator

import asyncpg
import numpy as np

from pepstream.proteomics.kernel import Array
from pepstream.proteomics.protein_set import checksums_of
from pepstream.proteomics.ragged import Ragged, pack_ints
from pepstream.proteomics.set_layout import LARGEST_SMALL_SET, SetLayout
from pepstream.proteomics.set_metadata import listed
from pepstream.storage import audit, set_members
from pepstream.storage.connection import Connection
from pepstream.storage.database import Snapshot
from pepstream.storage.set_describer import SetDescriber
from pepstream.storage.set_usage import USUAL_PEPTIDES

_METADATA = ("taxon_lca", "is_swiss_prot", "is_trembl", "taxonomy_ids", "unique_taxonomy_ids", "proteome_ids")


class SetCheck:
    def __init__(self) -> None:
        self.ids: Array = np.empty(0, np.int32)
        self.checksums: Array = np.empty((0, 2), np.int64)
        """Of the members as they are stored."""
        self.peptides: Array = np.empty(0, np.int64)
        """Counted by the check of the peptides."""
        self._wrong_metadata: dict[int, list[str]] = {}

    def rows_of(self, set_ids: Array) -> Array:
        """-1 for a set that does not exist."""
        rows = np.searchsorted(self.ids, set_ids)
        return np.where(np.append(self.ids, 0)[rows] == set_ids, np.where(set_ids == 0, -1, rows), -1)

    async def differences(self, snapshot: Snapshot) -> AsyncIterator[str]:
        ids, checksums = [self.ids], [self.checksums]
        connection, describer = snapshot.connection, SetDescriber()
        async for rows, members in _sets_with_members(connection):
            ids.append(np.array([row["id"] for row in rows], np.int32))
            checksums.append(checksums_of(members, ids[-1] < 0))
            metadata, _ = await describer.describe(connection, snapshot.revision, members)
            witnesses = pack_ints([row["witnesses"] or [] for row in rows])
            witnessed, _ = await describer.describe(connection, snapshot.revision, witnesses)
            is_witnessed = np.all([a == b for a, b in zip(metadata[:3], witnessed[:3], strict=True)], axis=0)
            summaries = zip(*(column.tolist() for column in metadata[:3]), strict=True)
            for row, checksum, proteins, summary, lists, has_proof in zip(
                rows,
                checksums[-1].tolist(),
                members.lists(),
                summaries,
                listed(metadata),
                is_witnessed.tolist(),
                strict=True,
            ):
                is_large = len(proteins) > LARGEST_SMALL_SET
                if (
                    checksum != [row["digest_a"], row["digest_b"]]
                    or proteins != sorted(proteins)
                    or row["member_count"] != (len(proteins) if is_large else None)
                    or (is_large and proteins[-1] > row["last_protein_id"])
                ):
                    yield f"protein set {row['id']}: its members are not those that it was made with"
                values = (*summary, *([None] * 3 if is_large else lists))
                if row["is_metadata_updated"] and values != tuple(row[name] for name in _METADATA):
                    self._wrong_metadata[row["id"]] = [
                        f"{name} is {row[name]} and should be {value}"
                        for name, value in zip(_METADATA, values, strict=True)
                        if row[name] != value
                    ]
                elif (
                    row["is_metadata_updated"]
                    and row["witnesses"]
                    and not (has_proof and {*row["witnesses"]} <= {*proteins})
                ):
                    self._wrong_metadata[row["id"]] = ["its witnesses do not have its LCA and status"]
        for chunk in await audit.unused_chunks(connection):
            yield f"chunk of members {chunk}: no set has it"
        self.ids, self.checksums = np.concatenate(ids), np.concatenate(checksums)
        self.peptides = np.zeros(len(self.ids), np.int64)

    async def usage_differences(self, snapshot: Snapshot) -> AsyncIterator[str]:
        """A set that has just lost its last peptide may wait to be removed, with metadata that nobody sees."""
        noted, is_pending = np.full(len(self.ids) + 1, USUAL_PEPTIDES), np.zeros(len(self.ids) + 1, np.bool_)
        async for set_ids, counts, pending in audit.usage(snapshot.connection):
            rows = self.rows_of(set_ids)
            np.add.at(noted, rows, counts if pending else counts - USUAL_PEPTIDES)
            is_pending[rows] |= pending
        for row in np.flatnonzero(noted[:-1] != self.peptides):
            yield f"protein set {self.ids[row]}: it has {self.peptides[row]} peptides, not the {noted[row]} noted"
        for set_id in self.ids[(self.peptides == 0) & ~is_pending[:-1]]:
            yield f"protein set {set_id}: no peptide has it"
        for set_id, wrong in self._wrong_metadata.items():
            if self.peptides[np.searchsorted(self.ids, set_id)]:
                yield f"protein set {set_id}: {'; '.join(wrong)}"


async def _sets_with_members(connection: Connection) -> AsyncIterator[tuple[list[asyncpg.Record], Ragged]]:
    """By ascending id, and as they are stored, however damaged that is."""
    async for rows in audit.sets(connection):
        own = pack_ints([[max(each or 0, 0) for each in row["protein_ids"]] for row in rows])
        sizes, last_ids, weights, bases = (
            np.array([row[name] or 0 for row in rows])
            for name in ("member_count", "last_protein_id", "weight", "base_id")
        )
        layout = SetLayout(sizes, last_ids, weights, bases, own)
        for some in set_members.light_portions(layout):
            members = await set_members.members_of(connection, layout.take(some), checks=False)
            yield rows[some[0] : some[-1] + 1], members
