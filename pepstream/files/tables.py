"""Tables and lists, as spreadsheets save them and people type them."""

import re
from collections import Counter, deque
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import chain, islice
from typing import TYPE_CHECKING, Literal, NamedTuple

from pepstream.files.decoding import Text, count_lines
from pepstream.files.limits import MAX_COLUMNS, MAX_LINE_LENGTH, MAX_LINES_IN_A_CELL
from pepstream.files.streams import quoted
from schemas.errors import InputError

if TYPE_CHECKING:
    from pepstream.files.parquet import ParquetFile

TableFormat = Literal["text", "workbook", "Parquet", "mzTab", "mzIdentML", "pepXML"]
Columns = Mapping[str, Sequence[str]]
"""Each wanted column, with the headings that it may have, the best first. Its own name counts last.

Headings are compared by their letters and digits alone, whatever their case.
"""

_SEPARATORS = "\t;,|"
_ROWS_SEARCHED = 50
_CELLS_AT_ONCE = 100_000
_CHARACTERS_AT_ONCE = 2**20
_SEPARATOR_HINT = re.compile(r'"?sep=([^ \n"])"?[\t;,]*\n', re.IGNORECASE)
_QUOTED = re.compile(r' *"((?:[^"]++|"")*+)(" *)?')
_SPREADSHEET_ERROR = re.compile(r"#(?:N/[AD]|NV|[A-Z/0]+[!?])")
_INVISIBLE = dict.fromkeys([0x200B, 0x200E, 0x200F, 0x2060])


class Row(NamedTuple):
    line: int
    cells: list[str]
    """Trimmed and unquoted. Under a header there are exactly as many as it has."""


class Batch(NamedTuple):
    """Some rows, column by column."""

    lines: Sequence[int]
    columns: list[list[str]]


class _Lines(Iterator[tuple[int, str]]):
    """A text's lines with their numbers, one at a time or many in one piece."""

    def __init__(self, text: Text) -> None:
        self._blocks, self._waiting, self._done = text.blocks, deque[str](), 0

    def __next__(self) -> tuple[int, str]:
        if not self._waiting:
            self._waiting += next(self._blocks).removesuffix("\n").split("\n")
        self._done += 1
        return self._done, self._waiting.popleft()

    def many(self) -> tuple[range, str]:
        """Each ends in a line feed. At the end there are none."""
        text = "".join(f"{self._waiting.popleft()}\n" for _ in range(len(self._waiting)))
        while len(text) < _CHARACTERS_AT_ONCE and (block := next(self._blocks, None)):
            text += block if block.endswith("\n") else f"{block}\n"
        first, self._done = self._done + 1, self._done + count_lines(text)
        return range(first, self._done + 1), text


@dataclass(frozen=True)
class Table:
    """Headings and rows of text, whatever the format. `pepstream.files.table_formats` opens one."""

    name: str
    separator: str
    header: Row | None
    """None if no row names the required columns: `rows` then starts at the top of the file."""
    columns: dict[str, int]
    """The position of each wanted column that the header has."""
    rows: Iterator[Row]
    """Without empty rows, `#` comments, repeats of the header and whatever stands above it."""
    titles: Sequence[Row] = ()
    """What stands above the header, without comments."""
    format: TableFormat = "text"
    parquet: "ParquetFile | None" = None
    """Of a Parquet file, its columns with their types."""
    remarks: Sequence[str] = ()
    """Which sheets of a workbook are not read. This has been logged as a warning too."""
    unsplit: _Lines | None = None
    """Of delimited text, the lines that `rows` has not reached."""
    peeked: int = 0

    def only(self, positions: Sequence[int]) -> Iterator[Row]:
        """In place of `rows`: just these cells of each. Of a Parquet file, no other column is read."""
        if self.parquet:
            return self.parquet.rows(positions)
        return (Row(line, [cells[at] for at in positions]) for line, cells in self.rows)

    def batches(self, positions: Sequence[int]) -> Iterator[Batch]:
        """In place of `rows`: these columns, many rows at a time. Text is read several times as fast this way."""
        assert self.header
        if self.unsplit is None:
            rows = self.only(positions)
            while some := list(islice(rows, 1 + _CELLS_AT_ONCE // len(positions))):
                yield _batch_of(some, range(len(positions)))
            return
        yield _batch_of(list(islice(self.rows, self.peeked)), positions)
        for numbers, text in iter(self.unsplit.many, (range(0), "")):
            if columns := _regular_columns(text, self.separator, self.header, positions):
                yield Batch(numbers, columns)
            else:
                rows = _rows_in(
                    self.name, zip(numbers, text.split("\n"), strict=False), self.separator, self.unsplit
                )
                yield _batch_of(list(fitted_under(self.header, rows, self.name)), positions)

    def peek(self, count: int) -> tuple[list[Row], "Table"]:
        """The first rows, and a table to use from now on, which still has them. Very long rows come in fewer."""
        first, size = [], 0
        for row in islice(self.rows, count):
            first.append(row)
            if (size := size + sum(map(len, row.cells)) + len(row.cells)) > MAX_LINE_LENGTH:
                break
        return first, replace(self, rows=chain(first, self.rows), peeked=max(self.peeked, len(first)))

    def cell(self, row: Row, column: str) -> str:
        """Empty if the table lacks the column."""
        return row.cells[self.columns[column]] if column in self.columns else ""


def read_table(
    text: Text, columns: Columns, required: Collection[str] = (), separators: str = _SEPARATORS
) -> Table:
    """The header is the row near the top that names all `required` columns, and most of the others."""
    hint = _SEPARATOR_HINT.match(text.head)
    samples = {separator: _sample(text, separator) for separator in (hint[1] if hint else separators)}
    headings = _keys_of(columns)
    candidates = [
        (separator, row, found)
        for separator, sample in samples.items()
        for row in sample
        if (found := _positions(row, headings)) and all(column in found for column in required)
    ]
    if not candidates:
        separator = max(samples, key=lambda separator: _regularity(samples[separator]))
        rows = split_rows(text.name, text.lines(), separator)
        data = (row for row in rows if not _is_comment(row) and not (hint and row.line == 1))
        return Table(text.name, separator, None, {}, data)
    separator, first, _ = max(candidates, key=lambda c: (len(c[2]), _width(c[1])))
    lines = _Lines(text)
    rows = _rows_in(text.name, lines, separator)
    # The sample may hold only the beginning of a very wide header.
    header = next(row for row in rows if row.line == first.line)
    found = positions_in(text.name, header, columns)
    even = _without_ragged_ends(header, rows)
    titles = [row for row in samples[separator] if row.line < header.line and not _is_comment(row)]
    fitted = fitted_under(header, even, text.name)
    return Table(text.name, separator, header, found, fitted, titles, unsplit=lines if even is rows else None)


def headed_table(name: str, kind: TableFormat, header: Row, rows: Iterator[Row], columns: Columns) -> Table:
    """For a format that says itself what its headings are. It has a header even if it lacks every column."""
    return Table(name, "\t", header, positions_in(name, header, columns), rows, format=kind)


def positions_in(name: str, header: Row, columns: Columns) -> dict[str, int]:
    found, keys = _positions(header, _keys_of(columns)), Counter(map(heading_key, header.cells))
    for position in found.values():
        if keys[heading_key(header.cells[position])] > 1:
            cause = f"two columns are headed {quoted(header.cells[position])}; rename or remove one"
            raise InputError(name, cause, header.line)
    return found


def _keys_of(columns: Columns) -> dict[str, list[str]]:
    return {column: [heading_key(h) for h in (*names, column)] for column, names in columns.items()}


def _without_ragged_ends(header: Row, rows: Iterator[Row]) -> Iterator[Row]:
    """Percolator writes each further protein of a row in a further cell. They are joined with semicolons."""
    keys = [heading_key(cell) for cell in header.cells]
    last = max(at for at, cell in enumerate(header.cells) if cell)
    if keys[last] != "proteinids" and not (keys[last] == "proteins" and {"specid", "psmid"} & set(keys)):
        return rows
    return (
        Row(line, [*cells[:last], ";".join(filter(None, cells[last:]))])
        for line, cells in rows
        if cells[0] != "DefaultDirection"  # Percolator's input may have its starting weights in this row.
    )


def _width(row: Row) -> int:
    """Its filled cells. R and pandas leave the first heading empty, and a row of data must not beat that."""
    return 1 + sum(map(bool, row.cells[1:]))


def heading_key(heading: str) -> str:
    return "".join(filter(str.isalnum, heading.casefold()))


def _positions(row: Row, headings: Mapping[str, list[str]]) -> dict[str, int]:
    keys = [heading_key(cell) for cell in row.cells]
    found = {column: [keys.index(n) for n in names if n in keys] for column, names in headings.items()}
    return {column: positions[0] for column, positions in found.items() if positions}


def _sample(text: Text, separator: str) -> list[Row]:
    sample: list[Row] = []
    # A fault that is real, and not due to a wrong separator, is reported when the rows are read.
    with suppress(InputError):
        sample.extend(islice(split_rows(text.name, text.head.split("\n"), separator), _ROWS_SEARCHED))
    return sample


def _regularity(sample: list[Row]) -> tuple[bool, int]:
    """Prefers a separator that splits most rows; among those a tab, which text rarely holds by chance."""
    rows = [row for row in sample if not _is_comment(row)]
    split = sum(len(row.cells) > 1 for row in rows)
    return 2 * split > len(rows), split


def _is_comment(row: Row) -> bool:
    first = row.cells[0]
    if not first.startswith("#") or _SPREADSHEET_ERROR.fullmatch(first):
        return False
    return first.startswith(("# ", "##")) or not any(row.cells[1:])


def fitted_under(header: Row, rows: Iterator[Row], name: str) -> Iterator[Row]:
    """Without comments and repeats of the header, and each with as many cells as the header."""
    width = len(header.cells)
    for row in rows:
        if _is_comment(row):
            continue
        if len(row.cells) != width:
            if any(row.cells[width:]):
                raise InputError(
                    name,
                    f"the row has {len(row.cells)} cells and the header has {width}; "
                    "put quotes around a cell that holds the separator, or add the missing heading",
                    row.line,
                )
            row = Row(row.line, row.cells[:width] + [""] * (width - len(row.cells)))
        if row.cells != header.cells:
            yield row


def split_rows(name: str, lines: Iterable[str], separator: str) -> Iterator[Row]:
    """The rows that are not empty."""
    return _rows_in(name, enumerate(lines, 1), separator)


def _batch_of(rows: Sequence[Row], positions: Sequence[int]) -> Batch:
    return Batch([row.line for row in rows], [[row.cells[at] for row in rows] for at in positions])


def _regular_columns(
    text: str, separator: str, header: Row, positions: Sequence[int]
) -> list[list[str]] | None:
    """None if any line needs a closer look: it may be a comment, an empty row or the header again."""
    from pepstream.files.plain_columns import plain_columns  # Only a long table pays for importing numpy.

    if any(chr(odd) in text for odd in (0, *_INVISIBLE)):
        return None
    if not (columns := plain_columns(text, separator, len(header.cells), [0, *positions])):
        return None
    firsts = columns.pop(0)
    return None if "" in firsts or header.cells[0] in firsts or "#" in "".join(firsts) else columns


def _rows_in(
    name: str, numbered: Iterator[tuple[int, str]], separator: str, beyond: Iterable[tuple[int, str]] = ()
) -> Iterator[Row]:
    """A quoted cell may go on in the lines `beyond`."""
    following = chain(numbered, beyond)
    for number, line in numbered:
        try:
            cells = _split(line, separator, following)
            if len(cells) > MAX_COLUMNS:
                raise ValueError(f"the row has over {MAX_COLUMNS:,} cells; check that it is the right file")
            if "\0" in "".join(cells):
                raise ValueError("it holds binary data, not text; save the table as CSV or TSV")
        except ValueError as error:
            raise InputError(name, str(error), number) from error
        cells = [(cell if cell.isascii() else cell.translate(_INVISIBLE)).strip() for cell in cells]
        if any(cells):
            yield Row(number, cells)


def _split(line: str, separator: str, following: Iterator[tuple[int, str]]) -> list[str]:
    """Unlike csv, keeps quotes that do not enclose a whole cell, and refuses one that is never closed."""
    if '"' not in line:
        return line.split(separator, MAX_COLUMNS)
    cells: list[str] = []
    start = joined = 0
    while start <= len(line) and len(cells) <= MAX_COLUMNS:
        cell = _QUOTED.match(line, start)
        if cell and cell[2] and line[cell.end() : cell.end() + 1] in ("", separator):
            cells.append(cell[1].replace('""', '"'))
            start = cell.end() + 1
        elif cell and (not cell[2] or "\n" in cell[1]):
            joined += 1
            more = next(following, None)
            if cell[2] or not more or joined > MAX_LINES_IN_A_CELL or len(line) > MAX_LINE_LENGTH:
                raise ValueError("a cell opens a quote that is not closed; close it or remove it")
            line += "\n" + more[1]
        else:
            end = line.find(separator, start)
            end = len(line) if end < 0 else end
            cells.append(line[start:end])
            start = end + 1
    return cells
