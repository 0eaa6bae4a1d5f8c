"""Taxa with their 28-rank lineages. Only those that are asked for are read, and then remembered."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, field

import msgspec
import numpy as np

from pepstream.proteomics.kernel import Array
from pepstream.proteomics.ragged import Ragged
from pepstream.proteomics.ranked_taxonomy import RANK_NUMBERS, is_vague, ranked_lcas
from pepstream.queries.unipept.replies import Row, TooLargeError
from pepstream.storage import unipept
from pepstream.storage.database import Snapshot
from pepstream.storage.unipept import Node
from schemas.taxonomy import MAX_TAXON_ID, NO_RANK, NO_TAXON, ROOT
from schemas.unipept import RANKS

MOST_TAXA = 500_000
"""Distinct ones in a request whose answer needs them all at once."""
_MOST_REMEMBERED = 200_000
_TAXA_A_QUERY = 1000
_NO_LINEAGE = bytes(4 * len(RANKS))
_RANK_NAMES = [rank.replace("_", " ") for rank in RANKS]
_COLUMNS = [(f"{rank}_id", f"{rank}_name") for rank in RANKS]


@dataclass(slots=True, eq=False)
class Taxon:
    id: int
    name: str = ""
    rank: int | None = None
    is_known: bool = False
    is_valid: bool = False
    above: "Taxon | None" = None
    """The nearest ancestor that has a rank."""
    packed: bytes = _NO_LINEAGE
    """The lineage as int32, for the kernel."""
    _encoded: dict[tuple[bool, bool], str] = field(default_factory=dict)

    @property
    def rank_name(self) -> str:
        return NO_RANK if self.rank is None else _RANK_NAMES[self.rank]

    def lineage(self) -> list["Taxon | None"]:
        """At each rank the taxon itself, its nearest ancestor of that rank, or None."""
        ranked: list[Taxon | None] = [None] * len(RANKS)
        taxon: Taxon | None = self
        while taxon:
            if taxon.rank is not None:
                ranked[taxon.rank] = ranked[taxon.rank] or taxon
            taxon = taxon.above
        return ranked

    def lineage_ids(self) -> list[int | None]:
        return [each.id if each else None for each in self.lineage()]

    def fields(self) -> Row:
        return {"taxon_id": self.id, "taxon_name": self.name, "taxon_rank": self.rank_name}

    def lineage_fields(self, extra: bool, names: bool) -> Row:
        row: Row = {}
        if extra:
            for (id_key, name_key), taxon in zip(_COLUMNS, self.lineage(), strict=True):
                row[id_key] = taxon.id if taxon else None
                if names:
                    row[name_key] = taxon.name if taxon else ""
        return row

    def encoded(self, extra: bool, names: bool) -> str:
        """Both kinds of fields as JSON, without the braces."""
        if (extra, names) not in self._encoded:
            row = self.fields() | self.lineage_fields(extra, names)
            self._encoded[extra, names] = msgspec.json.encode(row).decode()[1:-1]
        return self._encoded[extra, names]

    def child(self, id_: int, node: Node) -> "Taxon":
        rank, packed = RANK_NUMBERS.get(node.rank), self.packed
        if rank is not None:
            packed = packed[: 4 * rank] + np.int32(id_).tobytes() + packed[4 * rank + 4 :]
        is_valid = self.is_valid and not is_vague(id_, rank, node.name)
        return Taxon(id_, node.name, rank, True, is_valid, self.above if self.rank is None else self, packed)


class Lineages:
    """One serves all of a process's requests, and forgets everything when the taxonomy changes."""

    def __init__(self) -> None:
        self._token = ""
        self._taxa: dict[int, Taxon] = {}

    async def of(self, snapshot: Snapshot, ids: Collection[int]) -> dict[int, Taxon]:
        """For distinct ids, in their order. A merged id gives its successor, and an unknown one a blank taxon."""
        if len(ids) > MOST_TAXA:
            raise TooLargeError(f"the request names more than {MOST_TAXA:,} distinct taxa; send fewer")
        if self._token != snapshot.taxonomy_token or len(self._taxa) > _MOST_REMEMBERED:
            self._token, self._taxa = snapshot.taxonomy_token, {NO_TAXON: Taxon(NO_TAXON)}
        known = self._taxa  # another request may replace the attribute while this one waits
        missing = [id_ for id_ in ids if id_ not in known and abs(id_) <= MAX_TAXON_ID]
        for start in range(0, len(missing), _TAXA_A_QUERY):
            wanted = missing[start : start + _TAXA_A_QUERY]
            nodes, merged = await unipept.nodes_above(snapshot.connection, wanted)
            for id_ in wanted:
                known[id_] = _placed(id_ if id_ in nodes else merged.get(id_, id_), nodes, known)
        return {id_: known.get(id_) or Taxon(id_) for id_ in ids}

    async def lcas(self, snapshot: Snapshot, groups: Ragged, validate: bool) -> list[Taxon]:
        """Of each row of taxon ids."""
        distinct, members = np.unique(groups.values, return_inverse=True)
        taxa = (await self.of(snapshot, distinct.tolist())).values()
        counted = np.array([taxon.is_valid or not validate for taxon in taxa], np.bool_)
        ids = ranked_lcas(Ragged(members, groups.offsets), _table(taxa), counted).tolist()
        ancestors = await self.of(snapshot, set(ids))
        return [ancestors[id_] for id_ in ids]


def _table(taxa: Collection[Taxon]) -> Array:
    return np.frombuffer(b"".join([taxon.packed for taxon in taxa]), np.int32).reshape(-1, len(RANKS))


def _placed(id_: int, nodes: dict[int, Node], known: dict[int, Taxon]) -> Taxon:
    """Adds the taxon and its ancestors to `known`."""
    for each in reversed(list(_unknown_path(id_, nodes, known))):
        node = nodes[each]
        if each == ROOT:
            known[each] = Taxon(ROOT, node.name, is_known=True, is_valid=True)
        else:
            known[each] = (known.get(node.parent_id) or Taxon(node.parent_id)).child(each, node)
    return known.get(id_) or Taxon(id_)


def _unknown_path(id_: int, nodes: dict[int, Node], known: dict[int, Taxon]) -> Iterator[int]:
    while id_ in nodes and id_ not in known:
        yield id_
        if id_ == ROOT:
            return
        id_ = nodes[id_].parent_id
