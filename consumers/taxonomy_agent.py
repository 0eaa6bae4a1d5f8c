"""Collects a taxdump's blocks, applies its differences at once, and marks the sets that they can affect."""

import asyncio
import logging
import re
import uuid
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import NamedTuple

from pepstream.eventlog.log import BatchLimit
from pepstream.storage import locks, protein_sets, releases, taxonomy, workers
from pepstream.storage.builds import Build
from pepstream.storage.connection import Connection
from pepstream.storage.locks import Lock
from pepstream.storage.reindexing import without_indexes
from schemas.events import (
    TAXONOMY_SOURCE,
    ReleasePut,
    TaxonomyBlock,
    TaxonomyEnd,
    Topic,
    UserTaxonPut,
    decode_taxonomy_event,
)
from schemas.taxonomy import MAX_TAXON_ID, TaxonRows, UserTaxon

_BLOCKS_A_WRITE = 16

logger = logging.getLogger(__name__)


class _PackedBlock(NamedTuple):
    dump: str
    block: int
    content: bytes


class _UserTaxonChange(NamedTuple):
    id: int
    taxon: UserTaxon | None


_Event = _PackedBlock | TaxonomyEnd | _UserTaxonChange | None


class TaxonomyAgent:
    topic: Topic = "taxonomy"

    def limit(self, build: Build) -> BatchLimit:
        return BatchLimit(20_000, 2**24)

    def decode(self, key: bytes | None, value: bytes | None) -> _Event:
        if value is None:  # an old dump's blocks need no removing: the dump that replaced it did that
            user_made = re.fullmatch(rb"user/(-\d{1,10})", key or b"")
            id_ = int(user_made[1]) if user_made else 0
            return _UserTaxonChange(id_, None) if -MAX_TAXON_ID <= id_ < 0 else None
        event = decode_taxonomy_event(value)
        if isinstance(event, TaxonomyBlock):
            return _PackedBlock(event.dump, event.rows.block, taxonomy.pack_block(event.rows))
        return _UserTaxonChange(event.taxon.id, event.taxon) if isinstance(event, UserTaxonPut) else event

    async def apply(
        self, connection: Connection, build: Build, events: list[_Event], published_at: float
    ) -> None:
        for event in events:
            if isinstance(event, _PackedBlock):
                await taxonomy.stage_block(connection, *event)
            elif isinstance(event, TaxonomyEnd):
                await _put_in_force(connection, build, event)
        if user_taxa := dict(event for event in events if isinstance(event, _UserTaxonChange)):
            async with _changing_tree(connection, build):
                await taxonomy.put_user_taxa(connection, user_taxa)


@asynccontextmanager
async def _changing_tree(connection: Connection, build: Build) -> AsyncIterator[None]:
    """Compares each protein's lineage before and after, and marks the sets whose answer can have changed."""
    await locks.take(connection, Lock.SETS, build.id)
    used = await taxonomy.taxa_in_use(connection)
    before = await taxonomy.tree_above(connection, used)
    yield
    await taxonomy.attach_user_taxa(connection)
    after = await taxonomy.tree_above(connection, used)
    replaced, moved = set(), set()
    for taxon in used:
        old, new = before.lineage(taxon), after.lineage(taxon)
        if (before.current(taxon), old[-1]) != (after.current(taxon), new[-1]):
            replaced.add(before.current(taxon))
        elif old != new:
            moved.add(before.current(taxon))
    await protein_sets.mark_stale(connection, replaced, moved)
    await workers.announce(connection, "metadata")
    await workers.announce(connection, "watch")


async def _put_in_force(connection: Connection, build: Build, end: TaxonomyEnd) -> None:
    if await taxonomy.staged_blocks(connection, end.dump) != set(end.blocks):
        logger.info("Passing over a taxdump whose blocks were removed from the log: a newer one follows")
        return
    old_dump = await taxonomy.dump_in_force(connection)
    blocks = sorted({*end.blocks, *await taxonomy.staged_blocks(connection, old_dump)})
    is_first = old_dump is None and len(blocks) > _BLOCKS_A_WRITE
    async with (
        _changing_tree(connection, build),
        without_indexes(connection, "taxon", is_worth_it=is_first),
        without_indexes(connection, "taxon_name", is_worth_it=is_first),
    ):
        added, changed, deleted = await _write_differences(connection, (old_dump, end.dump), blocks)
        total = await taxonomy.put_in_force(connection, end.dump, added - deleted)
    release = ReleasePut(
        id=uuid.uuid4().hex,
        source=TAXONOMY_SOURCE,
        label=end.label,
        published_at=end.published_at,
        ends=[],
        added=added,
        changed=changed,
        deleted=deleted,
        unchanged=total - added - changed,
    )
    await releases.add(connection, release)


async def _write_differences(
    connection: Connection, dumps: tuple[str | None, str], blocks: list[int]
) -> tuple[int, int, int]:
    """Returns how many nodes were added, changed and deleted. Blocks are compared while the last are written."""
    added = changed = deleted = 0
    gone, new = _differences({})
    for start in range(0, len(blocks) + _BLOCKS_A_WRITE, _BLOCKS_A_WRITE):
        pairs = {
            block: [await taxonomy.staged_block(connection, dump, block) for dump in dumps]
            for block in blocks[start : start + _BLOCKS_A_WRITE]
        }
        comparing = asyncio.get_running_loop().run_in_executor(None, _differences, pairs)
        await taxonomy.replace_rows(connection, gone, new)
        both = (
            len({row[0] for row in gone.nodes}.intersection(row[0] for row in new.nodes)) if gone.nodes else 0
        )
        added, changed, deleted = (
            added + len(new.nodes) - both,
            changed + both,
            deleted + len(gone.nodes) - both,
        )
        gone, new = await comparing
    return added, changed, deleted


def _differences(pairs: dict[int, list[bytes | None]]) -> tuple[TaxonRows, TaxonRows]:
    """The rows that only the old blocks have, and those that only the new ones have."""
    gone, new = TaxonRows(0, [], [], []), TaxonRows(0, [], [], [])
    for block, (old_content, new_content) in pairs.items():
        if old_content != new_content:
            for total, part in zip(
                (gone, new), taxonomy.block_differences(block, old_content, new_content), strict=True
            ):
                total.nodes.extend(part.nodes)
                total.other_names.extend(part.other_names)
                total.merged.extend(part.merged)
    return gone, new
