"""The layout `packed`: tiers of blocks, with each slice's few recent rows on top."""

from collections.abc import AsyncIterator, Sequence
from contextlib import aclosing

import numpy as np

from pepstream.peptides import merging, tiers
from pepstream.peptides.block_format import KeyRanges
from pepstream.peptides.block_stores import blocks_of
from pepstream.peptides.interface import StoredPeptides
from pepstream.peptides.packed_writer import PackedWriter
from pepstream.peptides.tier_reader import BLOCKS_AT_ONCE, TierReader
from pepstream.proteomics.kernel import Array
from pepstream.proteomics.mass import DALTON
from pepstream.storage.builds import Build
from pepstream.storage.connection import Connection
from pepstream.storage.database import Database
from pepstream.storage.peptide_reads import NO_ROWS, Candidates, PeptideRows
from pepstream.storage.slices import Slice

_FEWEST_BLOCKS_AT_ONCE = 64


class PackedStore:
    def __init__(self, build: Build) -> None:
        self._build = build
        self._masses = build.settings.masses

    async def by_keys(self, connection: Connection, mass: Array, hashes: Array) -> Candidates:
        if not len(mass):
            return Candidates(mass, NO_ROWS.set_ids, NO_ROWS.sequences)
        order = np.argsort(mass)
        mass, hashes = mass[order], hashes[order]
        states = await tiers.states(connection, int(mass[0]), int(mass[-1]))
        borders = np.searchsorted(
            mass, [(each.part.low * DALTON, each.part.high * DALTON) for each in states]
        )
        slices = [
            (slice(start, stop), await tiers.tiers_of(connection, state, with_rows=True))
            for state, (start, stop) in zip(states, borders.tolist(), strict=True)
            if start < stop
        ]
        asked, found = await self._reader(connection).read(KeyRanges(mass, hashes, mass, hashes), slices)
        return Candidates(order[asked], found.set_ids, found.peptides.sequences)

    async def in_ranges(
        self, connection: Connection, lows: Array, highs: Array, most: int, holding: Sequence[str] = ()
    ) -> PeptideRows:
        pieces, count = [], 0
        blocks = max(_FEWEST_BLOCKS_AT_ONCE, 2 * most // tiers.PEPTIDES_A_BLOCK)
        for state in await tiers.states(connection, int(lows[0]), int(highs[-1])) if len(lows) else ():
            low, high = state.part.masses
            if count >= most or not (within := (highs >= low) & (lows <= high) & (lows <= highs)).any():
                continue
            held = await tiers.tiers_of(connection, state, with_rows=True)
            async with aclosing(
                self._reader(connection).stream(lows[within], highs[within], held, blocks)
            ) as stream:
                async for piece in stream:
                    pieces.append(piece)
                    if (count := count + len(piece.set_ids)) >= most:
                        break
        if not count:
            return NO_ROWS
        found = StoredPeptides.joined(pieces)
        result = PeptideRows(found.peptides.mass, found.set_ids, found.peptides.sequences)
        return result.take(np.arange(most)) if count > most else result

    async def scan(self, connection: Connection, part: Slice) -> AsyncIterator[StoredPeptides]:
        """It uses no cache, so that `verify` sees what is stored."""
        state = await tiers.state_of(connection, part)
        held = await tiers.tiers_of(connection, state, with_rows=True, is_cached=False)
        reader = TierReader(blocks_of(connection, self._build), self._masses, is_cached=False)
        async for stored in reader.stream(*part.masses, held, BLOCKS_AT_ONCE):
            yield stored

    def writer(self, connection: Connection, slices: Sequence[Slice]) -> PackedWriter:
        return PackedWriter(connection, slices, blocks_of(connection, self._build), self._masses)

    async def needs_maintenance(self, connection: Connection) -> bool:
        return bool(await merging.due(connection))

    async def maintain(self, database: Database, build: Build) -> None:
        await merging.merge_due(database, build)

    async def differences(self, connection: Connection) -> list[str]:
        listed = [np.empty(0, np.int64)]
        for state in await tiers.states(connection):
            listed += [tier.block_ids for tier in await tiers.tiers_of(connection, state, with_rows=False)]
        unlisted = np.setdiff1d(await blocks_of(connection, self._build).list(), np.concatenate(listed))
        return [f"block {id_}: no tier lists it" for id_ in unlisted.tolist()]

    def _reader(self, connection: Connection) -> TierReader:
        return TierReader(blocks_of(connection, self._build), self._masses, is_cached=True)
