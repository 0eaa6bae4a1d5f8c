"""Finds or creates the protein sets that peptides move to, with metadata that is new enough.

Why a set's metadata ends up right, though slices share sets and run in any order:

- Metadata is only ever computed and written under `Lock.SETS`, which a change of the tree takes too. So a
  later write has later inputs, and a stale mark cannot be cleared by an answer that predates it.
- A change to a protein's taxon, status or proteomes reaches every peptide of that protein as an edit, and a
  slice that applies the changes up to revision R takes no set whose metadata is older than R.
- A slice holds `Lock.SETS_IN_USE` from before it chooses a set until its peptides are committed, and unused
  sets are removed only when no slice holds it.
"""

import asyncio

import numpy as np

from pepstream.proteomics.kernel import Array
from pepstream.proteomics.protein_set import DigestMap, EditedSets, distinct_sets
from pepstream.proteomics.ragged import Ragged
from pepstream.proteomics.set_metadata import ProteinKind, SetMetadata, describe_sets
from pepstream.storage import locks, protein_sets, proteins, revisions, taxonomy
from pepstream.storage.builds import Build
from pepstream.storage.connection import Connection
from pepstream.storage.database import Database
from pepstream.storage.locks import Lock

_MEMBERS_A_TRANSACTION = 1_000_000
_REMEMBERED_SETS = 8_000_000
_REMEMBERED_PROTEINS = 4_000_000


class SetResolver:
    """Serves the slices that move to one revision, and remembers its answers while no set is removed."""

    def __init__(self, database: Database, build: Build, revision: int) -> None:
        self._database = database
        self._build = build
        self._revision = revision
        self._known = DigestMap()
        self._describer = _Describer()
        self._epoch = -1
        self._turn = asyncio.Lock()

    async def resolve(self, sets: EditedSets, is_decoy: Array, epoch: int) -> Array:
        """The id of each peptide's set, or 0 where it is empty. The caller holds `Lock.SETS_IN_USE`."""
        async with self._turn:
            if epoch != self._epoch or self._known.size > _REMEMBERED_SETS:
                self._known, self._epoch = DigestMap(), epoch
            ids = await asyncio.to_thread(self._known.get, sets.digests)
            unknown = np.flatnonzero((ids == 0) & (sets.sizes > 0))
            firsts, places = await asyncio.to_thread(distinct_sets, sets.digests[unknown])
            order = np.argsort(sets.digests[unknown[firsts], 0])  # the index of digests is then met in order
            examples = unknown[firsts[order]]
            portion = np.cumsum(sets.sizes[examples]) // _MEMBERS_A_TRANSACTION
            found = np.zeros(len(examples), np.int32)
            for number in np.unique(portion):
                found[order[portion == number]] = await self._store(
                    sets, is_decoy, examples[portion == number]
                )
            self._known.setdefault(sets.digests[examples], found[order])
            ids[unknown] = found[places]
            return ids.astype(np.int32)

    async def _store(self, sets: EditedSets, is_decoy: Array, peptides: Array) -> Array:
        """In a short transaction of its own, so that no slice waits for another's long one."""
        async with self._database.transaction(self._build) as connection:
            await locks.take(connection, Lock.SETS, self._build.id)
            now = (await revisions.head(connection)).number
            ids, described_at = await protein_sets.by_digests(connection, sets.digests[peptides])
            outdated = (ids != 0) & (described_at < self._revision)
            if outdated.any():
                metadata = await self._describer.describe(connection, now, sets.members(peptides[outdated]))
                await protein_sets.renew(connection, now, ids[outdated], metadata)
            if len(new := peptides[ids == 0]):
                members = sets.members(new)
                metadata = await self._describer.describe(connection, now, members)
                ids[ids == 0] = await protein_sets.create(
                    connection, now, sets.digests[new], is_decoy[new], members, metadata
                )
            return ids


class _Describer:
    """`protein_sets.describe` for a run, whose sets meet the same proteins again and again."""

    def __init__(self) -> None:
        self._revision = -1
        self._ids: Array = np.empty(0, np.int32)
        self._kinds: dict[tuple[object, ...], ProteinKind] = {}

    async def describe(self, connection: Connection, revision: int, members: Ragged) -> SetMetadata:
        """`revision` is the protein table's, read just before. While it stays the same, no protein has changed."""
        if revision != self._revision or len(self._ids) > _REMEMBERED_PROTEINS:
            self._revision, self._ids, self._kinds = revision, np.empty(0, np.int32), {}
        unknown = np.unique(members.values[~np.isin(members.values, self._ids)])
        for kind in await proteins.kinds(connection, unknown):
            key = kind.taxon_id, kind.is_reviewed, *kind.proteome_ids
            if alike := self._kinds.get(key):
                kind = kind._replace(protein_ids=np.concatenate([alike.protein_ids, kind.protein_ids]))
            self._kinds[key] = kind
        self._ids = np.concatenate([self._ids, unknown])
        kinds = list(self._kinds.values())
        tree = await taxonomy.tree_above(connection, {kind.taxon_id for kind in kinds})
        return await asyncio.to_thread(describe_sets, members, kinds, tree)
