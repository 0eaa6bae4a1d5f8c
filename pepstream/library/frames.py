"""Reads the peptides of a pandas or Polars data frame, and adds the columns of `annotate` to it."""

import logging
from collections.abc import Collection, Iterator, Sequence
from typing import Any, Generic, TypeVar

import narwhals.stable.v2 as nw

from pepstream.files.cells import is_missing
from pepstream.files.streams import quoted
from pepstream.files.tables import Row, headed_table
from pepstream.proteomics.notation import Notation
from pepstream.queries.annotation import ADDED, PREFIX, unmatched_warning
from pepstream.queries.errors import QueryError
from pepstream.user_tables.peptide_columns import ROWS_SAMPLED, sequence_in
from pepstream.user_tables.peptide_tables import PeptideTable, peptides_in
from schemas.errors import InputError
from schemas.replies import Peptide
from schemas.requests import Matching
from schemas.summaries import as_fields

_Frame = TypeVar("_Frame")
_DECOY_PROTEINS = PREFIX + "decoy_proteins"

logger = logging.getLogger(__name__)


class PeptideFrame(Generic[_Frame]):
    def __init__(self, frame: _Frame, column: str | None, notation: Notation | None) -> None:
        self._frame, self._is_lazy = _collected(frame)
        table = _peptides_in(self._frame, "the frame", column, notation)
        cells = _texts(self._frame.get_column(self._frame.columns[table.column]))
        read = {cell: None if is_missing(cell) else sequence_in(cell, table.notation) for cell in set(cells)}
        self.sequences = [read[cell] for cell in cells]
        """Each row's. None if its cell is empty or is no peptide."""
        if odd := [cell for cell, sequence in read.items() if not sequence and not is_missing(cell)]:
            logger.warning(
                "%d distinct cells, such as %s, cannot be read as peptides", len(odd), quoted(min(odd))
            )

    def annotated(self, peptides: Sequence[Peptide], too_short: Collection[str], how: Matching) -> _Frame:
        """Columns that an earlier call added are replaced."""
        targets, decoys = (
            {each.sequence: each for each in peptides if each.is_decoy == side} for side in (False, True)
        )

        def match(sequence: str) -> str:
            is_found = sequence in targets or sequence in decoys
            return how.match if is_found else "too_short" if sequence in too_short else "none"

        def described(found: dict[str, Peptide], field: str) -> list[Any]:
            values = {sequence: getattr(each, field) for sequence, each in found.items()}
            if field == "proteins":
                values = {sequence: ",".join(each) for sequence, each in values.items()}
            return [values.get(each or "") for each in self.sequences]

        added = {
            PREFIX + "sequence": self.sequences,
            PREFIX + "match": [each and match(each) for each in self.sequences],
        }
        matches = added[PREFIX + "match"]
        if warning := unmatched_warning(missed := matches.count("none"), missed + matches.count(how.match)):
            logger.warning("%s", warning)
        added |= {PREFIX + field: described(targets, field) for field in ADDED[2:]}
        if how.include_decoys:
            added[_DECOY_PROTEINS] = described(decoys, "proteins")
        frame = self._frame.with_columns(*(self._series(name, values) for name, values in added.items()))
        if not how.include_decoys:
            frame = frame.drop(_DECOY_PROTEINS, strict=False)
        native: _Frame = (frame.lazy() if self._is_lazy else frame).to_native()
        return native

    def _series(self, name: str, values: list[Any]) -> "nw.Series[Any]":
        is_number, backend = name == PREFIX + "taxon_lca", self._frame.implementation
        if not backend.is_pandas_like():
            return nw.new_series(name, values, nw.Int64() if is_number else nw.String(), backend=backend)
        # With pandas' default types, one missing taxon would turn all ids into floats.
        series = backend.to_native_namespace().Series(
            values, name=name, dtype="Int64" if is_number else "string"
        )
        wrapped: nw.Series[Any] = nw.from_native(series, series_only=True)
        return wrapped


def peptides_in_frame(frame: Any, name: str, column: str | None, notation: Notation | None) -> PeptideTable:
    """The frame as a table of text, whose rows count from 1."""
    return _peptides_in(_collected(frame)[0], name, column, notation)


def _collected(frame: Any) -> tuple["nw.DataFrame[Any]", bool]:
    """And whether it was lazy."""
    try:
        given = nw.from_native(frame, pass_through=True)
    except nw.exceptions.DuplicateError:
        raise QueryError("frame", "two of its columns have one name; rename one") from None
    if not isinstance(given, nw.DataFrame | nw.LazyFrame):
        raise QueryError("frame", f"give a pandas or Polars data frame, not a {type(frame).__name__}")
    return (given.collect(), True) if isinstance(given, nw.LazyFrame) else (given, False)


def _peptides_in(
    frame: "nw.DataFrame[Any]", name: str, column: str | None, notation: Notation | None
) -> PeptideTable:
    """The first rows show which column holds the peptides, and in which notation, as they do in a file."""

    def rows() -> Iterator[Row]:
        for start in range(0, len(frame), ROWS_SAMPLED):
            some = frame[start : start + ROWS_SAMPLED]
            columns = [_texts(some.get_column(heading)) for heading in some.columns]
            yield from (
                Row(line, list(cells)) for line, cells in enumerate(zip(*columns, strict=True), start + 1)
            )

    header = Row(0, list(map(str, frame.columns)))
    try:
        named = None if column is None else str(column)
        return peptides_in(headed_table(name, "text", header, rows(), {}), named, notation)
    except InputError as error:
        raise QueryError("column", as_fields(error.cause)) from None


def _texts(series: "nw.Series[Any]") -> list[str]:
    cells = zip(series.to_list(), series.is_null().to_list(), strict=True)
    return ["" if is_null else str(cell).strip() for cell, is_null in cells]
