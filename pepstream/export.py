"""All peptides as tab-separated text."""

from collections.abc import AsyncIterator

import numpy as np

from pepstream.files.cells import safe_cell
from pepstream.proteomics.mass import DALTON
from pepstream.proteomics.protease import missed_cleavages
from pepstream.storage import peptides, protein_sets, slices
from pepstream.storage.database import Snapshot
from pepstream.storage.named_sql import load_sql
from schemas.protein import DECOY_PREFIX

SQL = load_sql("export")
COLUMNS = (
    *("sequence", "mass", "missed_cleavages", "proteins", "taxon_lca", "is_swiss_prot", "is_trembl"),
    *("taxonomy_ids", "unique_taxonomy_ids", "proteome_ids", "is_decoy"),
)
_REMEMBERED_SETS = 3_000_000
_ROWS_A_PIECE = 2_000
_BOOLEAN = {True: "true", False: "false"}


async def export_peptides(snapshot: Snapshot) -> AsyncIterator[str]:
    yield "\t".join(COLUMNS) + "\n"
    tails: dict[int, str | None] = {}
    for part in await slices.read_all(snapshot.connection):
        async for found, set_ids in peptides.scan(snapshot.connection, part):
            if len(tails) > _REMEMBERED_SETS:
                tails.clear()
            unknown = [set_id for set_id in np.unique(set_ids).tolist() if set_id not in tails]
            tails |= await _set_columns(snapshot, unknown)
            missed = missed_cleavages(found.sequences, snapshot.settings.digestion.protease)
            numbers = (column.tolist() for column in (*np.divmod(found.mass, DALTON), missed, set_ids))
            rows = list(zip(found.sequences.texts(), *numbers, strict=True))
            for start in range(0, len(rows), _ROWS_A_PIECE):
                yield "".join(
                    f"{sequence}\t{dalton}.{fraction:09d}\t{sites}\t{tail}"
                    for sequence, dalton, fraction, sites, set_id in rows[start : start + _ROWS_A_PIECE]
                    if (tail := tails[set_id])
                )


async def _set_columns(snapshot: Snapshot, ids: list[int]) -> dict[int, str | None]:
    """None for a set whose proteins have all just been deleted."""
    rows = await snapshot.connection.fetch(SQL["sets"], ids, DECOY_PREFIX)
    if len(rows) < len(ids):
        raise protein_sets.MissingSetError
    return {
        set_id: names
        and f"{_cell(names)}\t{lca}\t{_BOOLEAN[swiss_prot]}\t{_BOOLEAN[trembl]}\t{taxa}\t{unique_taxa}"
        f"\t{_cell(proteomes)}\t{_BOOLEAN[set_id < 0]}\n"
        for set_id, lca, swiss_prot, trembl, taxa, unique_taxa, proteomes, names in rows
    }


def _cell(text: str) -> str:
    text = safe_cell(text)
    return text if text.isprintable() and '"' not in text else '"' + text.replace('"', '""') + '"'
