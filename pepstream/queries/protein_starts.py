"""The peptides that begin a protein, for modifications of its N terminus.

The stored peptides do not say where they stand, and by default they keep the initiator methionine. So these are cut
from the beginnings of the proteins for each search that needs them, and then go along with the stored ones.
"""

import asyncio
import re
from collections.abc import AsyncIterator, Collection, Iterable, Sequence
from itertools import chain

import numpy as np

from pepstream.proteomics.cleavage import bin_count
from pepstream.proteomics.digestion import peptides_per_residue
from pepstream.proteomics.kernel import Array
from pepstream.proteomics.mass import DALTON
from pepstream.proteomics.member_lists import portions
from pepstream.proteomics.peptide_key import equate_il, peptide_keys
from pepstream.proteomics.protease import missed_cleavages
from pepstream.proteomics.protein_termini import first_peptides, head_length
from pepstream.proteomics.ragged import Ragged, concatenate, pack_ints, pack_texts
from pepstream.proteomics.set_metadata import listed
from pepstream.proteomics.sorted_sets import distinct
from pepstream.queries.lookup import stored_members
from pepstream.queries.mass_ranges import SetFilter, order_of
from pepstream.queries.set_json import SetJson, json_of_members, peptide_from
from pepstream.storage import protein_reads, protein_sets
from pepstream.storage.database import Snapshot
from pepstream.storage.peptide_reads import MEMBERS_AS_OBJECTS, NO_ROWS, PeptideRows
from schemas.replies import Peptide
from schemas.requests import Matching

_FIRST_ID = 2**32
"""In place of a set's id, a protein's first peptide has its row plus this, negated for a decoy."""
_OR_AMBIGUOUS = str.maketrans({"D": "[DB]", "N": "[NB]", "E": "[EZ]", "Q": "[QZ]"})
_PROTEINS_AT_ONCE = 10_000
_PEPTIDES_AT_ONCE = 1_000_000


def is_protein_start(set_ids: Array) -> Array:
    return np.asarray(np.abs(set_ids.astype(np.int64)) >= _FIRST_ID)


class ProteinStarts(SetFilter):
    """The filters of one search, which also holds the first peptides that pass them once it has read them.

    Each of those has only the proteins that begin with it.
    """

    _rows, _members = NO_ROWS, pack_ints([])

    async def read(self, windows: Iterable[tuple[Array, Array]]) -> AsyncIterator[None]:
        """Keeps those that pass the filters and weigh about as much as the lows and highs allow. It pauses often."""
        settings = self._snapshot.settings
        edges = np.zeros(bin_count(settings) + 1, np.int64)
        for lows, highs in windows:
            for masses, step in ((lows[lows <= highs], 1), (highs[lows <= highs] + DALTON, -1)):
                np.add.at(edges, (masses // DALTON).clip(0, len(edges) - 1), step)
            await asyncio.sleep(0)
        is_wanted, length = np.cumsum(edges) > 0, head_length(settings)
        at_once = int(
            min(_PROTEINS_AT_ONCE, 1 + _PEPTIDES_AT_ONCE / length / peptides_per_residue(settings.digestion))
        )
        with_reversals, parts = self._filters.include_decoys and settings.digestion.decoys, [NO_ROWS]
        async for proteins in protein_reads.all_heads(
            self._snapshot.connection, length, at_once, with_reversals=with_reversals
        ):
            signed = np.array([-id_ if is_decoy else id_ for id_, is_decoy, _ in proteins], np.int32)
            heads = pack_texts(head for _, _, head in proteins)
            protein, mass, sequences = await asyncio.to_thread(first_peptides, heads, settings)
            is_kept = is_wanted[mass // DALTON] & ((signed[protein] > 0) | self._filters.include_decoys)
            parts.append(PeptideRows(mass, signed[protein], sequences).take(np.flatnonzero(is_kept)))
            yield None
        rows, members = await asyncio.to_thread(_distinct, _joined(parts))
        passing = np.flatnonzero(await self._passes(members))
        self._rows, self._members = rows.take(passing), members.take(passing)
        self._rows = self._rows._replace(
            set_ids=np.sign(self._rows.set_ids) * (_FIRST_ID + np.arange(len(passing)))
        )

    async def among(
        self, stored: AsyncIterator[PeptideRows], lows: Array, highs: Array, at_once: int
    ) -> AsyncIterator[PeptideRows]:
        """The pieces of `rows_in` for these ranges, joined by those that lie in them. One mass is never split."""
        masses = self._rows.mass
        left = np.arange(np.searchsorted(masses, lows[0]), np.searchsorted(masses, highs[-1], "right"))
        left = left[masses[left] <= highs[np.searchsorted(lows, masses[left], "right") - 1]]
        async for rows in stored:
            due, left = np.split(left, [np.searchsorted(masses[left], rows.mass.max(), "right")])
            yield _joined([rows, self._rows.take(due)]) if len(due) else rows
        while len(left):
            last = masses[left[:at_once][-1]]
            due, left = np.split(left, [np.searchsorted(masses[left], last, "right")])
            yield self._rows.take(due)

    async def passing(self, set_ids: Collection[int]) -> dict[int, SetJson]:
        if not self._members.rows:
            return await super().passing(set_ids)
        ids = np.fromiter(set_ids, np.int64)
        own = ids[is_protein_start(ids)]
        described = await json_of_members(
            self._snapshot, self._members.take(np.abs(own) - _FIRST_ID), (own < 0).tolist()
        )
        stored = await super().passing(ids[~is_protein_start(ids)].tolist())
        return stored | {id_: each for id_, each in zip(own.tolist(), described, strict=True) if each}

    async def _passes(self, members: Ragged) -> Array:
        """For each list of proteins."""
        filters, passes = self._filters, np.zeros(members.rows, bool)
        if (filters.taxon_id, filters.proteome_id, filters.is_reviewed) == (
            None,
            None,
            None,
        ) or not members.rows:
            return ~passes
        for portion in portions(members.lengths, MEMBERS_AS_OBJECTS):
            rows = np.arange(members.rows)[portion]
            found = await protein_sets.describe(self._snapshot.connection, members.take(rows))
            described = [
                {
                    "row": row,
                    "is_swiss_prot": reviewed,
                    "is_trembl": unreviewed,
                    "taxonomy_ids": taxa,
                    "proteome_ids": proteomes,
                }
                for row, reviewed, unreviewed, (taxa, _, proteomes) in zip(
                    rows, found[1], found[2], listed(found), strict=True
                )
            ]
            passes[[each["row"] for each in await self._filtered(described)]] = True
        return passes


async def starting_members(
    snapshot: Snapshot, sequences: Sequence[str], how: Matching
) -> dict[str, list[int]]:
    """The ids of the targets that begin with each sequence, or with a methionine and it, where there are any."""
    spellings = [*sequences, *(f"M{each}" for each in sequences)]
    stored = await stored_members(snapshot, spellings, Matching(equate_il=how.equate_il)) if sequences else []
    heads = await protein_reads.heads(
        snapshot.connection, set(chain(*stored)), head_length(snapshot.settings)
    )
    spelled = equate_il if how.equate_il else str
    members = {}
    for sequence, without, with_methionine in zip(sequences, stored, stored[len(sequences) :], strict=False):
        if not without and not with_methionine:
            continue
        begins = re.compile("M?" + spelled(sequence).translate(_OR_AMBIGUOUS)).match
        if ids := sorted(id_ for id_ in {*without, *with_methionine} if begins(spelled(heads.get(id_, "")))):
            members[sequence] = ids
    return members


async def look_up_starts(snapshot: Snapshot, sequences: Sequence[str], how: Matching) -> list[Peptide]:
    """As `look_up` in the targets, but with only the proteins that begin with each sequence."""
    members = await starting_members(snapshot, sequences, how)
    packed = pack_texts(members)
    masses = peptide_keys(packed, snapshot.settings.masses)[0].tolist()
    missed = missed_cleavages(packed, snapshot.settings.digestion.protease).tolist()
    described = await json_of_members(snapshot, pack_ints(list(members.values())), [False] * len(members))
    return [
        peptide_from(sequence, mass, sites, each)
        for sequence, mass, sites, each in zip(members, masses, missed, described, strict=True)
        if each
    ]


def _joined(parts: Sequence[PeptideRows]) -> PeptideRows:
    masses, set_ids, sequences = zip(*parts, strict=True)
    return PeptideRows(np.concatenate(masses), np.concatenate(set_ids), concatenate(sequences))


def _distinct(found: PeptideRows) -> tuple[PeptideRows, Ragged]:
    """Each sequence once a side, with its proteins. `found` has for set ids those of proteins, negated for a decoy."""
    found = found.take(order_of(found))
    sequences, is_decoy = found.sequences.padded(), found.set_ids < 0
    is_new = np.ones(len(sequences), bool)
    is_new[1:] = (sequences[1:] != sequences[:-1]) | (is_decoy[1:] != is_decoy[:-1])
    pairs = distinct(np.cumsum(is_new) - 1 << 32 | np.abs(found.set_ids))
    offsets = np.searchsorted(pairs >> 32, np.arange(is_new.sum() + 1))
    return found.take(np.flatnonzero(is_new)), Ragged((pairs & 2**32 - 1).astype(np.int32), offsets)
