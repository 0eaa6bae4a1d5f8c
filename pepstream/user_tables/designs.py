"""The table that names each sample's condition."""

from pepstream.files.cells import is_missing
from pepstream.files.streams import quoted
from pepstream.files.table_formats import open_table
from schemas.errors import InputError

_COLUMNS = {
    "sample": (
        "Sample",
        "Sample name",
        "Sample id",
        "Run",
        "Raw file",
        "R.FileName",
        "File name",
        "File",
        "Name",
    ),
    "condition": ("Condition", "Group", "R.Condition", "Treatment"),
}


def read_groups(path: str, encoding: str | None = None) -> dict[str, str]:
    """From sample to condition, in the order of the file. A sample with an empty condition is left out."""
    groups: dict[str, str] = {}
    with open_table(path, _COLUMNS, list(_COLUMNS), encoding=encoding) as table:
        for row in table.rows:
            if table.header:
                sample, condition = table.cell(row, "sample"), table.cell(row, "condition")
            elif len(row.cells) > 1 and not any(row.cells[2:]):
                sample, condition = row.cells[:2]
            else:
                raise InputError(table.name, "give it two columns, headed sample and condition", row.line)
            if not sample:
                raise InputError(table.name, "the row names no sample; add it", row.line)
            # `none` is a likely name for a control, so only the marks of R and of spreadsheets are missing.
            if condition.lower() != "none" and is_missing(condition):
                continue
            if groups.setdefault(sample, condition) != condition:
                raise InputError(table.name, f"{quoted(sample)} has two conditions; remove one", row.line)
        if not groups:
            raise InputError(table.name, "it names no condition; give it two columns, sample and condition")
    return groups
