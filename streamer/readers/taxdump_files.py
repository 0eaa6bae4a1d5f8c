"""The rows of nodes.dmp, names.dmp and merged.dmp, as columns."""

import re
import sys
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pepstream.files.decoding import Text, count_lines
from pepstream.files.streams import quoted
from schemas.errors import InputError
from schemas.taxonomy import MAX_TAXON_ID

MAX_TAXDUMP_ROWS = 20_000_000
"""In each file. NCBI's names.dmp has between four and five million."""

Integers = NDArray[np.int64]
Strings = NDArray[np.object_]

_ID = r" *+([0-9]{1,10}+)[\t ]*+\|"
_TEXT = r"\t([^\t\n\0]{0,2000}+)\t\|"
_REST = r".*+(?<=\|)"
_NODE = re.compile(rf"\n{_ID}\t?{_ID}{_TEXT}{_REST}")
_NAME = re.compile(rf"\n{_ID}{_TEXT}\t[^\t\n]*+\t\|{_TEXT}{_REST}")
_MERGE = re.compile(rf"\n{_ID}\t?{_ID}{_REST}")


@dataclass(frozen=True)
class DumpFile:
    """`ids` is the first column. Row `i` stands on line `lines[i]`."""

    name: str
    lines: Integers
    ids: Integers
    numbers: list[Integers]
    texts: list[Strings]

    def error(self, row: int | np.integer, cause: str) -> InputError:
        return InputError(self.name, f"{cause}; download the taxdump again", int(self.lines[row]))


def read_nodes(text: Text) -> DumpFile:
    """The numbers are the parents, and the texts the ranks."""
    return _read(text, _NODE, 2, "id, parent and rank")


def read_names(text: Text) -> DumpFile:
    """The texts are the names and their classes."""
    return _read(text, _NAME, 1, "id, name, unique name and class")


def read_merges(text: Text) -> DumpFile:
    """The numbers are the successors."""
    return _read(text, _MERGE, 2, "old id and new id")


def _read(text: Text, row: re.Pattern[str], numeric: int, layout: str) -> DumpFile:
    lines = [np.empty(0, np.int64)]
    numbers = [[np.empty(0, np.int64)] for _ in range(numeric)]
    texts = [[np.empty(0, object)] for _ in range(row.groups - numeric)]
    for block_lines, columns in _blocks(text, row, layout):
        lines.append(block_lines)
        for parts, column in zip(numbers, columns, strict=False):
            parts.append(np.fromstring(" ".join(column), np.int64, sep=" "))
        if texts:
            # The last column is a rank or a class: a few dozen words, millions of times.
            columns[-1] = list(map(sys.intern, columns[-1]))
        for text_parts, column in zip(texts, columns[numeric:], strict=True):
            text_parts.append(np.fromiter(column, object, len(column)))
    ids, *others = (np.concatenate(parts) for parts in numbers)
    file = DumpFile(text.name, np.concatenate(lines), ids, others, [np.concatenate(t) for t in texts])
    for values in (ids, *others):
        if (wrong := np.flatnonzero((values < 1) | (values > MAX_TAXON_ID))).size:
            raise file.error(wrong[0], f"{values[wrong[0]]} is not a taxon id from 1 to {MAX_TAXON_ID}")
    return file


def _blocks(text: Text, row: re.Pattern[str], layout: str) -> Iterator[tuple[Integers, list[list[str]]]]:
    line = 1
    for block in text.blocks:
        block = "\n" + block.removesuffix("\n")
        count = count_lines(block)
        if line + count - 1 > MAX_TAXDUMP_ROWS:
            raise InputError(text.name, f"it has over {MAX_TAXDUMP_ROWS:,} lines; check that it is a taxdump")
        # Unlike findall, split makes no tuple for each row.
        fields = row.split(block)
        lines = np.arange(line, line + count, dtype=np.int64)
        if len(fields) - 1 != count * (row.groups + 1):
            kept = {line + at: r.rstrip() for at, r in enumerate(block[1:].split("\n")) if r.strip()}
            for number, content in kept.items():
                if not row.fullmatch("\n" + content):
                    cause = f"{quoted(content)} is not a whole row of {layout}; download the taxdump again"
                    raise InputError(text.name, cause, number)
            fields = row.split("".join("\n" + content for content in kept.values()))
            lines = np.array(list(kept), np.int64)
        if lines.size:
            yield lines, [fields[column + 1 :: row.groups + 1] for column in range(row.groups)]
        line += count
