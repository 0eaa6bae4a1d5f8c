"""Tables of the user's own taxa: id, and optionally name, parent and rank."""

import logging
import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, islice

from pepstream.files.cells import is_missing, parse_integer
from pepstream.files.decoding import Text
from pepstream.files.streams import printable, quoted
from pepstream.files.tables import Row, Table, read_table
from schemas.errors import InputError
from schemas.protein import Rejection
from schemas.taxonomy import MAX_TAXON_ID, NO_RANK, UNCONNECTED, UserTaxon

MAX_USER_TAXA = 1_000_000
MAX_NAME_LENGTH = 1000

_log = logging.getLogger(__name__)
_COLUMNS = {
    "id": ("taxon id", "tax id", "taxonomy id", "id", "taxon"),
    "name": ("scientific name", "taxon name", "tax name", "name", "organism"),
    "parent": ("parent id", "parent taxon id", "parent tax id", "parent taxonomy id", "parent taxon"),
    "rank": ("taxon rank",),
}
_NEGATIVE = re.compile(r"'?[-\u2212\u2013] ?[0-9]")
_NUMERIC = re.compile(r"'?[-+\u2212\u2013]? ?[0-9][0-9.,' ]*")
_ROWS_SEARCHED = 50


def taxa_table(text: Text) -> Table | None:
    """The text as a table of taxa, if it is one. Many other tables have an `id`, but not a negative one."""
    table = read_table(text, _COLUMNS, ["id"])
    first = list(islice(table.rows, _ROWS_SEARCHED))
    only_ours = table.header and len(table.columns) == sum(map(bool, table.header.cells))
    if only_ours and not first:
        raise InputError(text.name, "it has a header but no taxa; add a row for each taxon")
    ids = (table.cell(row, "id") if table.header else row.cells[0] for row in first)
    if not only_ours and not any(map(_NEGATIVE.match, ids)):
        return None
    if table.header:
        for position, heading in enumerate(table.header.cells):
            if heading and position not in table.columns.values():
                _log.warning("%s: the column %s is not used", text.name, quoted(heading))
        return replace(table, rows=chain(first, table.rows))
    while not _NUMERIC.fullmatch(first[0].cells[0]) and not _NEGATIVE.match(first[0].cells[0]):
        title = first.pop(0)
        if any(title.cells[1:]):
            cause = (
                f"{quoted(title.cells[0])} is no id or known heading; head the columns {', '.join(_COLUMNS)}"
            )
            raise InputError(text.name, cause, title.line)
    rows = (
        Row(line, cells + [""] * (len(_COLUMNS) - len(cells))) for line, cells in chain(first, table.rows)
    )
    return replace(table, columns={column: at for at, column in enumerate(_COLUMNS)}, rows=rows)


def read_user_taxa(table: Table) -> Iterator[UserTaxon | Rejection]:
    """Nothing comes out before the whole table is known to be free of cycles."""
    records: list[UserTaxon | Rejection] = []
    taxa: dict[int, tuple[UserTaxon, int]] = {}
    rows = list(islice(table.rows, MAX_USER_TAXA))
    if surplus := next(table.rows, None):
        raise InputError(table.name, f"it has over {MAX_USER_TAXA:,} taxa; split it", surplus.line)
    for row in rows:
        try:
            taxon = _taxon(table, row)
            earlier, line = taxa.setdefault(taxon.id, (taxon, row.line))
            if earlier != taxon:
                raise ValueError(
                    f"taxon {taxon.id} is described otherwise on line {line}; keep one of the two"
                )
            if line == row.line:
                records.append(taxon)
        except ValueError as error:
            excerpt = printable(table.separator.join(row.cells)[:200].strip())
            records.append(Rejection(table.name, row.line, str(error), excerpt=excerpt))
    _refuse_cycles(table.name, taxa)
    yield from records


def _taxon(table: Table, row: Row) -> UserTaxon:
    if not table.header and any(row.cells[len(_COLUMNS) :]):
        raise ValueError(f"the row has more cells than {', '.join(_COLUMNS)}; add a header")
    number, name, parent, rank = (table.cell(row, column) for column in _COLUMNS)
    if not number:
        raise ValueError("the row has no id; give it one below -2")
    if not -MAX_TAXON_ID <= (taxon := parse_integer(number)) < UNCONNECTED:
        raise ValueError(f"{taxon} cannot be the id of a taxon of your own; use -3 to -{MAX_TAXON_ID}")
    if not table.header and _NUMERIC.fullmatch(name):
        raise ValueError(f"the name {quoted(name)} looks like a parent; add a header that names the columns")
    parent_id = UNCONNECTED if is_missing(parent) else parse_integer(parent)
    if not 0 < abs(parent_id) <= MAX_TAXON_ID:
        raise ValueError(f"the parent {parent_id} is not a taxon; give a taxon's id, or leave it empty")
    if max(len(name), len(rank)) > MAX_NAME_LENGTH:
        raise ValueError(f"its name or rank is over {MAX_NAME_LENGTH:,} characters long; shorten it")
    rank = NO_RANK if is_missing(rank) else " ".join(rank.lower().split())
    return UserTaxon(taxon, "" if is_missing(name) else " ".join(name.split()), parent_id, rank)


def _refuse_cycles(name: str, taxa: dict[int, tuple[UserTaxon, int]]) -> None:
    reached_from: dict[int, int] = {}
    for start in taxa:
        taxon = start
        while taxon in taxa and taxon not in reached_from:
            reached_from[taxon] = start
            taxon = taxa[taxon][0].parent_id
            if reached_from.get(taxon) == start:
                cause = f"taxon {taxon} is its own ancestor; give it a parent that is not below it"
                raise InputError(name, cause, taxa[taxon][1])
