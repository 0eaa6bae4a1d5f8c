"""Checks the tables of taxa against the stored parts of the dump in force, and the user's own taxa."""

from collections import defaultdict
from collections.abc import AsyncIterator, Iterator
from typing import Any

from pepstream.storage import audit, taxdump_parts, taxonomy
from pepstream.storage.database import Snapshot
from schemas.taxonomy import MAX_TAXON_ID, NO_RANK, NO_TAXON, ROOT, TAXA_PER_BLOCK, UNCONNECTED, TaxonRows

_TABLES = {"nodes": "taxon", "other_names": "name of taxon", "merged": "merged taxon"}


async def taxon_differences(snapshot: Snapshot) -> AsyncIterator[str]:
    connection = snapshot.connection
    dump = await taxonomy.dump_in_force(connection)
    parts = defaultdict(list)
    for key, part in (await taxdump_parts.listed(connection)).items():
        if part.is_in_force:
            parts[part.block].append(key)
    blocks = sorted({0, *parts})
    ends = [block * TAXA_PER_BLOCK - 1 for block in blocks[1:]] + [MAX_TAXON_ID]
    for block, end in zip(blocks, ends, strict=True):
        if dump is None:
            expected = TaxonRows(0, [(ROOT, ROOT, NO_RANK, "root")], [], [])
        else:
            contents = await taxdump_parts.contents(connection, parts[block])
            expected = taxonomy.joined_rows(block, list(contents.values()))
        for field, label in _TABLES.items():
            stored = await audit.taxon_rows(connection, field, block * TAXA_PER_BLOCK, end)
            for difference in _compared(label, stored, set(getattr(expected, field))):
                yield difference

    stated, parents = await audit.user_taxa(connection), await taxonomy.user_parents(connection)
    own = {(id_, parent, *stated.get(id_, (NO_RANK, ""))) for id_, parent in parents.items()}
    special = {row[:2] for row in await audit.taxon_rows(connection, "nodes", UNCONNECTED, NO_TAXON)}
    for difference in (
        *_compared("taxon", await audit.taxon_rows(connection, "nodes", -MAX_TAXON_ID, UNCONNECTED - 1), own),
        *_compared("taxon", special, {(UNCONNECTED, ROOT), (NO_TAXON, ROOT)}),
    ):
        yield difference


def _compared(label: str, stored: set[tuple[Any, ...]], expected: set[tuple[Any, ...]]) -> Iterator[str]:
    for row in sorted(stored ^ expected):
        yield f"{label} {row[0]}: the row {row} {'should not be there' if row in stored else 'is missing'}"
