"""What a snapshot says of watched peptides."""

from collections.abc import Sequence
from itertools import chain

from pepstream.proteomics.lca import lowest_common_ancestors
from pepstream.proteomics.peptide_key import peptide_keys
from pepstream.proteomics.ragged import pack_ints, pack_texts
from pepstream.queries import lookup
from pepstream.storage import taxon_reads, taxonomy, watch_position
from pepstream.storage.database import Snapshot
from pepstream.storage.watchlists import Holder, Seen
from schemas.replies import Taxon
from schemas.requests import Matching
from schemas.taxonomy import NO_RANK, NO_TAXON, UNCONNECTED
from schemas.watchlists import LISTED_PROTEINS, PeptideState

PEPTIDES_AT_ONCE = 2_000


async def observe(snapshot: Snapshot, sequences: Sequence[str], equate_il: bool) -> list[Seen]:
    """The LCA is worked out from the proteins and the tree, since a set's own may still be on its way."""
    connection = snapshot.connection
    members = await lookup.stored_members(snapshot, sequences, Matching(equate_il=equate_il))
    proteins = await watch_position.holders(connection, set(chain.from_iterable(members)))
    settled = {id_ for id_, (revision, _) in proteins.items() if revision <= snapshot.peptide_revision}
    holders = [sorted(proteins[id_][1] for id_ in ids if id_ in proteins) for ids in members]

    taxa = [sorted({holder.taxon_id for holder in each}) or [NO_TAXON] for each in holders]
    tree = await taxonomy.tree_above(connection, set(chain.from_iterable(taxa)))
    lcas = lowest_common_ancestors(pack_ints(taxa), tree).tolist()
    lineages = {lca: tree.lineage(lca) for lca in set(lcas)}
    nodes = await taxon_reads.by_ids(connection, set(chain.from_iterable(lineages.values())))
    named = {
        lca: [nodes.get(id_) or Taxon(id_, UNCONNECTED, NO_RANK, "") for id_ in path]
        for lca, path in lineages.items()
    }

    hashes = peptide_keys(pack_texts(sequences), snapshot.settings.masses)[1].tolist()
    return [
        Seen(
            sequence,
            hash_,
            not (is_settled := settled.issuperset(ids)),
            is_settled,
            ids,
            held,
            _state(held, named[lca]) if held else None,
        )
        for sequence, hash_, ids, held, lca in zip(sequences, hashes, members, holders, lcas, strict=True)
    ]


def _state(holders: list[Holder], lineage: list[Taxon]) -> PeptideState:
    lca = lineage[-1]
    return PeptideState(
        len(holders),
        [holder.accession for holder in holders[:LISTED_PROTEINS]],
        lca.id,
        lca.name,
        lca.rank,
        len(holders) == 1,
        _is_one_species(holders, lineage),
    )


def _is_one_species(holders: list[Holder], lineage: list[Taxon]) -> bool:
    if any(taxon.rank == "species" for taxon in lineage):
        return True
    # A taxon that the tree lacks, or that its maker gave no rank, is taken for a species.
    stated, lca = {holder.taxon_id for holder in holders}, lineage[-1]
    return lca.id < 0 and lca.rank == NO_RANK and len(stated) == 1 and NO_TAXON not in stated
