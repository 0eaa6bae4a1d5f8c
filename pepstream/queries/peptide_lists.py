"""The distinct peptides of a file that anyone may have sent."""

from msgspec import Struct

from pepstream.files.archives import Archive
from pepstream.files.opening import only_member, open_content
from pepstream.files.streams import quoted
from pepstream.queries.peptide_tables import open_peptide_table
from schemas.errors import InputError
from schemas.limits import MAX_WATCHED_PEPTIDES

MAX_FILE_BYTES = 128 * 2**20
"""Packed or unpacked."""
_LISTED_LINES = 5


class PeptideList(Struct):
    """`unreadable` counts the cells that are neither blank nor a peptide, and `examples` has the first few."""

    sequences: list[str]
    column: str
    unreadable: int
    examples: list[str]


def read_peptide_list(path: str, column: str | None = None) -> PeptideList:
    _check_size(path)
    sequences: dict[str, None] = {}
    with open_peptide_table(path, column, progress=False) as table:
        found = PeptideList([], table.headings[table.column], 0, [])
        for row in table.rows:
            if sequence := table.sequence(row):
                sequences[sequence] = None
            elif not table.is_blank(row):
                found.unreadable += 1
                if len(found.examples) < _LISTED_LINES:
                    found.examples.append(f"line {row.line}: {quoted(row.cells[table.column])}")
            if len(sequences) > MAX_WATCHED_PEPTIDES:
                cause = (
                    f"it has over {MAX_WATCHED_PEPTIDES:,} peptides; split it, or use `pepstream annotate`"
                )
                raise InputError(table.name, cause, row.line)
    found.sequences += sequences
    return found


def _check_size(path: str) -> None:
    """Unpacking is far quicker than parsing, so this bounds the work before it starts."""
    size = 0
    with open_content(path) as content:
        for chunk in only_member(content) if isinstance(content, Archive) else content:
            size += len(chunk)
            if size > MAX_FILE_BYTES:
                cause = f"it unpacks to over {MAX_FILE_BYTES // 2**20} MiB; use `pepstream annotate` for it"
                raise InputError(path, cause)
