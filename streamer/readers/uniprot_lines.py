"""Drops the lines of UniProt text that no field comes from, a block at a time.

Literature, comments and cross-references are four fifths of an entry. Once they are gone, every later
search has a fifth of the text to pass over.
"""

from collections import deque
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

_KEY_LENGTH = 8
"""A line's code, three spaces, and three letters that tell the database or the kind of feature."""
_UNUSED_CODES = ("RN", "RP", "RC", "RX", "RG", "RA", "RT", "RL", "OC", "OG", "OH", "PE", "KW", "DR", "FT")
_USED_STARTS = ("DR   GO;", "DR   Int", "DR   Pro", "FT   DOM", "FT   TOP", "FT   TRA", "FT   INT")


def _key(start: str) -> np.uint64:
    return np.uint64(int.from_bytes(start.encode(), "little"))


_CONTINUATION = _key("FT      ")
_FIVE_BYTES = np.uint64(2**40 - 1)
_THREE_SPACES = _key("   ")


class UsedLines:
    """What is not known to be unused is kept, so the reader still sees whatever is out of place."""

    def __init__(self, blocks: Iterator[str], *, isoforms: bool) -> None:
        self._unused = np.zeros(2**16, bool)
        self._unused[[int(_key(code)) for code in _UNUSED_CODES + (() if isoforms else ("CC",))]] = True
        self._used = [_key(start) for start in _USED_STARTS + (("FT   VAR",) if isoforms else ())]
        self._last_was_kept = False
        self._origins: deque[tuple[int, NDArray[np.int32]]] = deque()
        self._forgotten = 0
        self.blocks = self._skim(blocks)

    def line_in_file(self, kept_line: int) -> int:
        """Lines must be asked for in order, because earlier ones are forgotten."""
        while kept_line - self._forgotten > len(self._origins[0][1]):
            self._forgotten += len(self._origins.popleft()[1])
        first, kept = self._origins[0]
        return first + kept.item(kept_line - self._forgotten - 1)

    def _skim(self, blocks: Iterator[str]) -> Iterator[str]:
        line = 1
        for block in blocks:
            data = block.encode() + (b"" if block.endswith("\n") else b"\n") + bytes(_KEY_LENGTH)
            bounds = np.concatenate([[0], np.flatnonzero(np.frombuffer(data, np.uint8) == ord("\n")) + 1])
            keys_at_every_byte = np.ndarray((len(data) - _KEY_LENGTH,), "<u8", data, strides=(1,))
            keep = self._is_used(keys_at_every_byte[bounds[:-1]])
            if "\0" in block:
                # A stretch of zeros may have swallowed the end of one entry and the start of the next.
                keep |= [0 in text for text in data.split(b"\n")[:-1]]
            if keep.any():
                self._origins.append((line, np.flatnonzero(keep).astype(np.int32)))
                edges = bounds[np.flatnonzero(np.diff(keep, prepend=False, append=False))].tolist()
                yield b"".join([data[a:b] for a, b in zip(edges[::2], edges[1::2], strict=True)]).decode()
            line += len(keep)

    def _is_used(self, keys: NDArray[np.uint64]) -> NDArray[np.bool_]:
        well_formed = (keys & _FIVE_BYTES) >> np.uint64(16) == _THREE_SPACES
        keep = ~(well_formed & self._unused[keys.astype(np.uint16)]) & (keys.astype(np.uint8) != ord("\n"))
        for start in self._used:
            keep |= keys == start
        # A feature's further lines share the fate of its first, which may lie in the previous block.
        leader = np.maximum.accumulate(np.where(keys == _CONTINUATION, 0, np.arange(1, len(keys) + 1)))
        used: NDArray[np.bool_] = np.concatenate([[self._last_was_kept], keep])[leader]
        self._last_was_kept = bool(used[-1])
        return used
