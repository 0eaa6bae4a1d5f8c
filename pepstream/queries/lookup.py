"""Peptides by sequence, as products of the digest or as substrings of the proteins."""

from collections import defaultdict
from collections.abc import AsyncIterator, Iterator, Sequence
from contextlib import asynccontextmanager
from itertools import chain
from math import inf
from typing import NamedTuple, TypeVar

import numpy as np

from pepstream.peptides import peptide_store
from pepstream.proteomics.kernel import Array
from pepstream.proteomics.lca import lowest_common_ancestors
from pepstream.proteomics.member_lists import differences, pack_ids, portions, unpack_ids
from pepstream.proteomics.peptide_key import are_alike, equate_il, peptide_keys
from pepstream.proteomics.protease import missed_cleavages
from pepstream.proteomics.ragged import Ragged, offsets_of, pack_ints, pack_texts
from pepstream.proteomics.sorted_sets import distinct
from pepstream.proteomics.taxonomy import Tree
from pepstream.queries import set_json
from pepstream.queries.errors import NotFoundError, QueryError
from pepstream.queries.set_flags import flags_of_sets
from pepstream.storage import peptide_reads, protein_sets, set_members, taxonomy
from pepstream.storage.database import Database, Snapshot
from pepstream.substrings import MIN_LENGTH, SubstringIndex, View
from schemas.limits import MAX_QUERY_LENGTH
from schemas.replies import Peptide, PeptideLca
from schemas.requests import Matching
from schemas.settings import MassTable

_SEQUENCES_AT_ONCE = 2_000
_BYTES_A_MEMBER = 4  # at the least: one letter, its quotes and a comma
_WITHOUT_MASS = frozenset("BXZ")
_T = TypeVar("_T", Peptide, PeptideLca)


class _Matches(NamedTuple):
    """Stored peptides that answer queries. A key is twice the query's index, plus 1 for a decoy; keys ascend."""

    keys: Array
    set_ids: Array


def load_kernels() -> None:
    """A service calls this in a thread when it starts: a kernel's first call would hold up its event loop."""
    packed = pack_texts(["K"]).take(np.zeros(1, np.int64))
    peptide_keys(packed, MassTable(0, {}))
    are_alike(packed, packed, np.zeros(1, np.int64), equates_il=False)
    missed_cleavages(packed, "trypsin")
    packed.padded()
    ids = pack_ints([[1]]).take(np.zeros(1, np.int64))
    differences(unpack_ids(pack_ids(ids)), ids)
    lowest_common_ancestors(ids, Tree({}, {}))


@asynccontextmanager
async def reading(
    database: Database, index: SubstringIndex | None, how: Matching | None
) -> AsyncIterator[tuple[Snapshot, View | None]]:
    """A snapshot and, only if `how` needs it, the substring index as of that snapshot."""
    if how is None or how.match == "digest":
        async with database.snapshot() as snapshot:
            yield snapshot, None
        return
    if how.include_decoys:
        raise QueryError("include_decoys", "substrings are found in targets only; match decoys as a digest")
    if index is None:
        raise QueryError(
            "match", "the substring index is switched off; match as a digest, or use --substring-index"
        )
    async with index.view() as view:
        yield view.snapshot, view


def checked_sequences(sequences: Sequence[str], field: str) -> list[str]:
    """The distinct sequences, in upper case. `field` may hold `{}` for the index of a faulty one."""
    text, lengths = "".join(sequences), set(map(len, sequences))
    if sequences and not (
        text.isascii() and text.isalpha() and min(lengths) and max(lengths) <= MAX_QUERY_LENGTH
    ):
        for index, sequence in enumerate(sequences):
            if not 1 <= len(sequence) <= MAX_QUERY_LENGTH:
                raise QueryError(field.format(index), f"a peptide has 1 to {MAX_QUERY_LENGTH:,} residues")
            if odd := [each for each in sequence if not (each.isascii() and each.isalpha())]:
                cause = f"{odd[0]!a} is not a residue; give letters only, without modifications"
                raise QueryError(field.format(index), cause)
    return list(dict.fromkeys(sequences if text.isupper() else map(str.upper, sequences)))


def unanswered(sequences: Sequence[str], found: Sequence[_T], how: Matching) -> tuple[list[str], list[str]]:
    """The sequences that no protein has, and those that are too short to be looked for as substrings."""
    present, shortest = {peptide.sequence for peptide in found}, MIN_LENGTH if how.match == "substring" else 0
    others = [] if len(present) == len(sequences) else [each for each in sequences if each not in present]
    return [each for each in others if len(each) >= shortest], [
        each for each in others if len(each) < shortest
    ]


async def look_up_one(
    snapshot: Snapshot, sequence: str, how: Matching, view: View | None = None
) -> list[Peptide]:
    """The peptide as a target, as a decoy, or both. Raises `NotFoundError` if no protein has it."""
    sequences = checked_sequences([sequence], "sequence")
    if found := await look_up(snapshot, sequences, how, view):
        return found
    if unanswered(sequences, found, how)[1]:
        raise QueryError("sequence", f"a substring needs at least {MIN_LENGTH} residues")
    verb = "contains" if how.match == "substring" else "has in its digest"
    raise NotFoundError("sequence", f"no protein {verb} {sequences[0]}")


async def look_up(
    snapshot: Snapshot,
    sequences: Sequence[str],
    how: Matching,
    view: View | None = None,
    *,
    most_bytes: float = inf,
) -> list[Peptide]:
    """For checked sequences, in their order. Spellings that `equate_il` joins count as one peptide.

    It refuses once their proteins and taxa would take over `most_bytes` in JSON.
    """
    peptides, size = [], 0
    for batch in _batches(sequences):
        packed = pack_texts(batch)
        masses = peptide_keys(packed, snapshot.settings.masses)[0].tolist()
        missed = missed_cleavages(packed, snapshot.settings.digestion.protease).tolist()
        async for found in _json_in_portions(snapshot, batch, how, view, most_bytes):
            _check_size(
                size := size + sum(len(description) for _, description in found if description), most_bytes
            )
            peptides += [
                set_json.peptide_from(
                    batch[row],
                    masses[row] if _WITHOUT_MASS.isdisjoint(batch[row]) else None,
                    missed[row],
                    description,
                )
                for row, description in found
                if description
            ]
    return peptides


async def look_up_lcas(
    snapshot: Snapshot, sequences: Sequence[str], how: Matching, view: View | None = None
) -> list[PeptideLca]:
    """Like `look_up`, but only the LCA and flags. With `match=digest` it reads no protein at all."""
    peptides: list[PeptideLca] = []
    for batch in _batches(sequences):
        if how.match == "substring":
            members = await _containing(batch, how, view)
            rows = np.flatnonzero(members.lengths)
            found = await protein_sets.describe(snapshot.connection, members.take(rows))
            keys, flags = 2 * rows, peptide_reads.SetFlags(*found[:3])
        else:
            keys, flags = await _stored_flags(snapshot, await _stored(snapshot, batch, how))
        asked = map(batch.__getitem__, (keys >> 1).tolist())
        peptides += map(PeptideLca, asked, (keys & 1 > 0).tolist(), *(column.tolist() for column in flags))
    return peptides


async def look_up_members(
    snapshot: Snapshot, sequences: Sequence[str], how: Matching, view: View | None = None
) -> list[list[int]]:
    """The ids of each sequence's proteins, ascending, by either way of matching."""
    if how.match == "substring":
        return (await _containing(sequences, how, view)).lists()
    return await stored_members(snapshot, sequences, how)


async def stored_members(snapshot: Snapshot, sequences: Sequence[str], how: Matching) -> list[list[int]]:
    """The ids of the proteins whose digest yields each sequence, ascending."""
    matches = await _stored(snapshot, sequences, how)
    sets = await set_json.members_of_sets(snapshot, set(matches.set_ids.tolist()))
    members: list[set[int]] = [set() for _ in sequences]
    for key, set_id in zip(matches.keys.tolist(), matches.set_ids.tolist(), strict=True):
        members[key >> 1].update(sets[set_id])
    return [sorted(each) for each in members]


def _batches(sequences: Sequence[str]) -> Iterator[Sequence[str]]:
    """Short batches, so that other requests get their turn between two of them."""
    return (sequences[at : at + _SEQUENCES_AT_ONCE] for at in range(0, len(sequences), _SEQUENCES_AT_ONCE))


def _check_size(size: int, most_bytes: float) -> None:
    if size > most_bytes:
        cause = f"their proteins take over {most_bytes / 2**20:.0f} MiB; send fewer at once, or ask /v1/lca"
        raise QueryError("sequences", cause)


async def _json_in_portions(
    snapshot: Snapshot, batch: Sequence[str], how: Matching, view: View | None, most_bytes: float
) -> AsyncIterator[list[tuple[int, set_json.SetJson | None]]]:
    """The JSON of each found peptide's set, with the peptide's index in the batch.

    If the sets' sizes alone show that the answer would be too large, it refuses before it reads their members.
    """
    if how.match == "substring":
        members = await _containing(batch, how, view)
        _check_size(_BYTES_A_MEMBER * len(members.values), most_bytes)
        present = np.flatnonzero(members.lengths)
        for portion in portions(members.lengths[present], peptide_reads.MEMBERS_AS_OBJECTS):
            rows = present[portion]
            described = await set_json.json_of_members(snapshot, members.take(rows), [False] * len(rows))
            yield list(zip(rows.tolist(), described, strict=True))
        return
    matches = await _stored(snapshot, batch, how)
    if len(batch) == 1 or not len(matches.keys):
        yield await _stored_json(snapshot, matches)
        return
    starts = np.flatnonzero(np.diff(matches.keys, prepend=-1))
    sizes = (await set_members.sizes(snapshot.connection, matches.set_ids)).astype(np.int64)
    _check_size(_BYTES_A_MEMBER * int(np.maximum.reduceat(sizes, starts).sum()), most_bytes)
    borders = np.append(starts, len(sizes))
    for portion in portions(np.add.reduceat(sizes, starts), peptide_reads.MEMBERS_AS_OBJECTS):
        some = slice(borders[portion.start], borders[portion.stop])
        yield await _stored_json(snapshot, _Matches(matches.keys[some], matches.set_ids[some]))


async def _containing(sequences: Sequence[str], how: Matching, view: View | None) -> Ragged:
    """The ids of the proteins that contain each sequence, ascending."""
    assert view, "`reading` gives a view for substrings"
    wanted = [equate_il(each) for each in sequences] if how.equate_il else sequences
    found = await view.find(wanted, equate_il=how.equate_il)
    pairs = distinct(Ragged(found.protein_ids, found.offsets).owners() << 32 | found.protein_ids)
    counts = np.bincount(pairs >> 32, minlength=len(sequences))
    return Ragged((pairs & 2**32 - 1).astype(np.int32), offsets_of(counts))


async def _stored(snapshot: Snapshot, sequences: Sequence[str], how: Matching) -> _Matches:
    keys = peptide_keys(packed := pack_texts(sequences), snapshot.settings.masses)
    asked, set_ids, stored = await peptide_store(snapshot.build).by_keys(snapshot.connection, *keys)
    is_match = are_alike(stored, packed, asked, equates_il=how.equate_il)
    if not how.include_decoys:
        is_match &= set_ids > 0
    found = (2 * asked + (set_ids < 0))[is_match]
    order = np.argsort(found)
    return _Matches(found[order], set_ids[is_match][order])


async def _stored_flags(snapshot: Snapshot, matches: _Matches) -> tuple[Array, peptide_reads.SetFlags]:
    flags = await flags_of_sets(snapshot, matches.set_ids)
    starts = np.flatnonzero(np.diff(matches.keys, prepend=-1))
    if len(starts) == len(matches.keys):
        return matches.keys, flags
    lcas = Ragged(flags.taxon_lca, np.append(starts, len(matches.keys)))
    several = np.flatnonzero(
        np.minimum.reduceat(lcas.values, starts) < np.maximum.reduceat(lcas.values, starts)
    )
    joined, differing = lcas.values[starts], lcas.take(several)
    tree = await taxonomy.tree_above(snapshot.connection, set(differing.values.tolist()))
    joined[several] = lowest_common_ancestors(differing, tree)
    either = (np.logical_or.reduceat(flag, starts) for flag in (flags.is_swiss_prot, flags.is_trembl))
    return matches.keys[starts], peptide_reads.SetFlags(joined, *either)


async def _stored_json(snapshot: Snapshot, matches: _Matches) -> list[tuple[int, set_json.SetJson | None]]:
    sets: defaultdict[int, set[int]] = defaultdict(set)
    for key, set_id in zip(matches.keys.tolist(), matches.set_ids.tolist(), strict=True):
        sets[key].add(set_id)
    several = {key: ids for key, ids in sets.items() if len(ids) > 1}
    stored = await set_json.json_of_sets(snapshot, {min(ids) for ids in sets.values() if len(ids) == 1})
    members = await set_json.members_of_sets(snapshot, set(chain.from_iterable(several.values())))
    unions = pack_ints(
        [sorted({id_ for set_id in ids for id_ in members[set_id]}) for ids in several.values()]
    )
    joined = await set_json.json_of_members(snapshot, unions, (bool(key & 1) for key in several))
    by_key = dict(zip(several, joined, strict=True))
    return [(key >> 1, by_key[key] if key in by_key else stored.get(min(ids))) for key, ids in sets.items()]
