"""Finds the peptides in a list, or in the table of a search engine."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import chain, islice

from pepstream.files.opening import open_text
from pepstream.files.streams import quoted
from pepstream.files.tables import Row, Table, read_table
from pepstream.proteomics.stripping import bare_sequence
from schemas.errors import InputError
from schemas.limits import MAX_QUERY_LENGTH

HEADINGS = (
    # Bare sequences first: DIA-NN, Comet, then MaxQuant, Sage, FragPipe and others.
    *("Stripped.Sequence", "plain_peptide", "stripped_peptide", "PEP.StrippedSequence", "Base Sequence"),
    *("Peptide Sequence", "Peptide", "Sequence", "Peptides", "Sequences"),
    *("Modified Sequence", "Modified Peptide", "Annotated Sequence", "peptidoform", "proforma"),
)
_ROWS_SEARCHED = 50
_NO_VALUE = frozenset(("", "-", "na", "n/a", "#n/a", "nan", "null"))
_NAME_IT = "head the peptides' column Peptide or Sequence, or name it with --column"


@dataclass(frozen=True)
class PeptideTable:
    name: str
    separator: str
    headings: list[str]
    column: int
    rows: Iterator[Row]

    def is_blank(self, row: Row) -> bool:
        return row.cells[self.column].lower() in _NO_VALUE

    def sequence(self, row: Row) -> str | None:
        """None if the cell is blank, or is no peptide."""
        sequence = None if self.is_blank(row) else bare_sequence(row.cells[self.column])
        return sequence if sequence and len(sequence) <= MAX_QUERY_LENGTH else None


@contextmanager
def open_peptide_table(
    path: str, column: str | None = None, encoding: str | None = None, *, progress: bool = True
) -> Iterator[PeptideTable]:
    """A list without a header gets the heading `peptide`."""
    with open_text(path, encoding=encoding, progress=progress) as text:
        wanted = {column: ()} if column else {} if _is_plain_list(text.head) else {"peptide": HEADINGS}
        table = read_table(text, wanted, list(wanted))
        if column and not table.header:
            raise InputError(table.name, f"no column is headed {quoted(column)}; correct --column")
        first = list(islice(table.rows, _ROWS_SEARCHED))
        if table.header is None:
            yield _as_list(table, first)
            return
        at = table.columns[column or "peptide"]
        found = PeptideTable(table.name, table.separator, table.header.cells, at, chain(first, table.rows))
        if not any(map(found.sequence, first)) and not all(map(found.is_blank, first)):
            cause = (
                f"the column {quoted(found.headings[at])} holds no peptides; name the right one with --column"
            )
            raise InputError(table.name, cause, table.header.line)
        yield found


def _is_plain_list(head: str) -> bool:
    """PEPTIDE is a sequence as well as a heading, and the rows above a heading would be lost."""
    lines = [line.strip() for line in head.strip().split("\n")[:_ROWS_SEARCHED]]
    return lines[0].isalpha() and lines[0].isupper() and not any(re.search("[\t;,|]", line) for line in lines)


def _as_list(table: Table, first: list[Row]) -> PeptideTable:
    if not first:
        raise InputError(table.name, "it holds no peptides; give a list with one on each line, or a table")
    if first[0].cells[0].startswith(">"):
        raise InputError(table.name, "it is FASTA; give a list with one peptide on each line, or a table")

    def single_cells() -> Iterator[Row]:
        for row in chain(first, table.rows):
            if sum(map(bool, row.cells)) > 1:
                raise InputError(
                    table.name, f"it has several columns but no known heading; {_NAME_IT}", row.line
                )
            yield Row(row.line, ["".join(row.cells)])

    rows = single_cells()
    checked = list(islice(rows, _ROWS_SEARCHED))
    found = PeptideTable(table.name, "\t", ["peptide"], 0, chain(checked, rows))
    if not any(map(found.sequence, checked)):
        raise InputError(table.name, f"it holds no peptides; {_NAME_IT}", first[0].line)
    return found
