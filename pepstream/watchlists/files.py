"""The peptides of a watchlist, from a list or a table."""

from pepstream.files.streams import quoted
from pepstream.queries.peptide_tables import open_peptide_table
from schemas.errors import InputError
from schemas.limits import MAX_WATCHED_PEPTIDES


def read_peptides(path: str, column: str | None = None, encoding: str | None = None) -> list[str]:
    """All or none: a peptide that was passed over would seem to be watched."""
    sequences: dict[str, None] = {}
    with open_peptide_table(path, column, encoding, progress=False) as table:
        for row in table.rows:
            if sequence := table.sequence(row):
                sequences[sequence] = None
            elif not table.is_blank(row):
                cause = f"{quoted(row.cells[table.column])} is not a peptide; mend or remove that line"
                raise InputError(table.name, cause, row.line)
            if len(sequences) > MAX_WATCHED_PEPTIDES:
                cause = f"a watchlist holds up to {MAX_WATCHED_PEPTIDES:,} peptides; split the file"
                raise InputError(table.name, cause, row.line)
    return list(sequences)
