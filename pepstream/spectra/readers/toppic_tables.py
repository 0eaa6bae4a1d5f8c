"""TopPIC's tables of matches and of proteoforms, from version 1.0 on."""

from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple

from pepstream.files.decoding import Text
from pepstream.files.tables import Row, Table, read_table
from pepstream.spectra.readers.detection import TOPPIC_HEADER
from pepstream.spectra.readers.fields import Mention, blaming, count, decimal, mention_of
from schemas.errors import InputError

_COLUMNS = {
    "Scan(s)": (),
    "Retention time": (),
    "Precursor mass": (),
    "Protein accession": ("Protein accession", "Protein name"),
    "Protein description": (),
    "Proteoform": ("Proteoform", "Peptide"),
    "First residue": (),
    "Last residue": (),
    "E-value": (),
    "Q-value": ("Spectrum-level Q-value", "Q-value (spectral FDR)", "FDR"),
}
_REQUIRED = ("Scan(s)", "Protein accession", "Proteoform")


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
    table = read_table(_without_parameters(text), _COLUMNS, _REQUIRED)
    if not table.header:
        raise InputError(
            text.name, f"no line has the headings {', '.join(_REQUIRED)}; give TopPIC's own table"
        )
    last = None
    for row in table.rows:
        protein = table.cell(row, "Protein accession").split(None, 1)
        if table.cell(row, "Scan(s)"):
            if last:
                yield last
            last = _prsm(table, row, protein)
        elif last and protein:
            last.other_proteins.append(protein[0])
        else:
            raise InputError(text.name, "the row has no scan, and is no further protein of a match", row.line)
    if last:
        yield last


def _without_parameters(text: Text) -> Text:
    """They may take more rows than a header is looked for in. Empty lines keep the count of lines right."""
    header = TOPPIC_HEADER.search(text.head)
    left = header.start() if header else 0
    blank, rest = "\n" * text.head.count("\n", 0, left), ""
    for block in text.blocks:
        if rest := block[left:]:
            break
        left -= len(block)
    return Text(text.name, chain([blank + rest], text.blocks))


def _prsm(table: Table, row: Row, protein: list[str]) -> Prsm:
    def number(column: str, *, whole: bool = False) -> float | None:
        if (cell := table.cell(row, column)) in ("", "-"):
            return None
        with blaming(table.name, row.line, column):
            value = count(cell) if whole else decimal(cell)
        return None if value < 0 else value

    if not protein or not table.cell(row, "Proteoform"):
        raise InputError(
            table.name, "the match lacks its protein or proteoform; copy the table again", row.line
        )
    with blaming(table.name, row.line, "Scan(s)"):
        mention = mention_of(row.line, table.cell(row, "Scan(s)"), 2, number("Retention time"))
    first, last = (number(column, whole=True) for column in ("First residue", "Last residue"))
    return Prsm(
        mention,
        protein[0],
        table.cell(row, "Protein description") or "".join(protein[1:]),
        table.cell(row, "Proteoform"),
        None if first is None else int(first),
        None if last is None else int(last),
        number("Precursor mass"),
        number("E-value"),
        number("Q-value"),
        [],
    )
