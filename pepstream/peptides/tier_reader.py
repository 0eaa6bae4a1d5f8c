"""Reads ranges of keys from the tiers of slices, as one list in which the highest tier counts."""

import asyncio
from collections.abc import AsyncGenerator, Callable, Sequence
from itertools import pairwise

import numpy as np

from pepstream.peptides.block_cache import CACHE
from pepstream.peptides.block_format import KeyRanges, block_borders, check_block, pack_blocks, read_ranges
from pepstream.peptides.block_store import BlockStore
from pepstream.peptides.interface import StoredPeptides
from pepstream.peptides.tiers import HIGH_HASH, HIGH_MASS, ID, LOW_HASH, LOW_MASS, POSITION, REMOVED, Tier
from pepstream.proteomics.kernel import Array, kernel, tight_kernel
from pepstream.proteomics.peptide_edits import Peptides
from pepstream.proteomics.ragged import offsets_of, pack_bytes, pack_texts
from pepstream.proteomics.sorted_sets import distinct
from schemas.settings import MassTable, Settings

BLOCKS_AT_ONCE = 512
_u = np.uint64


class TierReader:
    """With `is_cached` it serves a query. Without, it reads much once, and so works in a thread."""

    def __init__(
        self, blocks: BlockStore, masses: MassTable, *, is_cached: bool, keeps_marks: bool = False
    ) -> None:
        self._blocks = blocks
        self._masses = masses
        self._is_cached = is_cached
        self._keeps_marks = keeps_marks

    async def read(
        self, ranges: KeyRanges, slices: Sequence[tuple[slice, Sequence[Tier]]]
    ) -> tuple[Array, StoredPeptides]:
        """The peptides in each range, with its index, by that and then by key.

        Each slice comes with the ranges that lie in it and its tiers from the top down, in the order of the ranges.
        """
        located, sources, keys = [np.empty((5, 0), np.int64)], [], np.array(ranges)
        depths = [0]  # where the sources at each depth begin; together they give one sorted run
        for depth in range(max((len(tiers) for _, tiers in slices), default=0)):
            for rows, tiers in slices:
                if depth < len(tiers):
                    located.append(_locate(keys, rows.start, rows.stop, tiers[depth].blocks))
                    sources.append(tiers[depth])
            depths.append(len(sources))
        counts = [each.shape[1] for each in located[1:]]
        asked, columns, block_ids, positions, is_whole = np.concatenate(located, axis=1)
        source_of_pair = np.repeat(np.arange(len(sources)), counts)

        def cache(pair: int, content: bytes) -> None:
            sources[source_of_pair[pair]].blocks[POSITION, columns[pair]] = CACHE.add(content)

        contents = {id_: content for tier in sources for id_, content in tier.contents.items()}
        starts = CACHE.starts(positions) if self._is_cached else np.full(len(asked), -1)
        pairs, stored = await self._search(
            block_ids, starts, ranges.take(asked), is_whole > 0, contents, cache
        )
        borders = offsets_of(counts)[depths]
        arguments = asked[pairs], stored, np.searchsorted(pairs, borders), self._keeps_marks
        return _highest(*arguments) if self._is_cached else await asyncio.to_thread(_highest, *arguments)

    async def stream(
        self, lows: Array, highs: Array, tiers: Sequence[Tier], blocks: int
    ) -> AsyncGenerator[StoredPeptides, None]:
        """The peptides of one slice in ascending ranges of mass, by key, from about so many blocks at a time."""
        keys, firsts = np.array(KeyRanges.of_masses(lows, highs)), [lows[:0]]
        for tier in tiers:
            asked, columns, *_ = _locate(keys, 0, len(lows), tier.blocks)
            firsts.append(np.maximum(tier.blocks[LOW_MASS, columns], lows[asked]))
        cuts = distinct(np.sort(np.concatenate(firsts))[::blocks]).tolist()
        for start, end in pairwise([*cuts, int(highs[-1]) + 1]):
            within = (highs >= start) & (lows < end)
            some = KeyRanges.of_masses(np.maximum(lows[within], start), np.minimum(highs[within], end - 1))
            yield (await self.read(some, [(slice(0, len(some.low_mass)), tiers)]))[1]

    async def _search(
        self,
        block_ids: Array,
        starts: Array,
        ranges: KeyRanges,
        is_whole: Array,
        contents: dict[int, bytes],
        cache: Callable[[int, bytes], None],
    ) -> tuple[Array, StoredPeptides]:
        """What each block has of its range, with the index of that pair, which ascends."""
        pairs = np.flatnonzero(starts >= 0)
        owners, stored = read_ranges(
            CACHE.buffer, starts[pairs], ranges.take(pairs), is_whole[pairs], self._masses
        )
        if len(pairs) == len(starts):
            return owners, stored
        found, missed = [(pairs[owners], stored)] if len(pairs) else [], np.flatnonzero(starts < 0)
        turns = np.cumsum(np.diff(block_ids[missed], prepend=0) != 0) // BLOCKS_AT_ONCE
        for pairs in np.split(missed, np.flatnonzero(np.diff(turns)) + 1):
            ids, examples, places = np.unique(block_ids[pairs], return_index=True, return_inverse=True)
            fetched = contents | await self._blocks.get([id_ for id_ in ids.tolist() if id_ not in contents])
            arguments = ids.tolist(), fetched, places, ranges.take(pairs), is_whole[pairs]
            owners, stored = (
                self._read_fetched(*arguments)
                if self._is_cached
                else await asyncio.to_thread(self._read_fetched, *arguments)
            )
            found.append((pairs[owners], stored))
            for id_, pair in (
                zip(ids.tolist(), pairs[examples].tolist(), strict=True) if self._is_cached else ()
            ):
                cache(pair, fetched[id_])
        pairs, stored = (
            np.concatenate([each for each, _ in found]),
            StoredPeptides.joined([each for _, each in found]),
        )
        if len(missed) == len(starts):
            return pairs, stored
        order = np.argsort(pairs, kind="stable")
        return pairs[order], stored.take(order)

    def _read_fetched(
        self, ids: list[int], fetched: dict[int, bytes], places: Array, ranges: KeyRanges, is_whole: Array
    ) -> tuple[Array, StoredPeptides]:
        for id_ in ids:
            check_block(id_, fetched[id_])
        buffer, starts = pack_bytes([fetched[id_] for id_ in ids])
        return read_ranges(buffer, starts[places], ranges, is_whole, self._masses)


def load_block_kernels(settings: Settings) -> None:
    """Each takes a moment on its first call, which is better spent before there is work."""
    if settings.layout != "packed":
        return
    masses, one = settings.masses, np.ones(1, np.int64)
    sample = StoredPeptides(Peptides(one, one, one < 0, pack_texts(["K"])), one.astype(np.int32))
    block, keys = (
        pack_blocks(sample, block_borders(sample.peptides, 1, 1), 1).values,
        KeyRanges.of_masses(one, one),
    )
    check_block(1, block.tobytes())
    read_ranges(block, one - 1, keys, _locate(np.array(keys), 0, 1, np.ones((6, 1), np.int64))[4] > 0, masses)
    _highest(np.arange(2), StoredPeptides.joined([sample, sample]), np.arange(3), False)


def _highest(
    asked: Array, stored: StoredPeptides, runs: Array, keeps_marks: bool
) -> tuple[Array, StoredPeptides]:
    """Merges sorted runs, of which an earlier one overrides a later one."""
    rows = np.arange(len(asked))
    if np.count_nonzero(np.diff(runs)) > 1:
        rows = rows[: _merge(asked, stored.peptides, runs[:-1].copy(), runs[1:].copy(), rows)]
    elif keeps_marks or not (np.abs(stored.set_ids) == REMOVED).any():
        return asked, stored
    if not keeps_marks:
        rows = rows[np.abs(stored.set_ids[rows]) != REMOVED]
    return asked[rows], stored.take(rows)


@tight_kernel
def _count_below(masses: Array, hashes: Array, mass: int, hash_: int, is_equal_below: bool) -> int:
    low, high = 0, len(masses)
    while low < high:
        middle = (low + high) // 2
        key = masses[middle], hashes[middle]
        if key < (mass, hash_) or (is_equal_below and key == (mass, hash_)):
            low = middle + 1
        else:
            high = middle
    return low


@kernel
def _locate(ranges: Array, start: int, stop: int, blocks: Array) -> Array:
    """A column for each block of a tier that one of these ranges reaches into.

    Its rows are the range's index, the block's column, its id, its position, and whether the range has all of it.
    """
    low_mass, low_hash, high_mass, high_hash = ranges[0], ranges[1], ranges[2], ranges[3]
    firsts, ends = np.empty(stop - start, np.int64), np.empty(stop - start, np.int64)
    for at, row in enumerate(range(start, stop)):
        firsts[at] = _count_below(blocks[HIGH_MASS], blocks[HIGH_HASH], low_mass[row], low_hash[row], False)
        ends[at] = _count_below(blocks[LOW_MASS], blocks[LOW_HASH], high_mass[row], high_hash[row], True)
    pairs, filled = np.empty((5, np.maximum(ends - firsts, 0).sum()), np.int64), 0
    for at, row in enumerate(range(start, stop)):
        for block in range(firsts[at], ends[at]):
            pairs[0, filled], pairs[1, filled] = row, block
            pairs[2, filled], pairs[3, filled] = blocks[ID, block], blocks[POSITION, block]
            pairs[4, filled] = (
                low_mass[row] < blocks[LOW_MASS, block] and blocks[HIGH_MASS, block] < high_mass[row]
            )
            filled += 1
    return pairs


@tight_kernel
def _is_same(peptides: Peptides, row: int, other: int) -> bool:
    letters, offsets = peptides.sequences
    length = offsets[row + 1] - offsets[row]
    is_same = (
        peptides.is_decoy[row] == peptides.is_decoy[other] and length == offsets[other + 1] - offsets[other]
    )
    for at in range(length if is_same else 0):
        is_same &= letters[_u(offsets[row] + at)] == letters[_u(offsets[other] + at)]
    return bool(is_same)


@tight_kernel
def _merge(asked: Array, peptides: Peptides, cursors: Array, ends: Array, rows: Array) -> int:
    """Fills `rows` with those that count, in order, and returns their number."""
    mass, hashes = peptides.mass, peptides.hash
    filled = group = 0  # `group` is where the rows with the present key begin
    for _ in range(len(asked)):
        run, key = -1, (asked[0], mass[0], hashes[0])
        for other in range(len(cursors)):
            at = cursors[other]
            if at < ends[other] and (run < 0 or (asked[at], mass[at], hashes[at]) < key):
                run, key = other, (asked[at], mass[at], hashes[at])
        row = cursors[run]
        cursors[run] += 1
        if filled and key != (asked[rows[group]], mass[rows[group]], hashes[rows[group]]):
            group = filled
        is_overridden = False
        for earlier in range(group, filled):
            is_overridden |= _is_same(peptides, row, rows[earlier])
        if not is_overridden:
            rows[filled] = row
            filled += 1
    return filled
