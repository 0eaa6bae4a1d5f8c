"""Many sequences or lists in one array, so that there is no Python object for each."""

from collections.abc import Iterable, Sequence
from itertools import chain, pairwise
from typing import Any, NamedTuple

import numpy as np

from pepstream.proteomics.kernel import Array, tight_kernel


class Ragged(NamedTuple):
    """Row i is `values[offsets[i]:offsets[i + 1]]`. Offsets are int64, start at 0 and never fall."""

    values: Array
    offsets: Array

    @property
    def rows(self) -> int:
        return len(self.offsets) - 1

    @property
    def lengths(self) -> Array:
        lengths: Array = self.offsets[1:] - self.offsets[:-1]
        return lengths

    def owners(self) -> Array:
        """The row of each value."""
        return np.arange(self.rows).repeat(self.lengths)

    def take(self, rows: Array) -> "Ragged":
        offsets = offsets_of(self.offsets[rows + 1] - self.offsets[rows])
        values = np.empty(offsets[-1], self.values.dtype)
        _gather(self.values, self.offsets[rows], offsets, values)
        return Ragged(values, offsets)

    def only(self, is_kept: Array) -> "Ragged":
        """With the other rows empty."""
        return self if is_kept.all() else self.take(np.flatnonzero(is_kept)).spread(is_kept)

    def where(self, is_kept: Array) -> "Ragged":
        """Without the values that are not marked."""
        return self if is_kept.all() else Ragged(self.values[is_kept], offsets_of(is_kept)[self.offsets])

    def spread(self, is_filled: Array) -> "Ragged":
        """The rows in order at the marked places, and empty rows between them."""
        lengths = np.zeros(len(is_filled), np.int64)
        lengths[is_filled] = self.lengths
        return Ragged(self.values, offsets_of(lengths))

    def texts(self) -> list[str]:
        """The rows as strings, if the values are ASCII."""
        text = self.values.tobytes().decode("ascii")
        return [text[start:end] for start, end in pairwise(self.offsets.tolist())]

    def padded(self) -> Array:
        """The rows as numpy's byte strings, which can be sorted, if the values are bytes other than 0."""
        width = int(self.lengths.max(initial=1))
        table = np.zeros((self.rows, width), np.uint8)
        _pad(self.values, self.offsets, table)
        return table.view(f"S{width}").ravel()

    def lists(self) -> list[list[Any]]:
        values = self.values.tolist()
        return [values[start:end] for start, end in pairwise(self.offsets.tolist())]


def offsets_of(lengths: Array | Sequence[int]) -> Array:
    offsets = np.zeros(len(lengths) + 1, np.int64)
    np.add.accumulate(lengths, dtype=np.int64, out=offsets[1:])
    return offsets


def pack_bytes(rows: Sequence[bytes]) -> Ragged:
    return Ragged(np.frombuffer(bytearray().join(rows), np.uint8), offsets_of([len(row) for row in rows]))


def pack_texts(rows: Iterable[str]) -> Ragged:
    texts = rows if isinstance(rows, list) else list(rows)
    if not (joined := "".join(texts)).isascii():
        return pack_bytes([text.encode() for text in texts])
    lengths = np.fromiter(map(len, texts), np.int64, len(texts))
    return Ragged(np.frombuffer(bytearray(joined, "ascii"), np.uint8), offsets_of(lengths))


def pack_ints(rows: Sequence[Sequence[int]]) -> Ragged:
    return Ragged(np.fromiter(chain.from_iterable(rows), np.int32), offsets_of([len(row) for row in rows]))


def concatenate(parts: Sequence[Ragged]) -> Ragged:
    lengths = np.concatenate([part.lengths for part in parts])
    return Ragged(np.concatenate([part.values for part in parts]), offsets_of(lengths))


@tight_kernel
def _gather(source: Array, starts: Array, offsets: Array, out: Array) -> None:
    for row in range(len(starts)):
        shift = starts[row] - offsets[row]
        for at in range(offsets[row], offsets[row + 1]):
            out[np.uint64(at)] = source[np.uint64(at + shift)]


@tight_kernel
def _pad(values: Array, offsets: Array, table: Array) -> None:
    for row in range(len(table)):
        for at in range(offsets[row + 1] - offsets[row]):
            table[row, at] = values[offsets[row] + at]
