"""How a set's members are laid out in storage, so that a set which follows from another costs only its edits.

A small set lists its members. A large one names a base, which is a chain of chunks that other sets share, and lists
only the ids in which it differs from that base. When that list is long enough it becomes the chain's next chunk.
"""

from typing import NamedTuple

import numpy as np

from pepstream.proteomics.kernel import Array
from pepstream.proteomics.member_lists import differences
from pepstream.proteomics.ragged import Ragged

LARGEST_SMALL_SET = 32
"""Stored sets depend on it."""
LONGEST_OWN_LIST = 32
_WEIGHT_OF_A_CHUNK = 64


class SetLayout(NamedTuple):
    """One row a set. A small one has the base 0, and all its members in `own`."""

    sizes: Array
    last_ids: Array
    """No member lies above these."""
    weights: Array
    """What it costs to read all the pieces, in ids."""
    base_ids: Array
    own: Ragged

    @property
    def is_large(self) -> Array:
        return self.sizes > LARGEST_SMALL_SET

    def take(self, rows: Array) -> "SetLayout":
        return SetLayout(
            self.sizes[rows],
            self.last_ids[rows],
            self.weights[rows],
            self.base_ids[rows],
            self.own.take(rows),
        )


class NewSets(NamedTuple):
    """Where a row of `chunks` is not empty, it continues the set's base, and the set takes it for its base."""

    layout: SetLayout
    chunks: Ragged


def from_scratch(members: Ragged) -> NewSets:
    """For lists that are not empty."""
    sizes = members.lengths
    layout = SetLayout(sizes, _last_of(members), sizes, np.zeros(len(sizes), np.int32), members)
    return _sealed(layout, layout.is_large)


def patched(old: SetLayout, edits: Ragged) -> NewSets:
    """Large sets that stay large. Each edit is the id of a new member, or the negated id of a present one."""
    own = differences(old.own, Ragged(np.abs(edits.values), edits.offsets))
    layout = SetLayout(
        old.sizes + growth(edits),
        np.maximum(old.last_ids, _last_of(edits)),
        old.weights - old.own.lengths + own.lengths,
        old.base_ids,
        own,
    )
    return _sealed(layout, own.lengths > LONGEST_OWN_LIST)


def growth(edits: Ragged) -> Array:
    """By how many members each row of such edits grows a set. No row is empty."""
    sums: Array = np.add.reduceat(np.sign(edits.values), edits.offsets[:-1])
    return sums


def is_compact(sizes: Array, weights: Array) -> Array:
    """Whether a large set may go on sharing its base, rather than be written anew."""
    return (sizes > LARGEST_SMALL_SET) & (weights <= 2 * sizes)


def edited(old: SetLayout, old_members: Ragged, members: Ragged) -> NewSets:
    """A set starts from scratch if it is small, was small, or would cost over twice its size to read."""
    sizes, own = members.lengths, differences(old_members, members, old.own)
    weights = old.weights - old.own.lengths + own.lengths
    shares = (old.base_ids != 0) & is_compact(sizes, weights)
    own = differences(own.only(shares), members.only(~shares))
    layout = SetLayout(sizes, _last_of(members), np.where(shares, weights, sizes), old.base_ids * shares, own)
    return _sealed(layout, np.where(shares, own.lengths > LONGEST_OWN_LIST, layout.is_large))


def _sealed(layout: SetLayout, is_sealed: Array) -> NewSets:
    weights = layout.weights + _WEIGHT_OF_A_CHUNK * (is_sealed & (layout.base_ids != 0))
    return NewSets(
        layout._replace(weights=weights, own=layout.own.only(~is_sealed)), layout.own.only(is_sealed)
    )


def _last_of(lists: Ragged) -> Array:
    last: Array = lists.values[lists.offsets[1:] - 1]
    return last
