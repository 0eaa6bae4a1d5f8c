"""What Unipept's routes read beside the substring index: named ancestors, descendants and annotations."""

from collections.abc import Sequence
from typing import NamedTuple

import msgspec
import numpy as np

from pepstream.proteomics.kernel import Array
from pepstream.storage import taxonomy
from pepstream.storage.binary import from_array
from pepstream.storage.connection import Connection
from pepstream.storage.named_sql import load_sql
from schemas.protein import Term
from schemas.taxonomy import ROOT

SQL = load_sql("unipept")
_ENTRIES_A_QUERY = 1000
_terms = msgspec.json.Decoder(tuple[Term, ...]).decode


class Node(NamedTuple):
    parent_id: int
    rank: str
    name: str


class Entry(NamedTuple):
    """A protein as Unipept shows it: named after its last chain or part, if it has any."""

    accession: str
    name: str
    taxon_id: int
    sequence: str
    proteome_ids: list[str]
    ec_numbers: list[str]
    go_terms: tuple[Term, ...]
    interpro_entries: tuple[Term, ...]


async def nodes_above(connection: Connection, taxa: Sequence[int]) -> tuple[dict[int, Node], dict[int, int]]:
    """The taxa with all their ancestors, and the successors of those that were merged."""
    merged = {row[0]: row[1] for row in await connection.fetch(taxonomy.SQL["merged"], taxa)}
    rows = await connection.fetch(SQL["ancestors"], [*taxa, *merged.values()])
    return {id_: Node(parent, rank, name) for id_, parent, rank, name in rows}, merged


async def taxa_below(connection: Connection, taxon: int, ranks: Sequence[str]) -> dict[str, Array]:
    if taxon == ROOT:  # one pass over the table is far quicker than a walk down all of it
        rows = await connection.fetch(SQL["below_root"], ranks)
    else:
        rows = await connection.fetch(SQL["below"], taxon, ranks)
    return {rank: from_array(ids, np.int32) for rank, ids in rows}


async def entries(connection: Connection, ids: Sequence[int], *, sequences: bool = False) -> dict[int, Entry]:
    found = {}
    for start in range(0, len(ids), _ENTRIES_A_QUERY):
        rows = await connection.fetch(SQL["entries"], ids[start : start + _ENTRIES_A_QUERY], sequences)
        for id_, accession, name, taxon, sequence, proteomes, ec, go, interpro in rows:
            found[id_] = Entry(accession, name, taxon, sequence, proteomes, ec, _terms(go), _terms(interpro))
    return found


async def target_ids(connection: Connection, accessions: Sequence[str]) -> list[int]:
    """Of those that are primary accessions, in their order."""
    storable = [accession for accession in accessions if "\0" not in accession]
    return [row[0] for row in await connection.fetch(SQL["target_ids"], storable)]
