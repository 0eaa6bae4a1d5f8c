"""Writes to the packed layout. A slice's share of a small change goes into its rows, and of a large one into a tier."""

import asyncio
from collections.abc import Sequence

import numpy as np

from pepstream.peptides import rows, tiers
from pepstream.peptides.block_format import KeyRanges
from pepstream.peptides.block_store import BlockStore
from pepstream.peptides.interface import StoredPeptides
from pepstream.peptides.tier_reader import BLOCKS_AT_ONCE, TierReader
from pepstream.peptides.tiers import HIGH_MASS, LOW_MASS, REMOVED, NewTier, Tier
from pepstream.proteomics.kernel import Array
from pepstream.proteomics.mass import DALTON
from pepstream.proteomics.peptide_edits import Peptides, find_peptides
from pepstream.storage.connection import Connection
from pepstream.storage.slices import Slice
from schemas.settings import MassTable

_PEPTIDES_READ_PER_SEARCH = 4
"""Reading this many peptides in order costs about as much as finding one in its block."""
_PEPTIDES_WORTH_THE_CACHE = 4_000
"""Fetching blocks is most of a small change's time, and the next small change needs many of the same."""


class PackedWriter:
    """Since it holds the slices' locks, no merge replaces their tiers meanwhile."""

    def __init__(
        self, connection: Connection, slices: Sequence[Slice], blocks: BlockStore, masses: MassTable
    ) -> None:
        self._connection = connection
        self._slices = slices
        self._blocks = blocks
        self._reader = TierReader(blocks, masses, is_cached=False)
        self._cached_reader = TierReader(blocks, masses, is_cached=True)
        self._tiers: dict[Slice, list[Tier]] = {}
        self._new_tiers: dict[Slice, NewTier] = {}
        self._with_rows: list[Slice] = []
        self._row_writer = rows.PeptideWriter(connection, slices)
        self._growth: dict[Slice, int] = {}
        self._in_rows: Array = np.empty(0, np.int32)
        """What the recent rows say of the peptides that were last asked about."""

    async def expect(self, counts: Array) -> None:
        masses = self._slices[0].low * DALTON, self._slices[-1].high * DALTON - 1
        states = {state.part.number: state for state in await tiers.states(self._connection, *masses)}
        for part in self._slices:
            state, most = states[part.number], int(counts[part.low : part.high].sum())
            if most and most + state.recent_rows > 2 * tiers.PEPTIDES_A_BLOCK:
                self._new_tiers[part] = NewTier(self._blocks)
                if state.recent_rows:  # they are older than the new tier, and must not lie on top of it
                    await tiers.pack_rows(self._connection, self._blocks, part)
                    state = await tiers.state_of(self._connection, part)
            self._with_rows.append(part._replace(peptides=state.recent_rows))
            self._tiers[part] = await tiers.tiers_of(self._connection, state, with_rows=False) if most else []

    async def present_sets(self, peptides: Peptides) -> Array:
        self._in_rows = await rows.present_sets(self._connection, self._with_rows, peptides)
        set_ids, searched = np.zeros(len(peptides.mass), np.int32), []

        async def note(stored: StoredPeptides) -> None:
            found = await asyncio.to_thread(find_peptides, peptides, stored.peptides)
            set_ids[found[found >= 0]] = stored.set_ids[found >= 0]

        for part, held in self._tiers.items():
            if not held or not (within := part.rows_in(peptides.mass)):
                continue
            low, high = peptides.mass[[within[0]]], peptides.mass[[within[-1]]]
            blocks = sum(
                np.count_nonzero((t.blocks[HIGH_MASS] >= low) & (t.blocks[LOW_MASS] <= high)) for t in held
            )
            if blocks * tiers.PEPTIDES_A_BLOCK < _PEPTIDES_READ_PER_SEARCH * len(within):
                async for stored in self._reader.stream(low, high, held, BLOCKS_AT_ONCE):
                    await note(stored)
            else:
                searched.append((slice(within.start, within.stop), held))
        if searched:
            keys = KeyRanges(peptides.mass, peptides.hash, peptides.mass, peptides.hash)
            reader = self._cached_reader if len(set_ids) <= _PEPTIDES_WORTH_THE_CACHE else self._reader
            await note((await reader.read(keys, searched))[1])
        set_ids = np.where(self._in_rows == 0, set_ids, self._in_rows)
        return np.where(np.abs(set_ids) == REMOVED, 0, set_ids)

    async def move(self, peptides: Peptides, before: Array, after: Array) -> None:
        marks = np.where(peptides.is_decoy, np.int32(-REMOVED), np.int32(REMOVED))
        stored, is_moved = StoredPeptides(peptides, np.where(after == 0, marks, after)), before != after
        new_rows = self._in_rows.copy()
        for part in self._slices:
            within = part.rows_in(peptides.mass)
            moved = within.start + np.flatnonzero(is_moved[within.start : within.stop])
            if part in self._new_tiers:
                await self._new_tiers[part].add(await asyncio.to_thread(stored.take, moved))
            elif len(moved):
                new_rows[moved] = stored.set_ids[moved]
                self._growth[part] = self._growth.get(part, 0) + int(
                    np.count_nonzero(self._in_rows[moved] == 0)
                )
        if self._growth:
            await self._row_writer.move(peptides, self._in_rows, new_rows)

    async def flush(self) -> None:
        await self._row_writer.flush(may_reindex=False)
        if self._growth:
            await tiers.note_rows(self._connection, list(self._growth), list(self._growth.values()))
        for part, tier in self._new_tiers.items():
            await tier.save(self._connection, part)
