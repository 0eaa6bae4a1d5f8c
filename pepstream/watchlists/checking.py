"""Compares the watched peptides with a snapshot, and records what differs."""

import asyncio
import datetime
from collections import defaultdict
from collections.abc import Sequence

from msgspec.structs import replace

from pepstream.proteomics.digestion import Digest, peptides_per_residue
from pepstream.proteomics.sorted_sets import distinct
from pepstream.storage import substrings, watch_position, watchlists
from pepstream.storage.connection import Connection
from pepstream.storage.database import Snapshot
from pepstream.storage.watch_position import WatchPosition
from pepstream.storage.watchlists import Seen, StoredList
from pepstream.watchlists.causes import PossibleCauses, causes_between
from pepstream.watchlists.comparing import change_between
from pepstream.watchlists.observing import observe, portions
from schemas.watchlists import Change

_PEPTIDES_WORTH_TRACING = 300_000
_PROTEINS_WORTH_TRACING = 10_000


async def check(snapshot: Snapshot) -> None:
    """Compares the watched peptides with a snapshot, which must have locked `watch_position.TABLE`."""
    connection = snapshot.connection
    last = await watch_position.read(connection)
    present = await watch_position.present(connection, snapshot.build)
    is_traceable = (
        last.build == present.build
        and last.taxonomy_token == present.taxonomy_token
        and await substrings.has_revision(connection, last.revision, last.revision_token)
    )
    touched = await _touched(snapshot, last) if is_traceable else None
    change_id, now = present.last_change_id, datetime.datetime.now(datetime.UTC)
    known: dict[WatchPosition, PossibleCauses] = {}
    for each in await watchlists.read_all(connection):
        wanted = (
            sorted(await watchlists.sequences(connection, each.id))
            if touched is None
            else touched.get(each.id, [])
        )
        async for portion in portions(snapshot, each, wanted):
            changes = []
            for seen_at, pairs in (await _renew(snapshot, each, portion, last)).items():
                if seen_at not in known:
                    known[seen_at] = await causes_between(connection, seen_at, present)
                changes += await _explained(connection, pairs, known[seen_at], now)
            for change in changes:
                change.id = change_id = change_id + 1
            await watchlists.add_changes(connection, each.id, changes)
    await watch_position.write(connection, replace(present, last_change_id=change_id))


async def _touched(snapshot: Snapshot, last: WatchPosition) -> dict[int, list[str]] | None:
    """The peptides that the changed proteins had or have. None if it is quicker to look at all."""
    connection, settings = snapshot.connection, snapshot.settings
    residues = int(_PEPTIDES_WORTH_TRACING / peptides_per_residue(settings.digestion))
    ids = await watch_position.touched_proteins(connection, last.revision, _PROTEINS_WORTH_TRACING)
    if len(ids) == _PROTEINS_WORTH_TRACING or not await substrings.has_few_changes(
        connection, last.revision, residues
    ):
        return None
    hashes: set[int] = set()
    async for targets in substrings.changed_targets(connection, last.revision):
        digest = await asyncio.to_thread(Digest, targets.sequences, settings)
        hashes.update(distinct(digest.occurrences().rows["hash"]).tolist())
    return await watchlists.touched(connection, hashes, ids)


async def _renew(
    snapshot: Snapshot, watchlist: StoredList, sequences: Sequence[str], last: WatchPosition
) -> dict[WatchPosition, list[tuple[Seen, Seen]]]:
    """Stores the peptides as they are. Returns those that differ, before and after, by when they were last seen."""
    stored = await watchlists.peptides_named(snapshot.connection, watchlist.id, sequences)
    seen = await observe(snapshot, [each.sequence for each in stored], watchlist.equate_il)
    renewed, differing = [], defaultdict(list)
    for old, new in zip(stored, seen, strict=True):
        if new.is_pending:
            # A peptide that lags behind its proteins would show a state that never existed, so it keeps its last
            # one.
            if not old.is_pending:
                renewed.append(old._replace(is_pending=True, seen_at=last))
        elif old != new:
            renewed.append(new)
            if old.was_settled:
                differing[old.seen_at or last].append((old, new))
    await watchlists.replace_peptides(snapshot.connection, watchlist.id, renewed)
    return differing


async def _explained(
    connection: Connection, pairs: list[tuple[Seen, Seen]], since: PossibleCauses, now: datetime.datetime
) -> list[Change]:
    accessions = {holder.accession for old, new in pairs for holder in set(old.holders) ^ set(new.holders)}
    existing = await watch_position.entries(connection, accessions)
    gone = {id_ for old, new in pairs for id_ in set(old.protein_ids).difference(new.protein_ids)}
    withdrawals = await watch_position.withdrawals(connection, since.last_revision, gone)
    return list(filter(None, (change_between(*pair, existing, withdrawals, since, now) for pair in pairs)))
