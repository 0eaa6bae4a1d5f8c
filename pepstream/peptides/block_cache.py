"""The blocks that this process has read last. Blocks never change, so none is ever stale."""

import mmap
from contextlib import suppress

import numpy as np

from pepstream.proteomics.kernel import Array
from schemas.limits import DEFAULT_BLOCK_CACHE_BYTES

NOWHERE = -(2**62)


class BlockCache:
    """One ring of bytes, in which a kernel can search many blocks at once. A new block overwrites the oldest.

    Whoever adds a block keeps its position, which counts all bytes that were ever added, and so tells whether the
    block is still there. Only the pages that have been written take memory.
    """

    def __init__(self, size: int) -> None:
        self._end = 0
        self.resize(size)

    def resize(self, size: int) -> None:
        self._memory = mmap.mmap(-1, max(size, 1), mmap.MAP_PRIVATE)
        with suppress(AttributeError, OSError):  # look-ups jump all over it, which small pages make slow
            self._memory.madvise(mmap.MADV_HUGEPAGE)
        self.buffer: Array = np.frombuffer(self._memory, np.uint8)
        self._end = self._first = -(-self._end // len(self.buffer)) * len(self.buffer)

    def starts(self, positions: Array) -> Array:
        """Where each block starts in `buffer` until the next `add`, or -1."""
        is_there = positions >= max(self._first, self._end - len(self.buffer))
        return np.where(is_there, positions % len(self.buffer), -1)

    def add(self, content: bytes) -> int:
        """Returns its position."""
        if len(content) > (size := len(self.buffer)):
            return NOWHERE
        if self._end % size + len(content) > size:
            self._end += size - self._end % size
        position, self._end = self._end, self._end + len(content)
        self._memory[position % size : position % size + len(content)] = content
        return position


CACHE = BlockCache(DEFAULT_BLOCK_CACHE_BYTES)


def set_cache_size(size: int) -> None:
    if max(size, 1) != len(CACHE.buffer):
        CACHE.resize(size)
