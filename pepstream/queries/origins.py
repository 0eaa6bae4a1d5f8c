"""From protein sets, stored or put together for one query, to what they say about a peptide."""

from collections.abc import Collection, Iterable, Sequence
from itertools import chain
from typing import Any

from pepstream.proteomics.mass import DALTON
from pepstream.proteomics.ragged import Ragged
from pepstream.proteomics.set_metadata import SetMetadata
from pepstream.queries.remembered import Memory, Remembered
from pepstream.storage import peptide_reads, protein_reads, protein_sets, taxon_reads
from pepstream.storage.database import Snapshot
from schemas.protein import DECOY_PREFIX
from schemas.replies import Peptide
from schemas.taxonomy import NO_RANK

Origin = tuple[bool, int, str, str, bool, bool, bool, list[int], list[int], list[str], list[str]]
"""All that its proteins say about a peptide: the fields of `Peptide` from `is_decoy` on."""

_accessions = Remembered(protein_reads.accessions, lambda snapshot: snapshot.revision_token)
_taxa = Remembered(taxon_reads.by_ids, lambda snapshot: snapshot.taxonomy_token)
_origins: Memory[Origin] = Memory(lambda snapshot: snapshot.revision_token + snapshot.taxonomy_token)


def peptide_from(sequence: str, mass: int | None, missed_cleavages: int, origin: Origin) -> Peptide:
    return Peptide(sequence, None if mass is None else mass / DALTON, missed_cleavages, *origin)


async def origins_of_sets(snapshot: Snapshot, set_ids: Collection[int]) -> dict[int, Origin]:
    """The sets that many peptides share are the largest, so remembering them spares most of the work."""
    is_settled = snapshot.peptide_revision == snapshot.revision
    known = _origins.rows_for(snapshot) if is_settled else {}
    found = {id_: known[id_] for id_ in set_ids if id_ in known}
    rows = await peptide_reads.sets(snapshot.connection, sorted(id_ for id_ in set_ids if id_ not in found))
    read = await origins_of_rows(snapshot, rows)
    known.update((row[0], read[row[0]]) for row in rows if row["is_metadata_updated"] and row[0] in read)
    return found | read


async def origins_of_rows(snapshot: Snapshot, rows: Sequence[Any]) -> dict[int, Origin]:
    """For rows of `peptide_reads.sets`. A set whose proteins have all just been deleted is left out."""
    origins = await _named(snapshot, rows)
    return {row[0]: origin for row, origin in zip(rows, origins, strict=True) if origin}


async def members_of_sets(snapshot: Snapshot, set_ids: Collection[int]) -> dict[int, list[int]]:
    return {row[0]: row[-1] for row in await peptide_reads.sets(snapshot.connection, sorted(set_ids))}


async def metadata_of_members(snapshot: Snapshot, members: Ragged) -> SetMetadata:
    """For lists of protein ids that no stored set has."""
    return await protein_sets.describe(snapshot.connection, members)


async def origins_of_members(
    snapshot: Snapshot, members: Ragged, is_decoy: Iterable[bool]
) -> list[Origin | None]:
    if not members.rows:
        return []
    found = await metadata_of_members(snapshot, members)
    rows = zip(
        (-1 if decoy else 1 for decoy in is_decoy),
        *(column.tolist() for column in (found.taxon_lca, found.is_swiss_prot, found.is_trembl)),
        [True] * members.rows,
        found.taxonomy_ids.lists(),
        found.unique_taxonomy_ids.lists(),
        ([found.proteome_ids[code] for code in codes] for codes in found.proteomes.lists()),
        members.lists(),
        strict=True,
    )
    return await _named(snapshot, list(rows))


async def _named(snapshot: Snapshot, rows: Sequence[Any]) -> list[Origin | None]:
    """Adds accessions and the LCA's name to rows with the columns of `peptide_reads.sets`."""
    known = await _accessions.including(snapshot, set(chain.from_iterable([row[-1] for row in rows])))
    taxa = await _taxa.including(snapshot, {row[1] for row in rows})
    origins: list[Origin | None] = []
    for set_id, lca, swiss_prot, trembl, fresh, taxon_ids, unique, proteomes, members in rows:
        if set_id > 0:
            names = [known[id_][0] for id_ in members if id_ in known]
        else:
            present = (known[id_] for id_ in members if id_ in known)
            names = list({name if is_decoy else DECOY_PREFIX + name for name, is_decoy in present})
        names.sort()
        name, rank = (taxon.name, taxon.rank) if (taxon := taxa.get(lca)) else ("", NO_RANK)
        origins.append(
            (set_id < 0, lca, name, rank, swiss_prot, trembl, fresh, taxon_ids, unique, proteomes, names)
            if names
            else None
        )
    return origins
