"""The part of the taxonomy that leads to many taxa."""

from collections.abc import Sequence
from itertools import chain
from typing import NamedTuple

from pepstream.storage import taxon_reads, taxonomy
from pepstream.storage.database import Snapshot
from schemas.replies import Taxon
from schemas.taxonomy import NO_RANK, UNCONNECTED


class Lineages(NamedTuple):
    taxa: list[Taxon]
    """Each after its parent."""
    merged: dict[int, int]
    missing: list[int]


async def above(snapshot: Snapshot, taxon_ids: Sequence[int]) -> Lineages:
    connection, asked = snapshot.connection, list(dict.fromkeys(taxon_ids))
    tree = await taxonomy.tree_above(connection, asked)
    paths = {id_: tree.lineage(id_) for id_ in asked}
    rows = await taxon_reads.by_ids(connection, set(chain.from_iterable(paths.values())))
    if undescribed := [id_ for id_ in asked if id_ < UNCONNECTED and id_ not in rows]:
        used = await taxon_reads.only_mentioned(connection, min(undescribed), max(undescribed))
        rows |= {id_: Taxon(id_, UNCONNECTED, NO_RANK, "") for id_ in used}
    known = {id_: path for id_, path in paths.items() if path[-1] == tree.current(id_) and path[-1] in rows}
    return Lineages(
        [rows[id_] for id_ in dict.fromkeys(chain.from_iterable(known.values())) if id_ in rows],
        {id_: path[-1] for id_, path in known.items() if path[-1] != id_},
        [id_ for id_ in asked if id_ not in known],
    )
