"""Keeps the tiers of a slice few, and free of peptides that higher tiers override.

A merge reads tiers that never change, and writes its blocks before it takes the slice's lock. So writers go on
meanwhile, and wait only while the list of tiers is switched.
"""

import asyncio
from contextlib import suppress

import asyncpg
import numpy as np

from pepstream.peptides import tiers
from pepstream.peptides.block_stores import blocks_of
from pepstream.peptides.tier_reader import TierReader
from pepstream.peptides.tiers import NewTier, SliceState
from pepstream.storage import locks, revisions, slices, workers
from pepstream.storage.builds import Build
from pepstream.storage.connection import Connection
from pepstream.storage.database import Database
from pepstream.storage.locks import Lock
from pepstream.storage.slices import SLICES, Slice

MOST_TIERS = 5
_WASTE_AT_REST, _WASTE_IN_A_LOAD = 1 / 10, 1 / 2
"""How many overridden entries a slice may have for each peptide. A load would soon override its merges again."""
_BLOCKS_AT_ONCE = 64
_RESIDUES_OF_A_SMALL_CHANGE = 100_000
_MOST_PAUSES, _PAUSE_SECONDS = 5, 0.02
_ENTRIES_WORTH_A_VACUUM = 20_000


def tiers_to_merge(state: SliceState, waste: float = _WASTE_AT_REST) -> int:
    """How many, from the top. A tier is rewritten only together with others of at least half its size."""
    entries = state.entries
    if sum(entries) > (1 + waste) * state.part.peptides + 2 * tiers.PEPTIDES_A_BLOCK:
        return len(entries)
    if len(entries) <= MOST_TIERS:
        return 0
    count = len(entries) - MOST_TIERS + 1
    while count < len(entries) and 2 * sum(entries[:count]) >= entries[count]:
        count += 1
    return count


async def due(connection: Connection) -> list[SliceState]:
    """The slices whose rows are to be packed, or whose tiers are to be merged."""
    states = [each for each in await tiers.states(connection) if tiers_to_merge(each) or _has_many_rows(each)]
    waste = await _allowed_waste(connection) if states else 0
    return [each for each in states if tiers_to_merge(each, waste) or _has_many_rows(each)]


async def merge_due(database: Database, build: Build) -> None:
    async with database.transaction(build) as connection:
        states = await due(connection)
    for state in states:
        if _has_many_rows(state):
            async with database.transaction(build) as connection:
                await _lock(connection, state.part)
                await tiers.pack_rows(connection, blocks_of(connection, build), state.part)
        async with database.transaction(build) as connection:
            merged = await _merge(connection, build, state.part)
        if not build.store and merged > max(_ENTRIES_WORTH_A_VACUUM, state.part.peptides // 4):
            await _vacuum(database, build)  # so that the next slice reuses the room


def _has_many_rows(state: SliceState) -> bool:
    return state.recent_rows > tiers.PEPTIDES_A_BLOCK


async def _allowed_waste(connection: Connection) -> float:
    is_loading = (await revisions.backlog(connection)).residues or await locks.is_held(
        connection, Lock.PUBLISHING
    )
    return _WASTE_IN_A_LOAD if is_loading else _WASTE_AT_REST


async def _merge(connection: Connection, build: Build, part: Slice) -> int:
    """Returns how many entries it has read."""
    if not await locks.try_take(connection, Lock.MERGING, build.id * SLICES + part.number):
        return 0
    state = await tiers.state_of(connection, part)
    if not (count := tiers_to_merge(state, await _allowed_waste(connection))):
        return 0
    blocks = blocks_of(connection, build)
    old, new = (await tiers.tiers_of(connection, state, with_rows=False))[:count], NewTier(blocks)
    reader = TierReader(
        blocks, build.settings.masses, is_cached=False, keeps_marks=count < len(state.entries)
    )
    async for stored in reader.stream(*part.masses, old, _BLOCKS_AT_ONCE):
        await _give_way(connection)
        await new.add(stored)
        await _give_way(connection)
    await blocks.delete(np.concatenate([tier.block_ids for tier in old]))
    await _lock(connection, part)
    await new.save(connection, part, state.tier_ids[:count])
    return sum(state.entries[:count])


async def _give_way(connection: Connection) -> None:
    """Waits a moment while a small change is being written, since somebody may be waiting to see that."""
    for _ in range(_MOST_PAUSES):
        if not 0 < (await revisions.backlog(connection)).residues < _RESIDUES_OF_A_SMALL_CHANGE:
            return
        await asyncio.sleep(_PAUSE_SECONDS)


async def _lock(connection: Connection, part: Slice) -> None:
    """A writer that finds the slice taken leaves its work to the holder, so it must be called back."""
    await slices.lock(connection, part)
    await workers.announce(connection, "revision")


async def _vacuum(database: Database, build: Build) -> None:
    async with database.connection() as connection:
        with suppress(
            asyncpg.UndefinedTableError, asyncpg.InvalidSchemaNameError
        ):  # a rebuild has dropped it
            await connection.execute(
                f"VACUUM (SKIP_LOCKED, TRUNCATE false) pepstream_build_{build.id:d}.block"
            )
