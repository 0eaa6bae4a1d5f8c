"""Compares the watched peptides with a snapshot, and records what differs."""

import asyncio
import datetime
from collections.abc import AsyncIterator

import numpy as np

from pepstream.proteomics.digestion import Digest, peptides_per_residue
from pepstream.storage import releases, substrings, watch_position, watchlists
from pepstream.storage.database import Snapshot
from pepstream.storage.watch_position import WatchPosition
from pepstream.storage.watchlists import Seen, StoredList
from pepstream.watchlists.comparing import Circumstances, change_between
from pepstream.watchlists.observing import PEPTIDES_AT_ONCE, observe
from schemas.events import TAXONOMY_SOURCE
from schemas.watchlists import Change

_PEPTIDES_WORTH_TRACING = 300_000
_PROTEINS_WORTH_TRACING = 10_000


async def check(snapshot: Snapshot) -> None:
    """The snapshot must hold the lock on the position."""
    connection = snapshot.connection
    last, present = (
        await watch_position.read(connection),
        await watch_position.present(connection, snapshot.build),
    )
    is_same_build = last.build == present.build
    is_same_history = is_same_build and await substrings.has_revision(
        connection, last.revision, last.revision_token
    )
    since = Circumstances(
        datetime.datetime.now(datetime.UTC),
        last.revision if is_same_build else present.revision,
        await releases.latest_spans(connection) if is_same_build else [],  # a replay runs releases together
        await releases.label_after(connection, TAXONOMY_SOURCE, last.last_release) if is_same_build else None,
        last.last_protein_id if is_same_build else 0,
        last.digestion != present.digestion,
    )
    is_traceable = is_same_history and last.taxonomy_token == present.taxonomy_token
    touched = await _touched(snapshot, last) if is_traceable else None
    change_id = last.last_change_id
    for each in await watchlists.read_all(connection):
        async for stored in _stored(snapshot, each, None if touched is None else touched.get(each.id, [])):
            changes = await _renew(snapshot, each, stored, since)
            for change in changes:
                change.id = change_id = change_id + 1
            await watchlists.add_changes(connection, each.id, changes)
    await watch_position.write(connection, present._replace(last_change_id=change_id))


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
        hashes.update(np.unique(digest.occurrences().rows["hash"]).tolist())
    return await watchlists.touched(connection, hashes, ids)


async def _stored(
    snapshot: Snapshot, watchlist: StoredList, wanted: list[str] | None
) -> AsyncIterator[list[Seen]]:
    connection = snapshot.connection
    if wanted is not None:
        for at in range(0, len(wanted), PEPTIDES_AT_ONCE):
            yield await watchlists.peptides_named(
                connection, watchlist.id, wanted[at : at + PEPTIDES_AT_ONCE]
            )
        return
    after = ""
    while page := await watchlists.peptides_after(connection, watchlist.id, after, PEPTIDES_AT_ONCE):
        after = page[-1].sequence
        yield page


async def _renew(
    snapshot: Snapshot, watchlist: StoredList, stored: list[Seen], since: Circumstances
) -> list[Change]:
    seen = await observe(snapshot, [each.sequence for each in stored], watchlist.equate_il)
    # A peptide whose proteins are ahead of its slice shows a state that never was, so it keeps its last.
    pairs = [
        (old, old._replace(is_pending=True) if new.is_pending else new)
        for old, new in zip(stored, seen, strict=True)
    ]
    differing = [(old, new) for old, new in pairs if old != new]
    await watchlists.replace_peptides(snapshot.connection, watchlist.id, [new for _, new in differing])
    accessions = {
        holder.accession for old, new in differing for holder in set(old.holders) ^ set(new.holders)
    }
    existing = await watch_position.entries(snapshot.connection, accessions)
    gone = {id_ for old, new in differing for id_ in set(old.protein_ids).difference(new.protein_ids)}
    withdrawals = await watch_position.withdrawals(snapshot.connection, since.last_revision, gone)
    changes = (
        change_between(old, new, existing, withdrawals, since) for old, new in differing if old.was_settled
    )
    return list(filter(None, changes))
