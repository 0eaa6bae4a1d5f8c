"""Brings slices of the peptide table up to the protein table.

The protein agent stores the sequences of each revision in the transaction that makes it, and a slice moves its
own revision in the transaction that writes its peptides. So no change can be lost or applied twice between them.
"""

import asyncio
from dataclasses import dataclass
from pathlib import Path

import faust
import numpy as np

from consumers.agents import context_of
from consumers.app import Inbox, app
from consumers.messages import NewRevision, Wakeup
from consumers.set_resolver import SetResolver
from consumers.spilled_digest import SpilledDigest, peptides_that_fit
from pepstream.eventlog.log import EventLog
from pepstream.eventlog.waiting import is_release_arriving
from pepstream.peptides import Writer, load_block_kernels, peptide_store
from pepstream.proteomics.digestion import peptides_per_residue
from pepstream.proteomics.kernel import Array
from pepstream.proteomics.member_lists import differences, pack_ids, unpack_ids
from pepstream.proteomics.peptide_edits import (
    ChangeDigest,
    DigestedChanges,
    PeptideEdits,
    ProteinChanges,
    find_peptides,
)
from pepstream.proteomics.protein_set import EditedSets, distinct_sets
from pepstream.proteomics.ragged import pack_ints, pack_texts
from pepstream.proteomics.set_metadata import ProteinKind, SetSummary, describe_sets
from pepstream.proteomics.taxonomy import Tree
from pepstream.proteomics.witnesses import find_witnesses
from pepstream.storage import committed_offsets, locks, protein_sets, releases, revisions, slices, workers
from pepstream.storage.builds import Build
from pepstream.storage.connection import Connection
from pepstream.storage.database import Database
from pepstream.storage.locks import Lock
from pepstream.storage.revisions import Backlog
from pepstream.storage.set_usage import UsageCounter
from pepstream.storage.slices import SLICES, Slice
from schemas.settings import Settings
from schemas.taxonomy import NO_TAXON

RESIDUES_A_RUN = 4_000_000_000
PEPTIDES_A_RUN = 1_200_000_000
RESIDUES_A_PASS = 200_000_000
PEPTIDES_A_PASS = 60_000_000
"""A larger run goes through a scratch file."""
_SPILLED_SHARE = 8
"""Its passes are smaller by this factor, so that a pass's residues stay in the processor's cache."""
PEPTIDES_AT_ONCE = 2_000_000
"""With the size of a pass, this bounds the agent's memory whatever the size of the backlog."""
_PEPTIDES_WORTH_SHARING = 40_000

_BULK_RESIDUES = 100_000
_LONGEST_GATHERING = 600.0
_PAUSE_THAT_ENDS_GATHERING = 3.0
_GATHERING_POLL = 0.15


@app.agent(Inbox(app, name="revisions"), name="peptides")
async def peptide_agent(messages: faust.StreamT[NewRevision | Wakeup]) -> None:
    """Digests and hashes changed proteins, and stores their peptides with sets and LCAs."""
    context = context_of(messages)
    writers = context.concurrency_of(peptide_agent)
    updater = context.shared.setdefault(
        "peptides",
        PeptideUpdater(context.database, context.log, context.is_rebuilding, writers, context.scratch),
    )
    async for message in messages:
        # It takes all revisions that PostgreSQL holds, so a message that is lost or merged does no harm.
        await context.catch_up(message, updater.catch_up)


@dataclass(frozen=True)
class _Run:
    """The revisions after `first`, up to `last`, digested once for all the slices that need them."""

    build_id: int
    first: int
    last: int
    digest: DigestedChanges
    resolver: SetResolver


class PeptideUpdater:
    """Several calls of `catch_up` may run at once, in one process or many: each takes other slices."""

    def __init__(
        self,
        database: Database,
        log: EventLog,
        is_rebuilding: bool = False,
        writers: int = 1,
        scratch: Path | None = None,
    ) -> None:
        self._database = database
        self._log = log
        self._is_rebuilding = is_rebuilding
        self._writers = writers
        self._scratch = scratch
        self._run: _Run | None = None
        self._claiming = asyncio.Lock()

    async def catch_up(self, build: Build) -> None:
        try:
            while await self._advance_some(build):
                pass
        finally:
            self._run = None

    async def _advance_some(self, build: Build) -> bool:
        """False if no slice is left for this writer."""
        async with self._database.transaction(build) as connection:
            async with self._claiming:
                backlog = await revisions.backlog(connection)
                is_under_way = self._run is not None and self._run.first == backlog.after
                is_gathering = not is_under_way and await self._is_gathering(connection, build, backlog)
                turn = None if is_gathering else await self._claim_turn(connection, build, is_under_way)
            if turn:
                await _write(connection, build, *turn)
        if is_gathering:
            await asyncio.sleep(_GATHERING_POLL)
        return is_gathering or turn is not None

    async def _claim_turn(
        self, connection: Connection, build: Build, is_under_way: bool
    ) -> tuple[_Run, list[Slice]] | None:
        """The lightest peptides have most of the sets, which only one writer at a time can make.

        So a large run begins with those, and the other writers work from the heavy end meanwhile.
        """
        heaviest = is_under_way and self._run is not None and _slices_a_turn(self._run) < SLICES
        if (first := await slices.claim_first(connection, heaviest=heaviest)) is None:
            return None
        run = await self._run_after(connection, build, first.revision)
        claimed = await _claim(connection, first, _slices_a_turn(run))
        return (run, claimed) if claimed else None

    async def _is_gathering(self, connection: Connection, build: Build, backlog: Backlog) -> bool:
        """Whether to wait for more revisions.

        During a large load, one run for all of it is far cheaper than a run for each part. A release of
        any size also gets one run, so that its summary counts each peptide once.
        """
        if not 0 < backlog.residues < self._residues_a_run(build) or backlog.oldest_age > _LONGEST_GATHERING:
            return False
        if not self._is_rebuilding and await is_release_arriving(connection, self._log):
            return True
        if backlog.residues < _BULK_RESIDUES:
            return False
        if backlog.newest_age < _PAUSE_THAT_ENDS_GATHERING and await locks.is_held(
            connection, Lock.PUBLISHING
        ):
            return True
        applied = await committed_offsets.read(connection)
        return not committed_offsets.reached(applied, {"proteins": (await self._log.ends())["proteins"]})

    async def _run_after(self, connection: Connection, build: Build, first: int) -> _Run:
        if self._run is None or (self._run.build_id, self._run.first) != (build.id, first):
            self._run = None
            border = None if self._is_rebuilding else await releases.next_border(connection, first)
            last = await revisions.run_end(connection, first, self._residues_a_run(build), border)
            while True:
                digest = await self._digest(connection, build, first, last)
                if digest.counts.max() <= PEPTIDES_AT_ONCE or last == first + 1:
                    break
                last = (first + last) // 2  # a bin of one dalton cannot be split, so take fewer proteins
            self._run = _Run(build.id, first, last, digest, SetResolver(self._database, build, last))
        return self._run

    async def _digest(self, connection: Connection, build: Build, first: int, last: int) -> DigestedChanges:
        async def digested(after: int, end: int) -> ChangeDigest:
            changes = await revisions.changes(connection, after, end)
            return await asyncio.to_thread(ChangeDigest, [changes], build.settings, self._writers)

        most = _residues_a_pass(build)
        if await revisions.run_end(connection, first, most, last) == last:
            return await digested(first, last)
        spilled = SpilledDigest(self._scratch, build.settings, self._writers)
        while first < last:
            end = await revisions.run_end(connection, first, most // _SPILLED_SHARE, last)
            await asyncio.to_thread(spilled.add, await digested(first, end))
            first = end
        await asyncio.to_thread(spilled.finish)
        return spilled

    def _residues_a_run(self, build: Build) -> int:
        peptides = min(PEPTIDES_A_RUN, peptides_that_fit(self._scratch, build.settings))
        return max(_residues_a_pass(build), _residues_with(build, peptides, RESIDUES_A_RUN))


def load_kernels(settings: Settings) -> None:
    """Calls each kernel once, so that numba loads it before there is work."""
    sample = ProteinChanges(np.ones(1, np.int32), np.zeros(1, np.uint8), pack_texts(["AAAAAK"]))
    digest = ChangeDigest([sample], settings)
    found, edits = digest.edits(digest.counts > 0)
    sets = EditedSets(pack_ints([]), np.full(edits.rows, -1), edits, found.is_decoy)
    sets.members(distinct_sets(sets.checksums)[0])
    find_peptides(found, found)
    load_block_kernels(settings)
    differences(unpack_ids(pack_ids(edits)), edits)
    kinds, tree = [ProteinKind(NO_TAXON, None, [], edits.values)], Tree({}, {})
    summary = SetSummary(*describe_sets(edits, kinds, tree)[:3])
    find_witnesses(edits, np.zeros_like(edits.values), kinds, tree, summary, edits.lengths > 0)


def _residues_a_pass(build: Build) -> int:
    return _residues_with(build, PEPTIDES_A_PASS, RESIDUES_A_PASS)


def _residues_with(build: Build, peptides: int, most: int) -> int:
    return min(most, int(peptides / peptides_per_residue(build.settings.digestion)))


def _slices_a_turn(run: _Run) -> int:
    """A small change takes all slices, and so appears at once. A large one is shared among the writers."""
    total = int(run.digest.counts.sum())
    if total < _PEPTIDES_WORTH_SHARING:
        return SLICES
    return max(1, min(SLICES // 2, SLICES * PEPTIDES_AT_ONCE * 2 // (3 * total)))


async def _claim(connection: Connection, first: Slice, count: int) -> list[Slice]:
    """Locks more slices to go with the first.

    If several workers start on one small change, the worker that holds the lowest slice gets all of them.
    """
    if count < SLICES:
        return sorted([first, *await slices.claim_more(connection, first, count - 1)])
    return await slices.claim_all(connection, first)


async def _write(connection: Connection, build: Build, run: _Run, claimed: list[Slice]) -> None:
    await locks.share(connection, Lock.SETS_IN_USE, build.id)
    epoch = await protein_sets.epoch(connection)
    writer = peptide_store(build).writer(connection, claimed)
    tally, usage = np.zeros((len(claimed), 3), np.int64), UsageCounter(connection)
    await writer.expect(run.digest.counts)
    for window in run.digest.windows(slices.bins_of(claimed, len(run.digest.counts)), PEPTIDES_AT_ONCE):
        edits = await asyncio.to_thread(run.digest.edits, window)
        tally += await _apply(connection, claimed, writer, edits, run.resolver, usage, epoch)
        del edits
    await usage.flush()
    await writer.flush()
    await slices.advance(connection, claimed, run.last, tally, run.digest.too_ambiguous)
    await workers.announce(connection, "metadata")


async def _apply(
    connection: Connection,
    claimed: list[Slice],
    writer: Writer,
    change: PeptideEdits,
    resolver: SetResolver,
    usage: UsageCounter,
    epoch: int,
) -> Array:
    """Returns for each slice how many peptides were added, changed and removed."""
    found, edits = change
    before = await writer.present_sets(found)
    stored = before != 0
    after = await resolver.follow(connection, before, edits, found.is_decoy, epoch)
    await writer.move(found, before, after)

    moved = before != after
    await usage.add(left=before[moved & stored], joined=after[moved & (after != 0)])
    parts = [slice(rows.start, rows.stop) for rows in (part.rows_in(found.mass) for part in claimed)]
    fates = (moved & ~stored, moved & stored & (after != 0), moved & (after == 0))
    return np.array([[np.count_nonzero(fate[part]) for fate in fates] for part in parts])
