"""TopPIC's tables of matches and of proteoforms, from version 1.0 on."""

import re
from collections.abc import Iterator
from itertools import chain
from string import ascii_letters
from typing import NamedTuple

from pepstream.files.decoding import Text
from pepstream.files.streams import quoted
from pepstream.files.tables import Row, Table, read_table
from pepstream.spectra.readers.detection import TOPPIC_HEADER
from pepstream.spectra.readers.fields import SECONDS_IN, Mention, blaming, count, decimal, mention_of
from schemas.errors import InputError

_COLUMNS = {
    "Data file name": (),
    "Scan(s)": (),
    "Precursor mass": ("Precursor mass", "Precursor mass (Da)"),
    "Protein accession": ("Protein accession", "Protein name"),
    "Protein description": (),
    "Proteoform": ("Proteoform", "Peptide"),
    "First residue": (),
    "Last residue": (),
    "E-value": (),
    "Q-value": ("Spectrum-level Q-value", "Q-value (spectral FDR)", "FDR"),
}
_REQUIRED = ("Scan(s)", "Protein accession", "Proteoform")
_TIME_HEADING = re.compile(r"(?:retention[\W_]*time|rt(?![a-z]))[\W_]*(?:in[\W_]+)?(.*)", re.DOTALL)
_NOTATION = re.compile(r"[A-Z-]?\..*[^0-9]\.[A-Z-]?")
_MAX_PROTEINS = 100_000


class _TimeColumn(NamedTuple):
    """`unit` is empty if the heading names none."""

    position: int
    unit: str

    def seconds(self, row: Row) -> float | None:
        """TopPIC writes seconds, and names no unit."""
        cell = row.cells[self.position]
        digits = cell.rstrip(ascii_letters)
        unit = cell[len(digits) :].lower() or self.unit or "s"
        if cell in ("", "-"):
            return None
        if unit not in SECONDS_IN:
            raise ValueError(f"{quoted(cell)} is not a time; write it in seconds, like 603.5")
        if self.unit and SECONDS_IN[unit] != SECONDS_IN[self.unit]:
            raise ValueError(f"{quoted(cell)} is not in the unit of its heading; correct one of them")
        value = decimal(digits)
        return None if value < 0 else value * SECONDS_IN[unit]


class Prsm(NamedTuple):
    """A proteoform-spectrum match."""

    mention: Mention
    accession: str
    description: str
    proteoform: str
    first_residue: int | None
    last_residue: int | None
    precursor_mass: float | None
    e_value: float | None
    q_value: float | None
    other_proteins: list[str]


def read_toppic_table(text: Text) -> Iterator[Prsm]:
    ends_its_line = True

    def blocks() -> Iterator[str]:
        nonlocal ends_its_line
        for block in _without_parameters(text):
            ends_its_line = block.endswith("\n")
            yield block

    table = read_table(Text(text.name, blocks()), _COLUMNS, _REQUIRED)
    if not table.header:
        raise InputError(
            text.name, f"no line has the headings {', '.join(_REQUIRED)}; give TopPIC's own table"
        )
    last, row, time = None, None, _time_column(table.name, table.header)
    run = ""
    for row in table.rows:
        protein = table.cell(row, "Protein accession").split(None, 1)
        if table.cell(row, "Scan(s)"):
            run = _only_run(table, row, run)
            if last:
                yield last
            last = _prsm(table, row, protein, time)
        elif last and protein:
            if len(last.other_proteins) == _MAX_PROTEINS:
                cause = (
                    f"a match has over {_MAX_PROTEINS:,} proteins; give the table whose name ends in _single"
                )
                raise InputError(text.name, cause, row.line)
            last.other_proteins.append(protein[0])
        else:
            raise InputError(text.name, "the row has no scan, and is no further protein of a match", row.line)
    last_column = max(at for at, heading in enumerate(table.header.cells) if heading)
    if row and not ends_its_line and table.cell(row, "Scan(s)") and not row.cells[last_column]:
        raise InputError(text.name, "it is cut short in its last row; copy the table again", row.line)
    if last:
        yield last


def _only_run(table: Table, row: Row, so_far: str) -> str:
    """Runs number their scans alike, so the matches of a second would land on the first one's spectra."""
    name = table.cell(row, "Data file name")
    if name and so_far and name != so_far:
        cause = f"it has matches of both {quoted(so_far)} and {quoted(name)}; give the table of one run"
        raise InputError(table.name, cause, row.line)
    return name or so_far


def _without_parameters(text: Text) -> Iterator[str]:
    """They may take more rows than a header is looked for in. Empty lines keep the count of lines right."""
    header = TOPPIC_HEADER.search(text.head)
    left = header.start() if header else 0
    blank, rest = "\n" * text.head.count("\n", 0, left), ""
    for block in text.blocks:
        if rest := block[left:]:
            break
        left -= len(block)
    return chain([blank + rest], text.blocks)


def _time_column(name: str, header: Row) -> _TimeColumn | None:
    """The time is what shows a table to be of another run, so one in an unknown unit is not passed over."""
    columns = [
        _TimeColumn(position, found[1].strip(" .)]"))
        for position, heading in enumerate(header.cells)
        if (found := _TIME_HEADING.fullmatch(heading.lower()))
    ]
    known = [each for each in columns if not each.unit or each.unit in SECONDS_IN]
    if columns and not known:
        heading = quoted(header.cells[columns[0].position])
        cause = f"the heading {heading} names no unit of time; write 'Retention time (s)' or 'Retention time (min)'"
        raise InputError(name, cause, header.line)
    return known[0] if known else None


def _prsm(table: Table, row: Row, protein: list[str], time: _TimeColumn | None) -> Prsm:
    def number(column: str, *, whole: bool = False, unit: str = "") -> float | None:
        if (cell := table.cell(row, column).removesuffix(unit)) in ("", "-"):
            return None
        with blaming(table.name, row.line, column):
            value = count(cell) if whole else decimal(cell)
        return None if value < 0 else value

    if not protein or not table.cell(row, "Proteoform"):
        raise InputError(
            table.name, "the match lacks its protein or proteoform; copy the table again", row.line
        )
    proteoform, *later = row.cells[table.columns["Proteoform"] :]
    if later and not any(later) and not _NOTATION.fullmatch(proteoform):
        raise InputError(table.name, "the row is cut short in its proteoform; copy the table again", row.line)
    with blaming(table.name, row.line, "Retention time"):
        seconds = time.seconds(row) if time else None
    with blaming(table.name, row.line, "Scan(s)"):
        mention = mention_of(row.line, table.cell(row, "Scan(s)"), 2, seconds)
    first, last = (number(column, whole=True) for column in ("First residue", "Last residue"))
    return Prsm(
        mention,
        protein[0],
        table.cell(row, "Protein description") or "".join(protein[1:]),
        proteoform,
        None if first is None else int(first),
        None if last is None else int(last),
        number("Precursor mass", unit="Da"),
        number("E-value"),
        number("Q-value"),
        [],
    )
