"""The rows of nodes.dmp, names.dmp and merged.dmp, as columns, with no Python object for a row."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pepstream.files.decoding import Text
from pepstream.files.streams import quoted
from schemas.errors import InputError
from schemas.taxonomy import MAX_TAXON_ID

MAX_TAXDUMP_ROWS = 20_000_000
MAX_TAXDUMP_FILE_BYTES = 2**30
"""Both are for each file. The nodes.dmp of 2024 has 2.6 million rows in under 200 MB."""

Integers = NDArray[np.int64]
Spans = NDArray[np.int32]
"""The start and end of a field in each row."""

_TAB, _LINE_FEED, _BAR = b"\t\n|"
_MOST_DIGITS = len(str(MAX_TAXON_ID))
_ID = re.compile(rf"[0-9]{{1,{_MOST_DIGITS}}}")


class _Layout(NamedTuple):
    described: str
    numbers: tuple[int, ...]
    texts: tuple[int, ...]


class _Block(NamedTuple):
    data: bytes
    numbers: list[Integers]
    spans: list[Spans]


@dataclass(frozen=True)
class TextColumn:
    """Texts that stay in the file's bytes until they are asked for."""

    data: NDArray[np.uint8]
    spans: Spans

    def __getitem__(self, rows: slice | Integers) -> "TextColumn":
        return TextColumn(self.data, self.spans[rows])

    def lengths(self) -> NDArray[np.int32]:
        return self.spans[:, 1] - self.spans[:, 0]

    def equals(self, text: bytes) -> NDArray[np.bool_]:
        same: NDArray[np.bool_] = self.lengths() == len(text)
        if same.any():
            at_every_byte = np.ndarray(
                len(self.data) - len(text) + 1, f"S{len(text)}", self.data, strides=(1,)
            )
            same[same] = at_every_byte[self.spans[same, 0]] == text
        return same

    def as_lines(self) -> bytes:
        if not len(self.spans):
            return b""
        sizes = self.lengths() + 1
        ends = np.cumsum(sizes, dtype=np.int32)
        offsets = np.repeat(self.spans[:, 0] - ends + sizes, sizes)
        gathered: NDArray[np.uint8] = self.data.take(offsets + np.arange(ends[-1], dtype=np.int32))
        gathered[ends - 1] = _LINE_FEED
        return gathered.tobytes()

    def tolist(self) -> list[str]:
        return self.as_lines().decode().split("\n")[:-1]


@dataclass(frozen=True)
class DumpFile:
    """`ids` is the first column. Row `i` stands on line `lines[i]`."""

    name: str
    lines: Integers
    ids: Integers
    numbers: list[Integers]
    texts: list[TextColumn]

    def error(self, row: int | np.integer, cause: str) -> InputError:
        return InputError(self.name, f"{cause}; download the taxdump again", int(self.lines[row]))


def read_nodes(text: Text) -> DumpFile:
    """The numbers are the parents, and the texts the ranks."""
    return _read(text, _Layout("id, parent and rank", (0, 1), (2,)))


def read_names(text: Text) -> DumpFile:
    """The texts are the names and their classes."""
    return _read(text, _Layout("id, name, unique name and class", (0,), (1, 3)))


def read_merges(text: Text) -> DumpFile:
    """The numbers are the successors."""
    return _read(text, _Layout("old id and new id", (0, 1), ()))


def _read(text: Text, layout: _Layout) -> DumpFile:
    data = bytearray()
    lines = [np.empty(0, np.int64)]
    numbers = [[np.empty(0, np.int64)] for _ in layout.numbers]
    spans = [[np.empty((0, 2), np.int32)] for _ in layout.texts]
    for block_lines, block in _blocks(text, layout):
        lines.append(block_lines)
        for parts, column in zip(numbers, block.numbers, strict=True):
            parts.append(column)
        for span_parts, span_column in zip(spans, block.spans, strict=True):
            span_parts.append(span_column + len(data))
        data += block.data
        if block_lines[-1] > MAX_TAXDUMP_ROWS or len(data) > MAX_TAXDUMP_FILE_BYTES:
            limits = f"{MAX_TAXDUMP_ROWS:,} lines or {MAX_TAXDUMP_FILE_BYTES:,} bytes"
            raise InputError(text.name, f"it has over {limits}; check that it is a taxdump")
    ids, *others = (np.concatenate(parts) for parts in numbers)
    texts = [TextColumn(np.frombuffer(data, np.uint8), np.concatenate(parts)) for parts in spans]
    file = DumpFile(text.name, np.concatenate(lines), ids, others, texts)
    for values in (ids, *others):
        if (wrong := np.flatnonzero((values < 1) | (values > MAX_TAXON_ID))).size:
            raise file.error(wrong[0], f"{values[wrong[0]]} is not a taxon id from 1 to {MAX_TAXON_ID}")
    return file


def _blocks(text: Text, layout: _Layout) -> Iterator[tuple[Integers, _Block]]:
    line = 1
    for content in text.blocks:
        if block := _split(content.encode(), layout):
            count = len(block.numbers[0])
            yield np.arange(line, line + count, dtype=np.int64), block
        else:
            count = content.count("\n")
            if rows := dict(_tidied(text.name, line, content, layout)):
                block = _split("".join(rows.values()).encode(), layout)
                assert block, "tidied rows are as NCBI writes them"
                yield np.array(list(rows), np.int64), block
        line += count


def _split(content: bytes, layout: _Layout) -> _Block | None:
    """Finds the fields of all rows at once, if the rows are as NCBI writes them and equally wide."""
    data = np.frombuffer(content, np.uint8)
    breaks = np.flatnonzero(data == _LINE_FEED)
    bars = np.flatnonzero((data[:-1] == _TAB) & (data[1:] == _BAR))
    if 0 in content or not content.endswith(b"\n") or len(bars) % len(breaks):
        return None
    field_ends = bars.reshape(len(breaks), -1)
    if field_ends.shape[1] <= max(layout.numbers + layout.texts) or (field_ends[:, -1] + 2 != breaks).any():
        return None
    columns = []
    for at in layout.numbers + layout.texts:
        spans = np.empty((len(breaks), 2), np.int32)
        spans[:, 0] = field_ends[:, at - 1] + 3 if at else np.concatenate([[0], breaks[:-1] + 1])
        spans[:, 1] = field_ends[:, at]
        columns.append(TextColumn(data, spans))
        if at and ((data[spans[:, 0] - 1] != _TAB).any() or columns[-1].lengths().min() < 0):
            return None
    numbers = []
    for column in columns[: len(layout.numbers)]:
        lengths, digits = column.lengths(), column.as_lines()
        if lengths.min() < 1 or lengths.max() > _MOST_DIGITS or digits.translate(None, b"0123456789\n"):
            return None
        numbers.append(np.fromstring(digits, np.int64, sep="\n"))
    return _Block(content, numbers, [column.spans for column in columns[len(numbers) :]])


def _tidied(name: str, first_line: int, content: str, layout: _Layout) -> Iterator[tuple[int, str]]:
    """Rows as NCBI would write them, from a file that has been edited."""
    width = max(layout.numbers + layout.texts) + 1
    for line, row in enumerate(content.split("\n"), first_line):
        if row := row.strip():
            *fields, _ = row.split("\t|" if "\t|" in row else "|", width)
            cells = [field.strip().replace("\t", " ") for field in fields]
            is_whole = row.endswith("|") and len(cells) == width and "\0" not in row
            if not is_whole or not all(_ID.fullmatch(cells[at]) for at in layout.numbers):
                cause = f"{quoted(row)} is not a whole row of {layout.described}; download the taxdump again"
                raise InputError(name, cause, line)
            yield line, "\t|\t".join(cell.lstrip("|") for cell in cells) + "\t|\n"
