"""All peptides as tab-separated text."""

from collections.abc import AsyncIterator
from itertools import chain
from typing import Any

import numpy as np

from pepstream.files.cells import safe_cell
from pepstream.peptides import peptide_store
from pepstream.proteomics.mass import DALTON
from pepstream.proteomics.member_lists import portions
from pepstream.proteomics.protease import missed_cleavages
from pepstream.proteomics.sorted_sets import distinct
from pepstream.storage import peptide_reads, protein_reads, slices
from pepstream.storage.database import Snapshot
from pepstream.storage.named_sql import load_sql
from pepstream.storage.set_members import MissingSetError
from schemas.protein import DECOY_PREFIX

SQL = load_sql("export")
COLUMNS = (
    *("sequence", "mass", "missed_cleavages", "proteins", "taxon_lca", "is_swiss_prot", "is_trembl"),
    *("taxonomy_ids", "unique_taxonomy_ids", "proteome_ids", "is_decoy"),
)
_REMEMBERED_BYTES = 2**29
_BYTES_A_SET = 120
_SETS_AT_ONCE = 50_000
_BYTES_A_PIECE = 2**18
_BOOLEAN = {True: "true", False: "false"}


async def export_peptides(snapshot: Snapshot) -> AsyncIterator[str]:
    yield "\t".join(COLUMNS) + "\n"
    tails = _Tails(snapshot)
    for part in await slices.read_all(snapshot.connection):
        async for found, set_ids in peptide_store(snapshot.build).scan(snapshot.connection, part):
            missed = missed_cleavages(found.sequences, snapshot.settings.digestion.protease)
            numbers = (column.tolist() for column in (*np.divmod(found.mass, DALTON), missed, set_ids))
            rows = list(zip(found.sequences.texts(), *numbers, strict=True))
            async for known in tails.of(distinct(set_ids).tolist()):
                chosen = [rows[row] for row in np.flatnonzero(np.isin(set_ids, list(known))).tolist()]
                for piece in portions(np.array([len(known[row[-1]]) for row in chosen]), _BYTES_A_PIECE):
                    yield "".join(
                        f"{sequence}\t{dalton}.{fraction:09d}\t{sites}\t{tail}"
                        for sequence, dalton, fraction, sites, set_id in chosen[piece]
                        if (tail := known[set_id])
                    )


class _Tails:
    """The columns that sets give to their peptides' lines. They are empty if all members have just been deleted."""

    def __init__(self, snapshot: Snapshot) -> None:
        self._connection = snapshot.connection
        self._cache: dict[int, str] = {}
        self._cached_bytes = 0

    async def of(self, ids: list[int]) -> AsyncIterator[dict[int, str]]:
        """Those of small and of cached sets at once, and then the others, a bounded number of members at a time."""
        known = {id_: self._cache[id_] for id_ in ids if id_ in self._cache}
        unknown, large = [id_ for id_ in ids if id_ not in known], []
        for start in range(0, len(unknown), _SETS_AT_ONCE):
            some = unknown[start : start + _SETS_AT_ONCE]
            if len(rows := await self._connection.fetch(SQL["sets"], some, DECOY_PREFIX)) < len(some):
                raise MissingSetError
            large += [row[0] for row in rows if row[4] is None]
            known |= self._cached({row[0]: _tail(*row) for row in rows if row[4] is not None})
        yield known
        async for sets in peptide_reads.sets_in_portions(self._connection, large):
            yield self._cached(await self._of_large(sets))

    async def _of_large(self, rows: list[Any]) -> dict[int, str]:
        tails = {}
        for is_decoy, read_names in enumerate((protein_reads.accessions, protein_reads.decoy_names)):
            sets = [row for row in rows if (row[0] < 0) == is_decoy]
            names = await read_names(self._connection, set(chain.from_iterable(row[-1] for row in sets)))
            for id_, lca, swiss_prot, trembl, _, *lists, members in sets:
                named = ",".join(sorted(set(filter(None, map(names.get, members)))))
                taxa, unique_taxa, proteomes = (",".join(map(str, each)) for each in lists)
                tails[id_] = _tail(id_, lca, swiss_prot, trembl, taxa, unique_taxa, proteomes, named)
        return tails

    def _cached(self, tails: dict[int, str]) -> dict[int, str]:
        if self._cached_bytes > _REMEMBERED_BYTES:
            self._cache, self._cached_bytes = {}, 0
        self._cache |= tails
        self._cached_bytes += sum(map(len, tails.values())) + _BYTES_A_SET * len(tails)
        return tails


def _tail(
    set_id: int,
    lca: int,
    swiss_prot: bool,
    trembl: bool,
    taxa: str,
    unique_taxa: str,
    proteomes: str,
    names: str | None,
) -> str:
    if not names:
        return ""
    return (
        f"{_cell(names)}\t{lca}\t{_BOOLEAN[swiss_prot]}\t{_BOOLEAN[trembl]}\t{taxa}\t{unique_taxa}"
        f"\t{_cell(proteomes)}\t{_BOOLEAN[set_id < 0]}\n"
    )


def _cell(text: str) -> str:
    text = safe_cell(text)
    return text if text.isprintable() and '"' not in text else '"' + text.replace('"', '""') + '"'
