"""The lists that Unipept's web application pages through. They have no index, so each reads its table whole."""

import asyncio
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from pepstream.proteomics.kernel import Array
from pepstream.proteomics.ranked_taxonomy import VAGUE_NAME, VAGUE_SPECIES
from pepstream.storage.binary import from_array
from pepstream.storage.connection import Connection, allow_table_scans
from pepstream.storage.named_sql import load_sql

SQL = load_sql("unipept_lists")
_TAXON_ORDERS = {"name": "ORDER BY name, id", "rank": 'ORDER BY shown COLLATE "C", id'}


class ListedProtein(NamedTuple):
    accession: str
    name: str
    taxon_id: int
    is_reviewed: bool | None


class Proteome(NamedTuple):
    id: str
    taxon_id: int
    proteins: int


async def proteins(connection: Connection, accessions: Sequence[str]) -> list[ListedProtein]:
    storable = [accession for accession in accessions if "\0" not in accession]
    return [ListedProtein(*row) for row in await connection.fetch(SQL["proteins"], storable)]


async def count_proteins(connection: Connection, text: str) -> int:
    await allow_table_scans(connection)
    return int(await connection.fetchval(f"SELECT count(*) {SQL['matching_proteins']}", text))


async def matching_proteins(connection: Connection, text: str, start: int, count: int) -> list[str]:
    await allow_table_scans(connection)
    query = f"SELECT ARRAY(SELECT accession {SQL['matching_proteins']} ORDER BY accession OFFSET $2 LIMIT $3)"
    return list(await connection.fetchval(query, text, start, count))


async def proteomes(connection: Connection) -> list[Proteome]:
    await allow_table_scans(connection)
    return [Proteome(*row) for row in await connection.fetch(SQL["proteomes"])]


async def tree(connection: Connection) -> tuple[Array, Array, Array]:
    """All taxa, their parents, and whether their names are vague."""
    await allow_table_scans(connection)
    rows = await connection.fetch(SQL["tree"], VAGUE_NAME.pattern, VAGUE_SPECIES.pattern)
    ids, parents, is_vague = await asyncio.to_thread(
        lambda: [np.concatenate([from_array(row[column], np.int32) for row in rows]) for column in range(3)]
    )
    return ids, parents, is_vague > 0


async def matching_taxa(connection: Connection, text: str, ranks: Mapping[str, str], sort_by: str) -> Array:
    """Those of these ranks. They are in no order unless `sort_by` is `name` or `rank`."""
    await allow_table_scans(connection)
    query = SQL["matching_taxa"].format(order=_TAXON_ORDERS.get(sort_by, ""))
    return from_array(await connection.fetchval(query, text, list(ranks), list(ranks.values())), np.int32)
