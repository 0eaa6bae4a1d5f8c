"""The index as of one revision of the protein table."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pepstream.proteomics import gram_filter, suffix_array
from pepstream.proteomics.kernel import Array, tight_kernel
from pepstream.proteomics.ragged import Ragged, offsets_of, pack_texts
from pepstream.proteomics.sorted_sets import is_among
from pepstream.storage.substrings import Targets
from pepstream.substrings.policy import Size
from pepstream.substrings.segment import Segment

_NO_LIMIT = 2**62


class Matches(NamedTuple):
    """Those of peptide i are at `offsets[i]:offsets[i + 1]` of the other arrays, in no particular order.

    A protein that holds a peptide twice is there twice. `Ragged(matches.taxa, matches.offsets)` has a row
    for each peptide.
    """

    offsets: Array
    protein_ids: Array
    starts: Array
    """In the protein, from 0."""
    taxa: Array
    """As the proteins state them: an id may be merged, unknown or user-made."""

    @property
    def counts(self) -> Array:
        return np.diff(self.offsets)


@dataclass(frozen=True, eq=False)
class Part:
    """A segment, and which of its proteins still count."""

    segment: Segment
    alive: Array

    @classmethod
    def whole(cls, segment: Segment) -> "Part":
        return cls(segment, np.ones(len(segment.ids), np.bool_))

    @cached_property
    def size(self) -> Size:
        lengths = np.diff(self.segment.array.starts) - 1
        return Size(int(lengths[self.alive].sum()), int(lengths.sum()))

    def without(self, ids: Array) -> "Part":
        gone = is_among(self.segment.ids, ids)
        return Part(self.segment, self.alive & ~gone) if gone.any() else self

    def survivors(self) -> Targets:
        return self.segment.targets().take(np.flatnonzero(self.alive))


@dataclass(frozen=True, eq=False)
class Version:
    """Every target protein of the revision is alive in exactly one part, and nothing else is alive."""

    revision: int
    token: str
    parts: tuple[Part, ...]

    def parts_without(self, ids: Array) -> list[Part]:
        parts = [part.without(ids) for part in self.parts] if len(ids) else self.parts
        return [part for part in parts if part.alive.any()]

    def find(self, peptides: Sequence[str], equate_il: bool, tryptic: bool, limit: int | None) -> Matches:
        matches = self.find_unless_many(peptides, equate_il, tryptic, limit, _NO_LIMIT)
        assert matches is not None
        return matches

    def find_unless_many(
        self, peptides: Sequence[str], equate_il: bool, tryptic: bool, limit: int | None, most: int
    ) -> Matches | None:
        """None as soon as it is clear that over `most` places would have to be looked at."""
        # One byte for each character, so that lengths carry over. No protein holds the `?` of the others.
        letters = np.frombuffer("".join(peptides).encode("ascii", "replace"), np.uint8)
        packed = Ragged(letters, offsets_of(np.fromiter(map(len, peptides), np.int64, len(peptides))))
        allowed = _NO_LIMIT if limit is None else min(max(limit, 0), _NO_LIMIT)
        search = suffix_array.Search.of(packed, allowed, equate_il, tryptic)
        found, probes = [], gram_filter.probes_of(packed)
        for part in self.parts:
            segment = part.segment
            among = None if segment.grams is None else gram_filter.possible(segment.grams, probes)
            if among is not None and not len(among):
                continue
            low, high, places = suffix_array.locate(segment.array, search, among)
            if (most := most - places) < 0:
                return None
            if places:
                found.append((segment, suffix_array.collect(segment.array, part.alive, search, low, high)))
        offsets = offsets_of(allowed - search.room)
        columns, cursors = np.empty((3, offsets[-1]), np.int32), offsets.copy()
        for segment, occurrences in found:
            _place(*occurrences, segment.ids, segment.taxa, cursors, columns)
        return Matches(offsets, columns[0], columns[1], columns[2])


@tight_kernel
def _place(
    peptides: Array, rows: Array, starts: Array, ids: Array, taxa: Array, cursors: Array, columns: Array
) -> None:
    """Copies one segment's occurrences to their peptides' cursors."""
    for at, peptide in enumerate(peptides):
        place = cursors[peptide]
        columns[0, place], columns[1, place], columns[2, place] = ids[rows[at]], starts[at], taxa[rows[at]]
        cursors[peptide] += 1


NOTHING = Version(-1, "", ())
"""Comes before the first revision of every database."""


def load_kernels() -> None:
    """Loading holds the GIL, which is better done at the start than under the first requests."""
    one = np.ones(1, np.int32)
    part = Part.whole(Segment.of(Targets(one, one, pack_texts(["PEPTIDE"]))))
    Version(0, "", (part,)).find(["PEPTIDE"], True, False, None)
    part.survivors()
