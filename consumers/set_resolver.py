"""Finds or creates the protein sets that peptides move to, with metadata that is new enough.

Why a set's metadata ends up right, though slices share sets and run in any order:

- Metadata is only ever computed and written under `Lock.SETS`, which a change of the tree takes too. So a
  later write has later inputs, and a stale mark cannot be cleared by an answer that predates it.
- A change to a protein's taxon, status or proteomes reaches every peptide of that protein as an edit, and a
  slice that applies the changes up to revision R takes no set whose metadata is older than R.
- A slice holds `Lock.SETS_IN_USE` from before it chooses a set until its peptides are committed, and unused
  sets are removed only when no slice holds it.
- A large set that gains new proteins, or loses members other than its witnesses, takes the old set's summary joined
  with that of the new ones. No other member has changed up to R, or the peptide would have an edit for it, so the
  result counts as of R and no later. If the tree has changed since the old summary was read, the new set is marked
  stale.
"""

import asyncio

import asyncpg
import numpy as np

from pepstream.proteomics.kernel import Array
from pepstream.proteomics.member_lists import portions
from pepstream.proteomics.protein_set import (
    ChecksumMap,
    EditedSets,
    PatchedSets,
    SetHeads,
    can_be_patched,
    distinct_sets,
)
from pepstream.proteomics.ragged import Ragged
from pepstream.proteomics.set_layout import LARGEST_SMALL_SET, LONGEST_OWN_LIST, NewSets
from pepstream.proteomics.sorted_sets import distinct, is_among
from pepstream.storage import locks, protein_sets, revisions, set_members, taxonomy
from pepstream.storage.builds import Build
from pepstream.storage.connection import Connection
from pepstream.storage.database import Database
from pepstream.storage.locks import Lock
from pepstream.storage.set_describer import Description, SetDescriber

_MEMBERS_A_TRANSACTION = 1_000_000
_MEMBERS_WORTH_A_ROW = 10
_REMEMBERED_SETS = 20_000_000
_NEW_SETS_THAT_MARK_A_LOAD = 20_000


class SetResolver:
    """Serves the slices that move to one revision, and remembers its answers while no set is removed."""

    def __init__(self, database: Database, build: Build, revision: int) -> None:
        self._database = database
        self._build = build
        self._revision = revision
        self._known = ChecksumMap()
        self._describer = SetDescriber()
        self._epoch = -1
        self._made, self._has_found_one = 0, False
        self._looking_up, self._storing = asyncio.Lock(), asyncio.Lock()

    async def follow(
        self, connection: Connection, before: Array, edits: Ragged, is_decoy: Array, epoch: int
    ) -> Array:
        """The id of each peptide's set after its edits, from the id of its present one. 0 stands for none."""
        after, present = np.zeros(len(before), np.int32), distinct(before[before != 0])
        token, unstored = await taxonomy.token(connection), np.flatnonzero(before == 0)

        def of(peptides: Array) -> Ragged:
            return edits if len(peptides) == edits.rows else edits.take(peptides)

        async def edit(heads: SetHeads, peptides: Array) -> None:
            members = await set_members.members_of(connection, heads.layout)
            rows = np.where(before[peptides] == 0, -1, np.searchsorted(heads.ids, before[peptides]))
            sets = await asyncio.to_thread(
                EditedSets, members, rows, of(peptides), is_decoy[peptides], heads.layout
            )
            after[peptides] = await self.resolve(sets, is_decoy[peptides], epoch)

        for start in range(0, max(1, len(present)), set_members.SETS_AT_ONCE):
            ids = present[start : start + set_members.SETS_AT_ONCE]
            if len((heads := await set_members.heads(connection, ids)).ids) < len(ids):
                raise set_members.MissingSetError
            peptides = np.flatnonzero(is_among(before, ids))
            rows = np.searchsorted(ids, before[peptides])
            if (is_plain := can_be_patched(heads, rows, of(peptides))).any():
                patched = await asyncio.to_thread(
                    PatchedSets, heads, rows[is_plain], of(peptides[is_plain]), token
                )
                after[peptides[is_plain]] = await self.resolve(patched, is_decoy[peptides[is_plain]], epoch)
            peptides, rows = peptides[~is_plain], rows[~is_plain]
            needed = distinct(rows)
            for portion in list(set_members.light_portions(heads.layout.take(needed))) or [needed]:
                if len(some := np.append(unstored, peptides[is_among(rows, needed[portion])])):
                    some.sort(kind="stable")  # This kind only has to merge the two ascending lists.
                    await edit(heads.take(needed[portion]), some)
                unstored = unstored[:0]  # they went with the first portion
        return after

    async def resolve(self, sets: EditedSets | PatchedSets, is_decoy: Array, epoch: int) -> Array:
        """The id of each peptide's set, or 0 where it is empty. The caller holds `Lock.SETS_IN_USE`."""
        async with self._looking_up:
            if epoch != self._epoch or self._known.size > _REMEMBERED_SETS:
                self._known, self._epoch = ChecksumMap(), epoch
            ids = await asyncio.to_thread(self._known.get, sets.checksums)
        unknown = np.flatnonzero((ids == 0) & (sets.sizes > 0))
        examples, places = await asyncio.to_thread(_in_order_of_storing, sets, unknown)
        work = sets.edits.lengths + LONGEST_OWN_LIST if isinstance(sets, PatchedSets) else sets.sizes
        found = np.zeros(len(examples), np.int32)
        for portion in portions(work[examples] + _MEMBERS_WORTH_A_ROW, _MEMBERS_A_TRANSACTION):
            async with (
                self._storing
            ):  # Another writer, who may need only a few sets, gets its turn in between.
                found[portion] = await self._find_or_store(sets, is_decoy, examples[portion])
        ids[unknown] = found[places]
        return ids.astype(np.int32)

    async def _find_or_store(self, sets: EditedSets | PatchedSets, is_decoy: Array, peptides: Array) -> Array:
        checksums = sets.checksums[peptides]
        ids = self._known.get(checksums)
        if (is_unknown := ids == 0).any():
            ids[is_unknown] = await self._store(sets, is_decoy, peptides[is_unknown])
            async with self._looking_up:
                self._known.setdefault(checksums, ids)
        return ids

    async def _store(self, sets: EditedSets | PatchedSets, is_decoy: Array, peptides: Array) -> Array:
        """In a load of new proteins, looking for each set first would be a quarter of the work, and find none.

        So after many new sets and no old one, it leaves it to the unique index to object.
        """
        if self._made >= _NEW_SETS_THAT_MARK_A_LOAD and not self._has_found_one:
            try:
                return await self._write(sets, is_decoy, peptides, are_new=True)
            except asyncpg.UniqueViolationError:
                self._has_found_one = True
        return await self._write(sets, is_decoy, peptides, are_new=False)

    async def _write(
        self, sets: EditedSets | PatchedSets, is_decoy: Array, peptides: Array, *, are_new: bool
    ) -> Array:
        """In a short transaction of its own, so that no slice waits for another's long one."""
        async with self._database.transaction(self._build) as connection:
            await locks.take(connection, Lock.SETS, self._build.id)
            now = (await revisions.head(connection)).number
            as_of = self._revision if isinstance(sets, PatchedSets) else now
            ids, described_at = np.zeros((2, len(peptides)), np.int64)
            if not are_new:
                ids, described_at = await protein_sets.by_checksums(connection, sets.checksums[peptides])
                self._made, self._has_found_one = (
                    self._made + len(ids),
                    self._has_found_one or bool(ids.any()),
                )
            is_new, is_outdated = ids == 0, (ids != 0) & (described_at < self._revision)
            if is_outdated.any():
                _, description = await self._prepare(connection, now, sets, peptides[is_outdated])
                await protein_sets.renew(connection, as_of, ids[is_outdated], *description)
            if len(new := peptides[is_new]):
                laid_out, description = await self._prepare(connection, now, sets, new)
                ids[is_new] = await protein_sets.create(
                    connection, as_of, sets.checksums[new], is_decoy[new], laid_out, *description
                )
            if isinstance(sets, PatchedSets) and sets.taxonomy_token != await taxonomy.token(connection):
                await protein_sets.mark_as_stale(connection, ids[is_new | is_outdated])
            return ids

    async def _prepare(
        self, connection: Connection, now: int, sets: EditedSets | PatchedSets, peptides: Array
    ) -> tuple[NewSets, Description]:
        if isinstance(sets, PatchedSets):
            old, added = sets.heads.take(sets.before[peptides]), sets.added.take(peptides)
            return sets.laid_out(peptides), await self._describer.extend(connection, now, old, added)
        members = sets.members(peptides)
        return sets.laid_out(peptides, members), await self._describer.describe(connection, now, members)


def _in_order_of_storing(sets: EditedSets | PatchedSets, peptides: Array) -> tuple[Array, Array]:
    """One of the peptides for each of their distinct sets, and for every peptide the place of its set among those.

    Sets of one or two proteins come first, as every writer needs them. Large sets, which updates meet most, lie
    together. Within each kind, the index of checksums is met in order.
    """
    firsts, places = distinct_sets(sets.checksums[peptides])
    examples = peptides[firsts]
    order = np.lexsort(
        (sets.checksums[examples, 0], np.searchsorted([2, LARGEST_SMALL_SET], sets.sizes[examples]))
    )
    return examples[order], np.argsort(order)[places]
