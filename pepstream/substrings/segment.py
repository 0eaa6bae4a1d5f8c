"""A segment: some proteins and their suffix array, in memory or in a file that never changes."""

import mmap
import os
import uuid
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import xxhash
from msgspec import Struct

from pepstream.proteomics.gram_filter import filter_of
from pepstream.proteomics.kernel import Array
from pepstream.proteomics.suffix_array import SuffixArray, sort_suffixes
from pepstream.storage.substrings import Targets

SUFFIX = ".segment"
_PIECE = 2**22


class DamagedError(Exception):
    """A file of the index is missing, or is not what was written."""


class SegmentFile(Struct, frozen=True):
    """The file is the segment's int32 arrays and then its text, end to end."""

    name: str
    lengths: tuple[int, ...]
    checksum: int


@dataclass(frozen=True, eq=False)
class Segment:
    """Its arrays are read-only wherever they live, so numba compiles the search once."""

    ids: Array
    taxa: Array
    array: SuffixArray
    file: SegmentFile | None = None
    stamp: tuple[int, int] | None = None
    """The file's size and time of change when its checksum was found right."""
    grams: Array | None = None
    """Its filter. Without one, every peptide is searched for."""

    @classmethod
    def of(cls, targets: Targets) -> "Segment":
        array = sort_suffixes(targets.sequences)
        grams = filter_of(array.text)
        for each in (targets.ids, targets.taxa, grams, *array):
            each.flags.writeable = False
        return cls(targets.ids, targets.taxa, array, grams=grams)

    @classmethod
    def mapped(cls, folder: Path, file: SegmentFile) -> "Segment":
        try:
            with (folder / file.name).open("rb") as handle:
                stamp = _stamp(os.fstat(handle.fileno()))
                content = memoryview(mmap.mmap(handle.fileno(), 0, access=mmap.ACCESS_READ))
        except (FileNotFoundError, ValueError) as error:  # an empty file cannot be mapped
            raise DamagedError(f"{file.name} is missing or empty") from error
        checksum = xxhash.xxh3_64()
        for start in range(0, len(content), _PIECE):
            checksum.update(content[start : start + _PIECE])
        if checksum.intdigest() != file.checksum:
            raise DamagedError(f"{file.name} has the wrong checksum")
        ends = np.cumsum(file.lengths)
        ids, taxa, grams, *numbers = np.split(np.frombuffer(content, np.int32, ends[-1]), ends[:-1])
        text = np.frombuffer(content, np.uint8, offset=4 * ends[-1])
        return cls(ids, taxa, SuffixArray(text, *numbers), file, stamp, grams)

    def write(self, folder: Path) -> SegmentFile:
        """Without fsync: after a power cut the checksum tells, and the protein table still has everything."""
        name, checksum = uuid.uuid4().hex + SUFFIX, xxhash.xxh3_64()
        grams = filter_of(self.array.text) if self.grams is None else self.grams
        numbers = (self.ids, self.taxa, grams, *self.array[1:])
        with (folder / name).open("xb") as handle:
            for array in (*numbers, self.array.text):
                for start in range(0, len(array), _PIECE):
                    piece = array[start : start + _PIECE].data
                    checksum.update(piece)
                    handle.write(piece)
        return SegmentFile(name, tuple(map(len, numbers)), checksum.intdigest())

    def is_untouched(self, folder: Path) -> bool | None:
        """Whether the file is as it was when its checksum was verified.

        None if it is gone, which does not harm the mapping.
        """
        try:
            return _stamp((folder / self.file.name).stat()) == self.stamp if self.file else None
        except OSError:
            return None

    def targets(self) -> Targets:
        return Targets(self.ids, self.taxa, self.array.sequences())


def write_segment(folder: Path, pages: list[Targets]) -> Segment:
    """Empties `pages`, so that the sequences are not held twice while they are sorted."""
    targets = Targets.joined(pages)
    pages.clear()
    return Segment.mapped(folder, Segment.of(targets).write(folder))


def _stamp(status: os.stat_result) -> tuple[int, int]:
    return status.st_size, status.st_mtime_ns
