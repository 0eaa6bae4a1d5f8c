"""The distinct peptides of a list or table."""

from collections.abc import Callable
from dataclasses import replace
from itertools import takewhile

from msgspec import Struct

from pepstream.files.archives import Archive
from pepstream.files.opening import only_member, open_content
from pepstream.files.streams import quoted
from pepstream.files.tables import Row
from pepstream.proteomics.notation import Notation
from pepstream.user_tables.peptide_tables import PeptideTable, open_peptide_table
from schemas.errors import InputError
from schemas.limits import MAX_WATCHED_PEPTIDES

MAX_FILE_BYTES = 128 * 2**20
"""Packed or unpacked."""
_LISTED_LINES = 5


class PeptideList(Struct, omit_defaults=True):
    """`unreadable` counts the cells that are neither blank nor a peptide, and `examples` has the first few."""

    sequences: list[str]
    column: str
    unreadable: int
    examples: list[str]
    remarks: list[str] = []
    """What was left out, such as the other sheets of a workbook."""


def read_peptides(
    path: str,
    column: str | None = None,
    encoding: str | None = None,
    *,
    sheet: str | None = None,
    notation: Notation | None = None,
) -> list[str]:
    """All or none: on a watchlist, a peptide that was passed over would seem to be watched."""

    def refuse(row: Row) -> None:
        cause = f"{quoted(row.cells[table.column])} is not a peptide; mend or remove that line"
        raise InputError(table.name, cause, row.line)

    with open_peptide_table(path, column, encoding, progress=False, sheet=sheet, notation=notation) as whole:
        table = whole.narrowed()
        return _distinct(table, refuse, "split it")


def read_peptide_list(
    path: str,
    column: str | None = None,
    is_wanted: Callable[[], bool] = lambda: True,
    *,
    sheet: str | None = None,
) -> PeptideList:
    """For a file that anyone may have sent. It ends early, with a part of the list, once that is no longer wanted."""

    def count(row: Row) -> None:
        found.unreadable += 1
        if len(found.examples) < _LISTED_LINES:
            found.examples.append(f"line {row.line}: {quoted(row.cells[table.column])}")

    check_unpacked_size(path, "annotate")
    with open_peptide_table(path, column, progress=False, sheet=sheet) as whole:
        table = whole.narrowed()
        found = PeptideList([], table.headings[table.column], 0, [], list(table.remarks))
        wanted = replace(table, rows=takewhile(lambda _: is_wanted(), table.rows))
        found.sequences = _distinct(wanted, count, "split it, or use `pepstream annotate`")
    return found


def _distinct(table: PeptideTable, on_unreadable: Callable[[Row], None], if_too_many: str) -> list[str]:
    sequences: dict[str, None] = {}
    for row in table.rows:
        if sequence := table.sequence(row):
            sequences[sequence] = None
        elif not table.is_blank(row):
            on_unreadable(row)
        if len(sequences) > MAX_WATCHED_PEPTIDES:
            raise InputError(
                table.name, f"it has over {MAX_WATCHED_PEPTIDES:,} peptides; {if_too_many}", row.line
            )
    return list(sequences)


def check_unpacked_size(path: str, command: str) -> None:
    """Unpacking is far quicker than parsing, so this bounds the work before it starts."""
    size = 0
    too_large = InputError(
        path, f"it unpacks to over {MAX_FILE_BYTES // 2**20} MiB; use `pepstream {command}` for it"
    )
    with open_content(path) as content:
        if isinstance(content, Archive) and content.workbook:
            if sum(part.file_size for part in content.workbook.infolist()) > MAX_FILE_BYTES:
                raise too_large
            return
        for chunk in only_member(content) if isinstance(content, Archive) else content:
            size += len(chunk)
            if size > MAX_FILE_BYTES:
                raise too_large
