"""Taxa with their 28-rank lineages. Only those that are asked for are read, and then remembered."""

import asyncio
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import islice

import msgspec
import numpy as np

from pepstream.proteomics.kernel import Array
from pepstream.proteomics.protein_set import ChecksumMap
from pepstream.proteomics.ragged import Ragged
from pepstream.proteomics.ranked_taxonomy import RANK_NUMBERS, is_vague, ranked_lcas
from pepstream.proteomics.sorted_sets import distinct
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
    _encoded: dict[tuple[bool, bool] | None, str] = field(default_factory=dict)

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

    def encoded_lineage(self) -> str:
        if None not in self._encoded:
            self._encoded[None] = msgspec.json.encode(self.lineage_ids()).decode()
        return self._encoded[None]

    def child(self, id_: int, node: Node) -> "Taxon":
        rank, packed = RANK_NUMBERS.get(node.rank), self.packed
        if rank is not None:
            packed = packed[: 4 * rank] + np.int32(id_).tobytes() + packed[4 * rank + 4 :]
        is_valid = self.is_valid and not is_vague(id_, rank, node.name)
        return Taxon(id_, node.name, rank, True, is_valid, self.above if self.rank is None else self, packed)


class _Table:
    """The taxa that peptides have matched, as arrays. Row 0 is not used."""

    def __init__(self) -> None:
        self._rows = ChecksumMap()
        self.lineages: Array = np.zeros((1024, len(RANKS)), np.int32)
        self.current_ids: Array = np.zeros(1024, np.int32)
        """0 for an unknown taxon."""
        self.is_valid: Array = np.zeros(1024, np.bool_)

    def rows_of(self, ids: Array) -> Array:
        """0 for one that has no row yet."""
        return self._rows.get(_as_keys(ids))

    def add(self, taxa: Mapping[int, Taxon]) -> None:
        ids = np.fromiter(taxa, np.int32)
        ids = ids[self.rows_of(ids) == 0]  # Another request may have added some meanwhile.
        new, rows = [taxa[id_] for id_ in ids.tolist()], self._rows.size + 1 + np.arange(len(ids))
        while self._rows.size + len(ids) >= len(self.is_valid):
            self.lineages, self.current_ids, self.is_valid = (
                np.concatenate([column, column])
                for column in (self.lineages, self.current_ids, self.is_valid)
            )
        self.lineages[rows] = np.frombuffer(b"".join([each.packed for each in new]), np.int32).reshape(
            -1, len(RANKS)
        )
        self.current_ids[rows] = [each.id * each.is_known for each in new]
        self.is_valid[rows] = [each.is_valid for each in new]
        self._rows.setdefault(_as_keys(ids), rows)


class Lineages:
    """One serves all of a process's requests, and forgets everything when the taxonomy changes."""

    def __init__(self) -> None:
        self._token = ""
        self._taxa: dict[int, Taxon] = {}
        self._table = _Table()

    async def of(self, snapshot: Snapshot, ids: Collection[int]) -> dict[int, Taxon]:
        """For distinct ids, in their order. A merged id gives its successor, and an unknown one a blank taxon."""
        _check_count(len(ids))
        known, _ = self._kept_for(snapshot)
        found: dict[int, Taxon] = {}
        waiting = iter(ids)
        while some := list(islice(waiting, _TAXA_A_QUERY)):
            if missing := [id_ for id_ in some if id_ not in known and abs(id_) <= MAX_TAXON_ID]:
                nodes, merged = await unipept.nodes_above(snapshot.connection, missing)
                for id_ in missing:
                    known[id_] = _placed(id_ if id_ in nodes else merged.get(id_, id_), nodes, known)
            elif found:
                await asyncio.sleep(0)
            found |= {id_: known.get(id_) or Taxon(id_) for id_ in some}
        return found

    async def lcas(self, snapshot: Snapshot, groups: Ragged, validate: bool) -> list[Taxon]:
        """Of each row of taxon ids."""
        table, rows = await self._rows(snapshot, groups.values)
        counted = table.is_valid if validate else np.ones_like(table.is_valid)
        ids = ranked_lcas(Ragged(rows, groups.offsets), table.lineages, counted).tolist()
        return list(map((await self.of(snapshot, set(ids))).__getitem__, ids))

    async def distinct(self, snapshot: Snapshot, groups: Ragged, *, only_valid: bool = False) -> Ragged:
        """The known taxa of each row of ids, by their present ids, which ascend."""
        table, rows = await self._rows(snapshot, groups.values)
        ids = table.current_ids[rows]
        pairs = (groups.owners() << 32 | ids.astype(np.int64) + 2**31)[
            table.is_valid[rows] if only_valid else ids != 0
        ]
        pairs = distinct(pairs)
        return Ragged((pairs & 2**32 - 1) - 2**31, pairs.searchsorted(np.arange(groups.rows + 1) << 32))

    async def at_ranks(self, snapshot: Snapshot, ids: Array) -> Array:
        """The lineage of each, with `GAP` at a rank that it lacks."""
        table, rows = await self._rows(snapshot, ids)
        lineages: Array = table.lineages[rows]
        return lineages

    async def _rows(self, snapshot: Snapshot, ids: Array) -> tuple[_Table, Array]:
        _, table = self._kept_for(snapshot)
        if (rows := table.rows_of(ids)).all():
            return table, rows
        _check_count(len(missing := distinct(ids[rows == 0])))
        for start in range(0, len(missing), _TAXA_A_QUERY):
            table.add(await self.of(snapshot, missing[start : start + _TAXA_A_QUERY].tolist()))
            await asyncio.sleep(0)
        return table, table.rows_of(ids)

    def _kept_for(self, snapshot: Snapshot) -> tuple[dict[int, Taxon], _Table]:
        """Keep to these across a wait: another request may replace them meanwhile."""
        if self._token != snapshot.taxonomy_token or len(self._taxa) > _MOST_REMEMBERED:
            self._token, self._taxa, self._table = (
                snapshot.taxonomy_token,
                {NO_TAXON: Taxon(NO_TAXON)},
                _Table(),
            )
        return self._taxa, self._table


def _check_count(taxa: int) -> None:
    if taxa > MOST_TAXA:
        raise TooLargeError(f"the request names more than {MOST_TAXA:,} distinct taxa; send fewer")


def _as_keys(ids: Array) -> Array:
    keys = np.zeros((len(ids), 2), np.int64)
    keys[:, 0] = ids
    return keys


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
