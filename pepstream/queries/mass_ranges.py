"""Stored peptides in ranges of mass, a bounded number at a time, and the filters on them."""

from collections.abc import AsyncIterator, Collection
from decimal import Decimal

import numpy as np

from pepstream.proteomics.kernel import Array
from pepstream.proteomics.mass import DALTON
from pepstream.proteomics.protease import missed_cleavages
from pepstream.queries import taxa
from pepstream.queries.errors import NotFoundError, QueryError
from pepstream.queries.origins import origins_of_sets, peptide_from
from pepstream.queries.paging import KeyNumber, KeyText, Page, cursor_at, key_in, page_of
from pepstream.storage import peptide_reads
from pepstream.storage.database import Snapshot
from pepstream.storage.peptide_reads import PeptideRows
from schemas.replies import Origin, Peptide
from schemas.requests import Filters, MassWindow

_ROWS_SEEN_FOR_A_PAGE = 100_000
_ROWS_FILTERED_AT_ONCE = 1_000


def exact(dalton: float) -> int:
    """In 1e-9 Da, from the decimals that the user wrote, so that the edge of a window is where they put it."""
    return round(Decimal(repr(dalton)) * DALTON)


class Sieve:
    """Applies the filters of one query."""

    def __init__(self, snapshot: Snapshot, filters: Filters, subtree: taxa.Subtree | None) -> None:
        self._snapshot = snapshot
        self._filters = filters
        self._subtree = subtree

    @classmethod
    async def of(cls, snapshot: Snapshot, filters: Filters) -> "Sieve":
        if filters.taxon_id is None:
            return cls(snapshot, filters, None)
        try:
            top = await taxa.taxon(snapshot, filters.taxon_id)
        except NotFoundError as error:
            raise QueryError(error.field, error.cause) from None
        return cls(snapshot, filters, taxa.Subtree(snapshot, top.id))

    async def passing(self, set_ids: Collection[int]) -> dict[int, Origin]:
        filters = self._filters
        found = await origins_of_sets(
            self._snapshot, [id_ for id_ in set_ids if id_ > 0 or filters.include_decoys]
        )
        if filters.proteome_id is not None:
            found = {id_: each for id_, each in found.items() if filters.proteome_id in each.proteome_ids}
        if filters.is_reviewed is not None:
            flag = "is_swiss_prot" if filters.is_reviewed else "is_trembl"
            found = {id_: each for id_, each in found.items() if getattr(each, flag)}
        if self._subtree:
            within = await self._subtree.among(
                {taxon for each in found.values() for taxon in each.taxonomy_ids}
            )
            found = {id_: each for id_, each in found.items() if not within.isdisjoint(each.taxonomy_ids)}
        return found


async def rows_in(snapshot: Snapshot, lows: Array, highs: Array, at_once: int) -> AsyncIterator[PeptideRows]:
    """The ranges ascend and do not overlap. The pieces ascend too, and never split the peptides of one mass."""
    most = at_once
    while len(lows):
        rows = await peptide_reads.in_ranges(snapshot.connection, lows, highs, most)
        if len(rows.mass) < most:
            if len(rows.mass):
                yield rows
            return
        unfinished = rows.mass.max()
        whole = np.flatnonzero(rows.mass < unfinished)
        most = at_once if len(whole) else 2 * most
        if len(whole):
            yield rows.take(whole)
        ahead = highs >= unfinished
        lows, highs = np.maximum(lows[ahead], unfinished), highs[ahead]


async def peptides_in_window(snapshot: Snapshot, asked: MassWindow) -> Page[Peptide]:
    """By mass, sequence and side. Where the filters let few through, a page ends early."""
    if asked.min_mass > asked.max_mass:
        raise QueryError("min_mass", "it is above max_mass")
    after = key_in(asked.after, tuple[KeyNumber, KeyText, bool], (0, "", False))
    sieve, seen = await Sieve.of(snapshot, asked), 0
    window = np.array([max(exact(asked.min_mass), after[0])]), np.array([exact(asked.max_mass)])
    found: list[tuple[tuple[int, str, bool], Peptide]] = []
    at_once = min(asked.limit + 100, _ROWS_FILTERED_AT_ONCE)
    async for rows in rows_in(snapshot, *window, at_once):
        passing = await sieve.passing(set(rows.set_ids.tolist()))
        missed = missed_cleavages(rows.sequences, snapshot.settings.digestion.protease)
        columns = rows.mass.tolist(), rows.sequences.texts(), (rows.set_ids < 0).tolist()
        for key, set_id, sites in sorted(
            zip(zip(*columns, strict=True), rows.set_ids.tolist(), missed.tolist(), strict=True)
        ):
            if set_id in passing and key > after:
                found.append((key, peptide_from(key[1], key[0], sites, passing[set_id])))
        if len(found) > asked.limit:
            break
        if (seen := seen + len(rows.mass)) >= _ROWS_SEEN_FOR_A_PAGE:
            return Page([peptide for _, peptide in found], cursor_at((int(rows.mass.max()) + 1, "", False)))
    page = page_of(found, asked.limit, lambda row: row[0])
    return Page([peptide for _, peptide in page.items], page.next)
