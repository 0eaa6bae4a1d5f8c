"""Ascending lists of protein ids: packed for storage, and combined from the pieces in which they are stored."""

from collections.abc import Iterator

import numpy as np

from pepstream.proteomics.kernel import Array, tight_kernel
from pepstream.proteomics.ragged import Ragged, concatenate, offsets_of

_u = np.uint64


def pack_ids(lists: Ragged) -> Ragged:
    """Each id as its distance from the one before, seven bits to a byte. The SQL `unpack_ids` reads this too."""
    packed = Ragged(np.empty(5 * len(lists.values), np.uint8), np.zeros(lists.rows + 1, np.int64))
    _pack(*lists, *packed)
    return _trimmed(packed)


def unpack_ids(packed: Ragged) -> Ragged:
    lists = Ragged(np.empty(np.count_nonzero(packed.values < 128), np.int32), np.zeros_like(packed.offsets))
    _unpack(*packed, *lists)
    return lists


def odd_ids(pieces: Ragged, owners: Array, rows: int) -> Ragged:
    """For each of `rows` owners, the ids that stand in an odd number of its pieces.

    It is quickest where each of an owner's pieces lies above those that come before it.
    """
    order = np.argsort(owners, kind="stable")
    lists = Ragged(np.empty(len(pieces.values), np.int32), np.zeros(rows + 1, np.int64))
    scratch = np.empty(int(np.bincount(owners, pieces.lengths).max(initial=0)), np.int32)
    _combine(*pieces, order, offsets_of(np.bincount(owners, minlength=rows)), *lists, scratch)
    return _trimmed(lists)


def differences(*lists: Ragged) -> Ragged:
    """Row by row, the ids that an odd number of the lists have."""
    return odd_ids(concatenate(lists), np.tile(np.arange(lists[0].rows), len(lists)), lists[0].rows)


def portions(weights: Array, most: int) -> Iterator[slice]:
    """Consecutive rows that weigh no more than `most` together. A heavier row is a portion of its own."""
    offsets, start = offsets_of(weights), 0
    while start < len(weights):
        end = max(start + 1, int(np.searchsorted(offsets, offsets[start] + most, "right")) - 1)
        yield slice(start, end)
        start = end


def _trimmed(ragged: Ragged) -> Ragged:
    return Ragged(ragged.values[: ragged.offsets[-1]], ragged.offsets)


@tight_kernel
def _pack(ids: Array, offsets: Array, out: Array, out_offsets: Array) -> None:
    filled = 0
    for row in range(len(offsets) - 1):
        previous = 0
        for at in range(offsets[row], offsets[row + 1]):
            gap, previous = np.int64(ids[_u(at)]) - previous, ids[_u(at)]
            for shift in (28, 21, 14, 7):
                if gap >> shift:
                    out[_u(filled)] = gap >> shift & 127 | 128
                    filled += 1
            out[_u(filled)] = gap & 127
            filled += 1
        out_offsets[row + 1] = filled


@tight_kernel
def _unpack(packed: Array, offsets: Array, out: Array, out_offsets: Array) -> None:
    filled = 0
    for row in range(len(offsets) - 1):
        id_ = gap = 0
        for at in range(offsets[row], offsets[row + 1]):
            byte = int(packed[_u(at)])
            gap = gap << 7 | byte & 127
            if byte < 128:
                id_, gap = id_ + gap, 0
                out[_u(filled)] = id_
                filled += 1
        out_offsets[row + 1] = filled


@tight_kernel
def _combine(
    ids: Array,
    offsets: Array,
    order: Array,
    piece_offsets: Array,
    out: Array,
    out_offsets: Array,
    scratch: Array,
) -> None:
    """Merges one piece after another into the row's list, setting aside only the ids that it does not lie above."""
    filled = 0
    for row in range(len(out_offsets) - 1):
        for piece in order[piece_offsets[row] : piece_offsets[row + 1]]:
            at, end, aside = offsets[piece], offsets[piece + 1], 0
            while at < end and filled > out_offsets[row] and out[_u(filled - 1)] >= ids[_u(at)]:
                filled -= 1
                scratch[_u(aside)] = out[_u(filled)]
                aside += 1
            while at < end or aside:
                if not aside or (at < end and ids[_u(at)] < scratch[_u(aside - 1)]):
                    out[_u(filled)] = ids[_u(at)]
                    filled, at = filled + 1, at + 1
                elif at == end or scratch[_u(aside - 1)] < ids[_u(at)]:
                    out[_u(filled)] = scratch[_u(aside - 1)]
                    filled, aside = filled + 1, aside - 1
                else:
                    at, aside = at + 1, aside - 1
        out_offsets[row + 1] = filled
