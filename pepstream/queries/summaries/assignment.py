"""What the database says of each peptide: its LCA and, if asked for, its functions."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pepstream.proteomics.kernel import Array
from pepstream.proteomics.ragged import pack_ints
from pepstream.queries import lookup, taxa, taxon_trees
from pepstream.queries.annotation import Tally
from pepstream.queries.formats import point_in_time
from pepstream.queries.protein_starts import starting_members
from pepstream.queries.summaries.functions import Functions
from pepstream.storage import protein_sets
from pepstream.storage.database import Snapshot
from pepstream.substrings import MIN_LENGTH, View
from schemas.replies import PointInTime, Taxon
from schemas.requests import Matching
from schemas.summaries import Summarizing
from schemas.taxonomy import NO_RANK, ROOT
from schemas.vocabularies import VocabularyTerm

_PEPTIDES_AT_ONCE = 10_000


@dataclass(frozen=True)
class Assignment:
    """Peptides with the same LCA and the same terms form a set, which counts in the same rows."""

    snapshot: PointInTime
    set_of_peptide: Array
    sets: list[tuple[int | None, frozenset[str]]]
    """Each set's LCA, or None if it matched nothing, and the terms that pass the threshold."""
    taxa: dict[int, Taxon]
    """The LCAs and all above them, each after its parent."""
    terms: dict[str, VocabularyTerm]
    ancestors: dict[str, frozenset[str]]
    """For each term of a set, itself and all above it."""
    within: Taxon | None
    remarks: list[str]


async def assign(
    snapshot: Snapshot, view: View | None, peptides: Sequence[str], asked: Summarizing
) -> Assignment:
    within = None if asked.taxon_id is None else await taxa.taxon(snapshot, asked.taxon_id)
    how, starts_found = asked.matching, 0
    functions = None if asked.by == "taxon" else Functions(snapshot, asked.by, asked.threshold)
    sets: dict[tuple[int | None, frozenset[str]], int] = {}
    set_of_peptide, missing = np.zeros(len(peptides), np.int32), []
    for at in range(0, len(peptides), _PEPTIDES_AT_ONCE):
        some = peptides[at : at + _PEPTIDES_AT_ONCE]
        lcas = {
            each.sequence: each.taxon_lca for each in await lookup.look_up_lcas(snapshot, some, how, view)
        }
        # Search engines remove a protein's first methionine, which the stored digest keeps by default.
        others = [each for each in some if each not in lcas and how.match == "digest"]
        if starts := await starting_members(snapshot, others, how):
            described = await protein_sets.describe(snapshot.connection, pack_ints(list(starts.values())))
            lcas |= zip(starts, described[0].tolist(), strict=True)
            starts_found += len(starts)
        terms = [frozenset[str]()] * len(some)
        if functions:
            members = await lookup.look_up_members(snapshot, some, how, view)
            terms = await functions.of(
                [starts.get(each, ids) for each, ids in zip(some, members, strict=True)]
            )
        keys = zip(map(lcas.get, some), terms, strict=True)
        set_of_peptide[at : at + len(some)] = [sets.setdefault(key, len(sets)) for key in keys]
        missing += [each for each in some if each not in lcas]
    lineages = await taxon_trees.above(snapshot, [ROOT, *{lca for lca, _ in sets if lca is not None}])
    known = {ROOT: Taxon(ROOT, ROOT, NO_RANK, "root")} | {each.id: each for each in lineages.taxa}
    known |= {old: known[new] for old, new in lineages.merged.items()}
    known |= {id_: Taxon(id_, ROOT, NO_RANK, "") for id_ in lineages.missing if id_ != ROOT}
    return Assignment(
        point_in_time(snapshot),
        set_of_peptide,
        [(None if lca is None else known[lca].id, terms) for lca, terms in sets],
        {each.id: each for each in known.values()},
        functions.terms if functions else {},
        {
            id_: functions.with_ancestors(id_)
            for id_ in set().union(*(terms for _, terms in sets))
            if functions
        },
        within,
        _remarks(len(peptides), missing, starts_found, how),
    )


def _remarks(peptides: int, missing: list[str], starts: int, how: Matching) -> list[str]:
    too_short = sum(len(each) < MIN_LENGTH for each in missing) * (how.match == "substring")
    with_j = sum("J" in each for each in missing) * (not how.equate_il)
    tally = Tally(found=peptides - len(missing), too_short=too_short, missed_with_j=with_j)
    tally.unmatched = len(missing) - too_short
    found = f"Found {tally.found:,} of {peptides:,} peptides with --match {how.match}"
    found += f", {starts:,} of them after a protein's first methionine" * bool(starts)
    return [found, *tally.remarks()]
