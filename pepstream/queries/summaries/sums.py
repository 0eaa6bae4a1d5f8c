"""Adds the peptides' quantities up in the rows of taxa or of terms."""

import asyncio
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from pepstream.proteomics.kernel import Array
from pepstream.proteomics.ragged import Ragged, offsets_of, pack_ints
from pepstream.proteomics.ranked_taxonomy import RANK_NUMBERS
from pepstream.proteomics.rollup import items_below, sum_of_rows
from pepstream.queries.errors import QueryError
from pepstream.queries.summaries.assignment import Assignment, assign
from pepstream.queries.summaries.conditions import Conditions
from pepstream.storage.database import Snapshot
from pepstream.substrings import View
from pepstream.user_tables.quantities import Quantities, with_gaps
from schemas import limits
from schemas.replies import PointInTime, Taxon
from schemas.summaries import PeptideSet, Summarizing, Summary, SummaryRow
from schemas.taxonomy import ROOT
from schemas.unipept import RANKS, Rank

_Id = TypeVar("_Id", int, str)


class _Row(NamedTuple):
    id: int | str | None
    name: str
    category: str
    sets: Array
    own_sets: list[int] | None = None


class Sums:
    """Samples whose peptides have been looked up. Any number of summaries follow without the database."""

    def __init__(self, quantities: Quantities, assignment: Assignment, conditions: Conditions) -> None:
        self._quantities, self._assignment, self._conditions = quantities, assignment, conditions
        owners, count = assignment.set_of_peptide, len(assignment.sets)
        self._sizes = np.bincount(owners, minlength=count)
        self._peptides = Ragged(np.argsort(owners, kind="stable"), offsets_of(self._sizes))
        self._values = np.stack([np.bincount(owners, each, count) for each in quantities.values], axis=1)
        self._lineages: dict[int, list[int]] = {}
        for taxon in assignment.taxa.values():
            self._lineages[taxon.id] = [*self._lineages.get(taxon.parent_id, ()), taxon.id]
        top = assignment.within.id if assignment.within else ROOT
        lcas = [(at, lca) for at, (lca, _) in enumerate(assignment.sets)]
        self._lcas = {at: lca for at, lca in lcas if lca is not None and top in self._lineages[lca]}
        self._unmatched = [at for at, lca in lcas if lca is None]

    @classmethod
    async def of(
        cls, snapshot: Snapshot, view: View | None, quantities: Quantities, asked: Summarizing
    ) -> "Sums":
        conditions = await asyncio.to_thread(Conditions, quantities, asked)
        assignment = await assign(snapshot, view, quantities.peptides, asked)
        return await asyncio.to_thread(cls, quantities, assignment, conditions)

    def ranks(self) -> list[Rank]:
        """Those at which some peptide is resolved, from the top."""
        present = {
            rank_of(self._assignment.taxa[id_])
            for lca in set(self._lcas.values())
            for id_ in self._lineages[lca]
        }
        return [rank for rank in RANKS if rank in present]

    def summary(self, asked: Summarizing) -> Summary:
        """`by` must be `taxon`, or what the peptides were looked up for."""
        assignment, quantities, conditions = self._assignment, self._quantities, self._conditions
        unresolved = unmatched = None
        if asked.by != "taxon":
            rows = self._terms(asked.min_peptides)
        elif asked.rank:
            rows, unresolved = self._at_rank(asked.rank, asked.min_peptides)
        else:
            rows = self._tree(asked.min_peptides)
        if asked.by == "taxon" and not assignment.within:
            unmatched = _Row(None, "Matched nothing", "", np.array(self._unmatched, int))
        if len(rows) * len(quantities.samples) > limits.MAX_SUMS:
            cause = f"the result would have over {limits.MAX_SUMS:,} sums; ask for fewer rows or samples"
            raise QueryError("min_peptides", cause)
        summed = self._summed([*rows, *filter(None, (unresolved, unmatched))], len(rows), asked.with_peptides)
        peptides = self._peptides.lists() if asked.with_peptides else []
        return Summary(
            assignment.snapshot,
            by=asked.by,
            rank=asked.rank,
            measure=quantities.measure,
            samples=quantities.samples,
            rows=summed[: len(rows)],
            unresolved=summed[len(rows)] if unresolved else None,
            unmatched=summed[-1] if unmatched else None,
            comparisons=conditions.comparisons,
            scale_factors=conditions.factors.tolist(),
            taxa=list(assignment.taxa.values()),
            peptide_sets=[
                PeptideSet(lca, [quantities.peptides[at] for at in some])
                for (lca, _), some in zip(assignment.sets, peptides, strict=False)
            ],
            remarks=list(self._remarks(asked)),
        )

    def _tree(self, min_peptides: int) -> list[_Row]:
        """Depth first. What a dropped taxon has becomes the own of the nearest one above it that stays."""
        below, own, children = defaultdict(list), defaultdict(list), defaultdict(list)
        for at, lca in self._lcas.items():
            for id_ in self._lineages[lca]:
                below[id_].append(at)
        kept = self._supported(below, min_peptides)
        for at, lca in self._lcas.items():
            own[next((id_ for id_ in reversed(self._lineages[lca]) if id_ in kept), ROOT)].append(at)
        for id_ in reversed(kept):
            children[self._assignment.taxa[id_].parent_id].append(id_)
        rows, waiting = [], [ROOT] * (ROOT in kept)
        while waiting:
            taxon = self._assignment.taxa[waiting.pop()]
            rows.append(_Row(taxon.id, taxon.name, taxon.rank, kept[taxon.id], own[taxon.id]))
            waiting += [each for each in children[taxon.id] if each != ROOT]
        return rows

    def _at_rank(self, rank: Rank, min_peptides: int) -> tuple[list[_Row], _Row]:
        """The peptides of a dropped taxon count as not resolved, so that each column still adds up."""
        taxa, below = self._assignment.taxa, defaultdict(list)
        ranked = {id_ for id_, taxon in taxa.items() if rank_of(taxon) == rank}
        resolved = {
            at: next(filter(ranked.__contains__, self._lineages[lca]), 0) for at, lca in self._lcas.items()
        }
        for at, id_ in resolved.items():
            if id_:
                below[id_].append(at)
        kept = self._supported(below, min_peptides)
        rest = [at for at, id_ in resolved.items() if id_ not in kept]
        rows = [_Row(id_, taxa[id_].name, taxa[id_].rank, sets) for id_, sets in kept.items()]
        return rows, _Row(None, f"Not resolved to {rank.replace('_', ' ')}", "", np.array(rest, int))

    def _terms(self, min_peptides: int) -> list[_Row]:
        """A set counts once for a term, however many of its own terms lie below that one."""
        assignment, terms = self._assignment, self._assignment.terms
        numbers = {id_: at for at, id_ in enumerate(terms)}
        ancestors = pack_ints(
            [[numbers[each] for each in assignment.ancestors.get(id_, ())] for id_ in terms]
        )
        own = pack_ints([[numbers[each] for each in assignment.sets[at][1]] for at in self._lcas])
        sets, borders = items_below(own, ancestors)
        below = np.split(np.array(list(self._lcas), int)[sets], borders[1:-1])
        kept = self._supported(dict(zip(terms, below, strict=False)), min_peptides)
        return [_Row(id_, terms[id_].name, terms[id_].category, sets) for id_, sets in kept.items()]

    def _supported(self, rows: Mapping[_Id, Array | list[int]], min_peptides: int) -> dict[_Id, Array]:
        """Those with enough peptides, the largest first."""
        totals, arrays = self._values.sum(axis=1), {id_: np.asarray(sets, int) for id_, sets in rows.items()}
        kept = sorted(
            (-totals[sets].sum(), id_) for id_, sets in arrays.items() if self._count(sets) >= min_peptides
        )
        return {id_: arrays[id_] for _, id_ in kept}

    def _count(self, sets: Array | list[int]) -> int:
        return int(self._sizes[sets].sum())

    def _summed(self, rows: Sequence[_Row], tested: int, with_peptides: bool) -> list[SummaryRow]:
        sums, summed = np.zeros((len(rows), self._values.shape[1])), []
        for row, values in zip(rows, sums, strict=True):
            values[:] = sum_of_rows(self._values, row.sets)
            each = SummaryRow(row.id, row.name, row.category, self._count(row.sets), with_gaps(values))
            if self._conditions.comparisons:
                each.differences = self._conditions.medians(self._peptides.take(row.sets).values)
            if row.own_sets:
                each.own_values = with_gaps(self._values[row.own_sets].sum(axis=0))
            if with_peptides:
                each.peptide_sets = row.sets.tolist()
            summed.append(each)
        self._conditions.add_tests(sums.T, [each.differences for each in summed], tested)
        return summed

    def _remarks(self, asked: Summarizing) -> Iterator[str]:
        assignment, counted = self._assignment, self._count(list(self._lcas))
        yield from (*self._quantities.remarks, *assignment.remarks)
        if assignment.within:
            yield f"Only the {counted:,} peptides with an LCA in {assignment.within.name or assignment.within.id} count"
        if asked.by != "taxon":
            annotated = self._count([at for at in self._lcas if assignment.sets[at][1]])
            advice = "; a FASTA file brings none, so ingest UniProt's text or XML, or --annotations" * (
                not annotated
            )
            yield f"{annotated:,} of {counted:,} peptides have a term of this kind{advice}"
        elif asked.rank and asked.rank not in self.ranks():
            yield f"Warning: no peptide is resolved to the rank {asked.rank}"
        yield from self._conditions.remarks
        yield citation(assignment.snapshot)


def rank_of(taxon: Taxon) -> Rank | None:
    """NCBI's `superkingdom` and `domain` are one rank."""
    return RANKS[RANK_NUMBERS[taxon.rank]] if taxon.rank in RANK_NUMBERS else None


def citation(when: PointInTime) -> str:
    releases = "; ".join(f"{source} {label}" for source, label in sorted(when.releases.items())) or "none"
    lag = " (an update is under way)" * (when.peptide_revision < when.revision)
    return f"Releases: {releases}. The proteins are at revision {when.revision}{lag}"
