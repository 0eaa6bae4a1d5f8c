"""Works out the stored metadata of sets, for agents whose sets meet the same proteins again and again."""

import asyncio
import mmap
from typing import NamedTuple

import numpy as np

from pepstream.proteomics.kernel import Array
from pepstream.proteomics.member_lists import differences
from pepstream.proteomics.protein_set import SetHeads
from pepstream.proteomics.ragged import Ragged
from pepstream.proteomics.set_layout import LARGEST_SMALL_SET
from pepstream.proteomics.set_metadata import (
    ProteinKind,
    SetMetadata,
    SetSummary,
    describe_kinds,
    joined,
)
from pepstream.proteomics.sorted_sets import distinct
from pepstream.proteomics.taxonomy import Tree
from pepstream.proteomics.witnesses import find_witnesses
from pepstream.storage import proteins, substrings, taxonomy
from pepstream.storage.connection import Connection

_REMEMBERED_KINDS = 500_000
_UNKNOWN, _DELETED, _FIRST_KIND = 0, 1, 2


class Description(NamedTuple):
    """What is stored of each set: lists for a small one, and witnesses for a large one."""

    metadata: SetMetadata
    witnesses: Ragged


class SetDescriber:
    """`revision` is the protein table's, read just before. What has changed since an earlier one is read again."""

    def __init__(self) -> None:
        self._revision = -1
        self._kinds: list[ProteinKind] = []
        self._codes: dict[tuple[object, ...], int] = {}
        self._code_of_protein: Array = np.empty(0, np.int32)
        self._taxonomy_token = ""
        self._taxa: set[int] = set()
        self._tree = Tree({}, {})

    async def describe(self, connection: Connection, revision: int, members: Ragged) -> Description:
        is_large = members.lengths > LARGEST_SMALL_SET
        living, codes, kinds = await self.kinds(connection, revision, members)
        tree = await self._tree_above(connection, {kind.taxon_id for kind in kinds})
        return await asyncio.to_thread(_described, living, codes, kinds, tree, is_large)

    async def extend(
        self, connection: Connection, revision: int, old: SetHeads, added: Ragged
    ) -> Description:
        """For large sets that keep their witnesses. The old summary must be that of the present tree."""
        living, codes, kinds = await self.kinds(connection, revision, added)
        taxa = {*(kind.taxon_id for kind in kinds), *distinct(old.summary.taxon_lca).tolist()}
        tree = await self._tree_above(connection, taxa)
        new = await asyncio.to_thread(_described, living, codes, kinds, tree, np.ones(added.rows, np.bool_))
        metadata = await asyncio.to_thread(joined, old.summary, new.metadata, living.lengths > 0, tree)
        has_changed = np.any([a != b for a, b in zip(old.summary, metadata, strict=False)], axis=0)
        return Description(metadata, differences(old.witnesses, new.witnesses.only(has_changed)))

    async def kinds(
        self, connection: Connection, revision: int, members: Ragged
    ) -> tuple[Ragged, Array, list[ProteinKind]]:
        """The members that still exist, the index of each among the kinds, and the kinds that occur."""
        if not 0 <= self._revision <= revision or len(self._kinds) > _REMEMBERED_KINDS:
            self._kinds, self._codes, self._code_of_protein = [], {}, np.empty(0, np.int32)
        elif revision > self._revision:
            outdated = await substrings.outdated_ids(connection, self._revision)
            self._code_of_protein[outdated[outdated < len(self._code_of_protein)]] = _UNKNOWN
        self._revision = revision
        if (highest := int(members.values.max(initial=0))) >= len(self._code_of_protein):
            self._make_room(highest)
        table = self._code_of_protein
        codes = table[members.values]
        if len(unknown := distinct(members.values[codes == _UNKNOWN])):
            found = await proteins.kinds(connection, unknown)
            table[unknown] = _DELETED
            for kind in found:
                key = kind.taxon_id, kind.is_reviewed, *kind.proteome_ids
                if key not in self._codes:
                    self._codes[key] = _FIRST_KIND + len(self._kinds)
                    self._kinds.append(kind._replace(protein_ids=unknown[:0].copy()))
                table[kind.protein_ids] = self._codes[key]
            codes = table[members.values]
        occurs = np.zeros(_FIRST_KIND + len(self._kinds), np.bool_)
        occurs[codes], occurs[_DELETED] = True, False
        indexes = (np.cumsum(occurs) - 1).astype(np.int32)
        kinds = [self._kinds[code - _FIRST_KIND] for code in np.flatnonzero(occurs).tolist()]
        exists = codes != _DELETED
        return members.where(exists), indexes[codes if exists.all() else codes[exists]], kinds

    async def _tree_above(self, connection: Connection, taxa: set[int]) -> Tree:
        token = await taxonomy.token(connection)
        if token != self._taxonomy_token or len(self._taxa) > _REMEMBERED_KINDS:
            self._taxonomy_token, self._taxa, self._tree = token, set(), Tree({}, {})
        if unknown := taxa - self._taxa:
            self._tree.extend(await taxonomy.tree_above(connection, unknown))
            self._taxa |= unknown
        return self._tree

    def _make_room(self, highest: int) -> None:
        """The table has a slot for every id, but only the pages that are written take memory."""
        self._code_of_protein = np.frombuffer(mmap.mmap(-1, 8 * (highest + 1), mmap.MAP_PRIVATE), np.int32)


def _described(
    members: Ragged, codes: Array, kinds: list[ProteinKind], tree: Tree, is_large: Array
) -> Description:
    metadata = describe_kinds(Ragged(codes, members.offsets), kinds, tree, ~is_large)
    return Description(
        metadata, find_witnesses(members, codes, kinds, tree, SetSummary(*metadata[:3]), is_large)
    )
