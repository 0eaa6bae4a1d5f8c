"""Search by precursor mass, with modifications."""

import asyncio
from collections.abc import AsyncIterator, Callable, Iterator, Sequence
from fractions import Fraction
from itertools import combinations as pairs_of
from itertools import repeat
from typing import Any, NamedTuple

import numpy as np

from pepstream.proteomics.kernel import Array
from pepstream.proteomics.mass import DALTON, PROTON
from pepstream.proteomics.modification import Combinations, Shift, TooManyCombinationsError
from pepstream.proteomics.proforma import Speller
from pepstream.proteomics.protease import missed_cleavages
from pepstream.proteomics.ragged import offsets_of
from pepstream.queries.errors import QueryError
from pepstream.queries.mass_ranges import Sieve, exact, order_of, rows_in
from pepstream.storage.database import Snapshot
from pepstream.storage.peptide_reads import PeptideRows
from schemas import limits
from schemas.replies import Hit
from schemas.requests import Modification, Precursor, Search, Tolerance
from schemas.settings import MassTable

Windows = Callable[[int, Array, Tolerance], tuple[Array, Array]]
"""For a precursor's mass and total shifts: the lowest and highest unmodified mass that fit each."""

_CANDIDATES_AT_ONCE = 10_000
_RANGES_AT_ONCE = 2_000
_PAIRS_AT_ONCE = 100_000
_HITS_AT_ONCE = 1_000
_STRINGS_AT_ONCE = 5_000
_FEWER = "use fewer modifications, or lower max_variable_modifications"


class _Targets(NamedTuple):
    """The combinations that one precursor allows, by the low end of their windows."""

    numbers: Array
    lows: Array
    highs: Array
    reach: Array
    """The highest of `highs` so far, which unlike them never falls."""


def around_precursor(mass: int, shifts: Array, tolerance: Tolerance) -> tuple[Array, Array]:
    """A tolerance in ppm is a share of the precursor's own mass."""
    below, above = (
        exact(width) if tolerance.unit == "da" else int(Fraction(repr(width)) * mass / 10**6)
        for width in (tolerance.lower, tolerance.upper)
    )
    return mass - below - shifts, mass + above - shifts


async def search(
    snapshot: Snapshot,
    asked: Search,
    windows: Windows = around_precursor,
    placements: int = limits.MAX_PLACEMENTS,
) -> AsyncIterator[list[Hit]]:
    """Refuses before its first piece, or not at all. A piece may be empty, and none takes long.

    `placements` bounds the ProForma strings of a hit. For a format that shows no proteins, a hit may name none.
    """
    masses = [_neutral_mass(each, f"precursors[{at}]") for at, each in enumerate(asked.precursors)]
    shifts = checked_shifts(asked.modifications, snapshot.settings.masses)
    combinations = _combinations(snapshot, asked, shifts, masses, windows)
    sieve = await Sieve.of(snapshot, asked, describes=asked.format not in ("text", "proforma"))
    for precursor, mass in enumerate(masses):
        targets = _targets(combinations, *windows(mass, combinations.totals, asked.tolerance))
        for lows, highs in _ranges(targets):
            async for rows in rows_in(snapshot, lows, highs, _CANDIDATES_AT_ONCE):
                for fitting in _fitting(rows, targets, combinations):
                    async for hits in _hits(
                        snapshot, sieve, combinations, placements, precursor, mass, *fitting
                    ):
                        yield hits
                    await asyncio.sleep(0)
                yield []
            yield []
        await asyncio.sleep(0)


def checked_shifts(modifications: Sequence[Modification], masses: MassTable) -> list[Shift]:
    """Each once. `QueryError.field` gives the index of one that cannot be."""
    shifts: dict[Shift, str] = {}
    for at, each in enumerate(modifications):
        field, delta = f"modifications[{at}]", exact(each.mass_delta)
        residue = "" if each.position.endswith("bond") else (each.residue or "").upper()
        if each.position.endswith("bond"):
            if each.residue:
                raise QueryError(f"{field}.residue", "a bond takes none; a terminus is tied to its residue")
        elif residue not in masses.residues:
            raise QueryError(f"{field}.residue", "give the letter of one amino acid, and not B, X or Z")
        elif masses.residues[residue] + delta <= 0:
            raise QueryError(f"{field}.mass_delta", f"it takes away more than {residue} weighs")
        shifts.setdefault(Shift(each.position, residue, delta, each.is_static), field)
    for pair in pairs_of(shifts, 2):
        for static, other in (pair, pair[::-1]):
            covers = static.position in ("anywhere", other.position)
            if static.is_static and static.residue == other.residue and covers:
                place = static.residue or f"the {static.position}"
                cause = f"{place} has a static modification and another; give it one static, or only variable ones"
                raise QueryError(shifts[pair[1]], cause)
    return list(shifts)


def _neutral_mass(precursor: Precursor, field: str) -> int:
    if precursor.mass is not None and precursor.mz is None and precursor.charge is None:
        mass = exact(precursor.mass)
    elif precursor.mass is None and precursor.mz is not None and precursor.charge:
        mass = exact(precursor.mz) * abs(precursor.charge) - PROTON * precursor.charge
    else:
        raise QueryError(field, "give either a neutral mass, or an m/z with a charge that is not 0")
    if not 0 < mass <= limits.MAX_MASS * DALTON:
        raise QueryError(field, f"its neutral mass must be above 0 and at most {limits.MAX_MASS:,} Da")
    return mass


def _combinations(
    snapshot: Snapshot, asked: Search, shifts: Sequence[Shift], masses: Sequence[int], windows: Windows
) -> Combinations:
    # Losses widen a window that is taken on the unmodified mass, so the largest of them bounds all windows.
    largest_loss = snapshot.settings.digestion.max_length * sum(min(0, shift.delta) for shift in shifts)
    extremes = np.array([0, largest_loss])
    heaviest = int((windows(max(masses, default=0), extremes, asked.tolerance)[1] + extremes).max())
    try:
        found = Combinations(
            shifts, asked.max_variable_modifications, heaviest, snapshot.settings, limits.MAX_COMBINATIONS
        )
    except TooManyCombinationsError:
        cause = (
            f"they give over {limits.MAX_COMBINATIONS:,} combinations, the limit for a precursor; {_FEWER}"
        )
        raise QueryError("modifications", cause) from None
    if len(found.totals) * len(masses) > limits.MAX_COMBINATIONS_IN_ALL:
        raise QueryError(
            "precursors",
            f"{len(masses):,} of them with {len(found.totals):,} combinations of modifications are over the limit "
            f"of {limits.MAX_COMBINATIONS_IN_ALL:,} for a search; split it, {_FEWER}",
        )
    return found


def _targets(combinations: Combinations, lows: Array, highs: Array) -> _Targets:
    possible = np.flatnonzero((highs + combinations.totals >= combinations.lightest) & (lows <= highs))
    numbers = possible[np.argsort(lows[possible], kind="stable")]
    return _Targets(numbers, lows[numbers], highs[numbers], np.maximum.accumulate(highs[numbers]))


def _ranges(targets: _Targets) -> Iterator[tuple[Array, Array]]:
    """Overlapping windows are joined, so that each peptide is read once."""
    if len(targets.lows):
        gaps = np.flatnonzero(targets.lows[1:] > targets.reach[:-1])
        lows, highs = targets.lows[np.append(0, gaps + 1)], targets.reach[np.append(gaps, -1)]
        for at in range(0, len(lows), _RANGES_AT_ONCE):
            yield lows[at : at + _RANGES_AT_ONCE], highs[at : at + _RANGES_AT_ONCE]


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
        return row[fits], targets.numbers[target[fits]]

    chosen = np.arange(len(rows.mass))
    if (
        traits.size and tried.sum() <= _PAIRS_AT_ONCE
    ):  # most candidates usually fit nothing, and need not be sorted
        chosen = np.unique(fitting_among(chosen)[0])
    chosen = chosen[order_of(rows.take(chosen))]
    pieces = np.cumsum(tried[chosen]) // _PAIRS_AT_ONCE
    for piece in np.split(chosen, np.flatnonzero(np.diff(pieces)) + 1):
        row, numbers = fitting_among(piece)
        for at in range(0, max(1, len(row)), _HITS_AT_ONCE):
            yield rows.take(row[at : at + _HITS_AT_ONCE]), numbers[at : at + _HITS_AT_ONCE]


async def _hits(
    snapshot: Snapshot,
    sieve: Sieve,
    combinations: Combinations,
    most_placements: int,
    precursor: int,
    precursor_mass: int,
    rows: PeptideRows,
    numbers: Array,
) -> AsyncIterator[list[Hit]]:
    set_ids = rows.set_ids.tolist()
    origins = await sieve.passing(set(set_ids))
    found = list(map(origins.get, set_ids))
    if None in found:
        kept = np.flatnonzero([origin is not None for origin in found])
        rows, numbers, found = rows.take(kept), numbers[kept], list(filter(None, found))
    spellers = {
        each: Speller(combinations.shifts, combinations.counts[each].tolist())
        for each in set(numbers.tolist())
    }
    sequences, modified = rows.sequences.texts(), rows.mass + combinations.totals[numbers]
    # Columns and `map`, since a loop over the hits would take longer than finding them.
    columns: list[Sequence[Any]] = [
        sequences,
        (rows.mass / DALTON).tolist(),
        missed_cleavages(rows.sequences, snapshot.settings.digestion.protease).tolist(),
        *zip(*found, strict=True),
        [precursor] * len(sequences),
        (modified / DALTON).tolist(),
        np.round((modified - precursor_mass) / precursor_mass * 1e6, 4).tolist(),
    ]
    if not combinations.shifts:
        if sequences:
            yield list(map(Hit, *columns, repeat(1), map(list, zip(sequences))))
        return
    hits, strings = [], 0
    for number, fields in zip(numbers.tolist(), zip(*columns, strict=True), strict=True):
        hits.append(Hit(*fields + spellers[number].spell(fields[0], most_placements)))
        if (strings := strings + len(hits[-1].proforma)) >= _STRINGS_AT_ONCE:
            yield hits
            await asyncio.sleep(0)
            hits, strings = [], 0
    if hits:
        yield hits
