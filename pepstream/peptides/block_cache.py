"""The blocks that this process has read last. Blocks never change, so none is ever stale."""

import mmap
from collections import deque

import numpy as np

from pepstream.proteomics.kernel import Array
from schemas.limits import DEFAULT_BLOCK_CACHE_BYTES


class BlockCache:
    """One ring of bytes, in which a kernel can search many blocks at once. A new block overwrites the oldest.

    Use a block's place before the next `await`. Only the pages that have been written take memory.
    """

    def __init__(self, size: int) -> None:
        self.resize(size)

    def resize(self, size: int) -> None:
        self._memory = mmap.mmap(-1, max(size, 1), mmap.MAP_PRIVATE)
        self.buffer: Array = np.frombuffer(self._memory, np.uint8)
        self._starts: dict[int, int] = {}
        self._oldest_first: deque[int] = deque()
        self._filled = 0

    def places(self, ids: list[int]) -> Array:
        """Where each block starts in `buffer`, or -1."""
        return np.array([self._starts.get(id_, -1) for id_ in ids], np.int64)

    def add(self, id_: int, content: bytes) -> None:
        if id_ in self._starts or len(content) > len(self.buffer):
            return
        if self._filled + len(content) > len(self.buffer):
            self._evict_up_to(len(self.buffer))
            self._filled = 0
        self._evict_up_to(end := self._filled + len(content))
        self._memory[self._filled : end] = content
        self._starts[id_], self._filled = self._filled, end
        self._oldest_first.append(id_)

    def _evict_up_to(self, end: int) -> None:
        while self._oldest_first and self._filled <= self._starts[self._oldest_first[0]] < end:
            del self._starts[self._oldest_first.popleft()]


CACHE = BlockCache(DEFAULT_BLOCK_CACHE_BYTES)


def set_cache_size(size: int) -> None:
    if max(size, 1) != len(CACHE.buffer):
        CACHE.resize(size)
