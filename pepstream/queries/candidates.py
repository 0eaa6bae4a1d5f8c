"""The stored peptides that fit a precursor's windows, each with the combinations of modifications that it fits."""

from collections.abc import AsyncIterator, Iterator
from typing import NamedTuple

import numpy as np

from pepstream.proteomics.kernel import Array
from pepstream.proteomics.modification import Combinations
from pepstream.proteomics.ragged import offsets_of
from pepstream.proteomics.sorted_sets import distinct
from pepstream.queries.mass_ranges import order_of, rows_in
from pepstream.queries.protein_starts import ProteinStarts, is_protein_start
from pepstream.storage.database import Snapshot
from pepstream.storage.peptide_reads import NO_ROWS, PeptideRows

_CANDIDATES_AT_ONCE = 10_000
_RANGES_AT_ONCE = 2_000
_PAIRS_AT_ONCE = 100_000
_HITS_AT_ONCE = 2_000


class _Targets(NamedTuple):
    """The combinations that one precursor allows, by the low end of their windows."""

    numbers: Array
    lows: Array
    highs: Array
    reach: Array
    """The running maximum of `highs`, which is sorted and so can be searched."""


async def candidates(
    snapshot: Snapshot,
    combinations: Combinations | None,
    lows: Array,
    highs: Array,
    protein_starts: ProteinStarts | None = None,
) -> AsyncIterator[tuple[PeptideRows, Array]]:
    """Peptides in the order of the hits, each with a combination that it fits. A piece may be empty."""
    if combinations is None:
        async for rows in rows_in(snapshot, lows, highs, _HITS_AT_ONCE):
            yield rows.take(order_of(rows)), np.zeros(len(rows.mass), np.int64)
        return
    targets = _targets(combinations, lows, highs)
    for starts, ends, holding in _ranges(targets, combinations):
        pieces = rows_in(snapshot, starts, ends, _CANDIDATES_AT_ONCE, holding)
        async for rows in (
            protein_starts.among(pieces, starts, ends, _CANDIDATES_AT_ONCE) if protein_starts else pieces
        ):
            for fitting in _fitting(rows, targets, combinations):
                yield fitting
        yield NO_ROWS, NO_ROWS.mass


def _targets(combinations: Combinations, lows: Array, highs: Array) -> _Targets:
    possible = np.flatnonzero((highs + combinations.totals >= combinations.lightest) & (lows <= highs))
    numbers = possible[np.argsort(lows[possible], kind="stable")]
    return _Targets(numbers, lows[numbers], highs[numbers], np.maximum.accumulate(highs[numbers]))


def _ranges(targets: _Targets, combinations: Combinations) -> Iterator[tuple[Array, Array, list[str]]]:
    """The ranges of mass to read, each with the residues that a peptide must have to fit it.

    Overlapping windows are joined, so that each peptide is read once.
    """
    if len(targets.lows):
        starts = np.append(0, np.flatnonzero(targets.lows[1:] > targets.reach[:-1]) + 1)
        lows, highs = targets.lows[starts], targets.reach[np.append(starts[1:] - 1, -1)]
        holding = combinations.letters_needed(targets.numbers, starts)
        for at in range(0, len(lows), _RANGES_AT_ONCE):
            some = slice(at, at + _RANGES_AT_ONCE)
            yield lows[some], highs[some], holding[some]


def _fitting(
    rows: PeptideRows, targets: _Targets, combinations: Combinations
) -> Iterator[tuple[PeptideRows, Array]]:
    """Pairs of a peptide and a combination that it fits, in the order of the hits."""
    traits = combinations.traits_of(rows.sequences)
    first = np.searchsorted(targets.reach, rows.mass)
    tried = np.searchsorted(targets.lows, rows.mass, "right") - first

    def fitting_among(chosen: Array) -> tuple[Array, Array]:
        row = np.repeat(chosen, tried[chosen])
        target = first[row] + np.arange(len(row)) - np.repeat(offsets_of(tried[chosen])[:-1], tried[chosen])
        fits = (rows.mass[row] <= targets.highs[target]) & combinations.fit(
            traits[row], targets.numbers[target]
        )
        fits &= combinations.begins_protein[targets.numbers[target]] == is_protein_start(rows.set_ids[row])
        return row[fits], targets.numbers[target[fits]]

    chosen = np.arange(len(rows.mass))
    if (
        traits.size and tried.sum() <= _PAIRS_AT_ONCE
    ):  # most candidates usually fit nothing, and need not be sorted
        chosen = distinct(fitting_among(chosen)[0])
    chosen = chosen[order_of(rows.take(chosen))]
    pieces = np.cumsum(tried[chosen]) // _PAIRS_AT_ONCE
    for piece in np.split(chosen, np.flatnonzero(np.diff(pieces)) + 1):
        row, numbers = fitting_among(piece)
        for at in range(0, max(1, len(row)), _HITS_AT_ONCE):
            yield rows.take(row[at : at + _HITS_AT_ONCE]), numbers[at : at + _HITS_AT_ONCE]
