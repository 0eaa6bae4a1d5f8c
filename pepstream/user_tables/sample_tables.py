"""From a search engine's table, wide or long, to each peptide's quantity in each sample."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import compress, repeat

import numpy as np

from pepstream.files.cells import is_missing
from pepstream.files.quantities import QuantityReader
from pepstream.files.run_names import as_seen, run_name
from pepstream.files.streams import quoted
from pepstream.files.tables import Batch, Row, headed_table
from pepstream.proteomics.kernel import Array
from pepstream.user_tables.peptide_columns import ROWS_SAMPLED, sequence_in
from pepstream.user_tables.peptide_tables import PeptideTable, open_peptide_table
from pepstream.user_tables.quantities import Quantities, check_size
from pepstream.user_tables.row_marks import marks_in
from pepstream.user_tables.sample_columns import Header, sample_columns
from schemas import limits
from schemas.errors import InputError
from schemas.summaries import Reading

_UNREADABLE = "left out as unreadable"
_ADDED_AGAIN = "with the same peptide, sample and quantity as an earlier one, and added to it"
_LONGEST_NAME = 500


def read_quantities(
    path: str,
    asked: Reading,
    name: str | None = None,
    *,
    progress: bool = False,
    is_wanted: Callable[[], bool] = lambda: True,
) -> Quantities:
    """`name` stands for the path in the result. It ends early, with a part, once that is no longer wanted."""
    with open_peptide_table(
        path, asked.column, asked.encoding, progress=progress, sheet=asked.sheet, notation=asked.notation
    ) as table:
        return quantities_in(table, asked, name or table.name, is_wanted)


def quantities_in(
    table: PeptideTable, asked: Reading, name: str, is_wanted: Callable[[], bool] = lambda: True
) -> Quantities:
    source = table.source or headed_table(table.name, "text", Row(0, table.headings), table.rows, {})
    first, source = source.peek(ROWS_SAMPLED)
    assert source.header
    reader = _Reader(table, Header(table.name, source.header), first, asked)
    for batch in source.batches(reader.positions):
        if not is_wanted():
            break
        reader.add(batch)
    return reader.finish(name)


class _Reader:
    """Keeps arrays for each batch of rows, and adds them up once the numbers' decimal mark is sure."""

    def __init__(self, table: PeptideTable, header: Header, first: Sequence[Row], asked: Reading) -> None:
        self._table, self._header = table, header
        self._columns = columns = sample_columns(header, table.column, first, asked)
        self._marks = marks_in(header, asked.max_q_value)
        # A table of unknown layout may repeat its quantities too, which is worth a warning.
        self._seeks_repeats = columns.repeated_by is not None or bool(asked.intensity_columns)
        self._identity = [*(at for _, at in columns.quantities), *(columns.repeated_by or ())]
        self._identity += [] if columns.sample is None else [columns.sample]
        self.positions = sorted({table.column, *self._identity, *(mark.column for mark in self._marks)})
        self._numbers = QuantityReader(table.name)
        self._peptides: dict[str, int] = {}
        self._by_cell: dict[str, int] = {}
        self._runs: dict[str, int] = {"": 0} if columns.sample is None else {}
        self._spellings: dict[str, str] = {}
        self._labels = list(dict.fromkeys(label for label, _ in columns.quantities)) or [""]
        self._parts: list[tuple[Array, Array, list[Array]]] = []
        self._hashes: list[Array] = []
        self._rows = 0
        self._noted: Counter[str] = Counter()
        self._first_unreadable = ""

    def add(self, batch: Batch) -> None:
        cells, lines = dict(zip(self.positions, batch.columns, strict=True)), batch.lines
        if not lines:
            return
        runs, is_kept = self._runs_of(cells, len(lines)), self._unmarked(cells, lines)
        peptides = self._peptides_of(cells[self._table.column], lines, is_kept)
        is_kept &= peptides >= 0
        check_size(self._table.name, len(self._peptides), len(self._runs) * len(self._labels))
        if not is_kept.all():
            kept = is_kept.tolist()
            cells = {at: list(compress(each, kept)) for at, each in cells.items()}
            lines = list(compress(lines, kept))
            peptides, runs = peptides[is_kept], runs[is_kept]
        if (runs < 0).any():
            raise InputError(self._table.name, "the row names no sample; add it", lines[int(runs.argmin())])
        headings = self._header.headings
        values = [self._numbers.read(headings[at], cells[at], lines) for _, at in self._columns.quantities]
        self._parts.append((peptides, runs, values or [np.ones(len(lines))]))
        if self._seeks_repeats:
            identities = zip(peptides.tolist(), *(cells[at] for at in self._identity), strict=True)
            self._hashes.append(np.fromiter(map(hash, identities), np.int64, len(lines)))
        self._rows += len(batch.lines)
        if self._rows * max(1, len(values)) > limits.MAX_QUANTITIES:
            cause = f"it has over {limits.MAX_QUANTITIES:,} quantities; split it by sample"
            raise InputError(self._table.name, cause, batch.lines[-1])

    def finish(self, name: str) -> Quantities:
        doubt = self._numbers.finish(self._table.separator == ";" or self._columns.measure == "spectra")
        sums = np.zeros((len(self._runs), len(self._labels), len(self._peptides)))
        places = [self._labels.index(label) for label, _ in self._columns.quantities] or [0]
        for (peptides, runs, values), is_counted in zip(self._parts, self._counted(), strict=False):
            for place, column in zip(places, values, strict=True):
                np.add.at(sums[:, place], (runs, peptides), np.where(is_counted & (column > 0), column, 0))
        self._parts.clear()
        if not sums.any():
            raise InputError(
                self._table.name, "; ".join(["no peptide in it has a quantity", *self._remarks()])
            )
        if self._columns.measure == "peptides":
            np.sign(sums, out=sums)
        samples = [": ".join(filter(None, (run, label))) for run in self._runs for label in self._labels]
        if too_long := [each for each in samples if len(each) > _LONGEST_NAME]:
            raise InputError(
                self._table.name, f"the name {quoted(too_long[0])} is over {_LONGEST_NAME} characters long"
            )
        return Quantities(
            name,
            self._columns.measure,
            [each or run_name(name) for each in samples],
            list(self._peptides),
            sums.reshape(len(samples), -1),
            [*self._remarks(), *filter(None, [doubt]), *self._table.remarks],
            self._noted[_UNREADABLE],
        )

    def _runs_of(self, cells: dict[int, list[str]], rows: int) -> Array:
        """-1 for a row without one. A sample whose rows are all left out is still a sample."""
        if self._columns.sample is None:
            return np.zeros(rows, np.int32)
        column, indexes = cells[self._columns.sample], {}
        for run in filter(None, dict.fromkeys(column)):
            indexes[run] = self._runs.setdefault(
                self._spellings.setdefault(as_seen(run), run), len(self._runs)
            )
        return _looked_up(indexes, column)

    def _unmarked(self, cells: dict[int, list[str]], lines: Sequence[int]) -> Array:
        is_kept = np.ones(len(lines), bool)
        for mark in self._marks:
            try:
                kinds = is_kept * mark.kinds(cells[mark.column])
            except ValueError as error:
                cause = (
                    f"{quoted(str(error))} under {self._header.listed([mark.column])} says neither yes nor no"
                )
                line = lines[cells[mark.column].index(str(error))]
                raise InputError(self._table.name, f"{cause}; write + or true, or nothing", line) from None
            for kind, remark in enumerate(mark.remarks, 1):
                self._noted[remark] += int(np.count_nonzero(kinds == kind))
            if mark.leaves_out:
                is_kept &= kinds == 0
        return is_kept

    def _peptides_of(self, cells: list[str], lines: Sequence[int], is_kept: Array) -> Array:
        """Each row's index among the distinct peptides, or -1."""
        peptides = _looked_up(self._by_cell, cells)
        for at in np.flatnonzero(is_kept & (peptides < 0)).tolist():
            if is_missing(cell := cells[at]):
                self._noted["left out for lack of a peptide"] += 1
            elif sequence := sequence_in(cell, self._table.notation):
                peptides[at] = self._by_cell[cell] = self._peptides.setdefault(sequence, len(self._peptides))
            else:
                self._noted[_UNREADABLE] += 1
                self._first_unreadable = (
                    self._first_unreadable or f", such as {quoted(cell)} on line {lines[at]}"
                )
        return peptides

    def _counted(self) -> Iterator[Array | bool]:
        """For each batch, which of its rows do not repeat an earlier one."""
        if not self._hashes:
            return repeat(True)
        hashes = np.concatenate(self._hashes)
        is_first = np.zeros(len(hashes), bool)
        is_first[np.unique(hashes, return_index=True)[1]] = True
        has_value = np.concatenate([np.any(np.array(values) > 0, axis=0) for _, _, values in self._parts])
        repeats = int((has_value & ~is_first).sum())
        if self._columns.repeated_by is None:
            self._noted[_ADDED_AGAIN] = repeats
            return repeat(True)
        self._noted["left out as repeating a quantity"] = repeats
        return iter(np.split(is_first, np.cumsum([len(each) for each in self._hashes])))

    def _remarks(self) -> Iterable[str]:
        header, columns = self._header, self._columns
        used = [f"peptides from {header.listed([self._table.column])}"]
        if columns.sample is not None:
            used.append(f"samples from {header.listed([columns.sample])}")
        elif self._labels == [""]:
            used.append("all of one sample")
        if positions := [at for _, at in columns.quantities]:
            taken = "presence" if columns.measure == "peptides" else columns.measure
            used.append(f"{taken} from {header.listed(positions)}")
        else:
            used.append("each row is a spectrum" if columns.measure == "spectra" else "each counts once")
        yield f"{_rows(self._rows)}: {'; '.join(used)}"
        for said, count in (+self._noted).items():
            yield f"{_rows(count)} {said}{self._first_unreadable * (said == _UNREADABLE)}"
        if header.wide(["(reporter intensity.+)"]) and not self._seeks_repeats:
            yield "its reporter ions are not used; --intensity-columns makes samples of them"
        if header.all_of(["native_id"]) and header.all_of(["taxon_lca"]):
            yield "`identify` reads I as L for its LCAs, which --equate-il does here"


def _looked_up(indexes: dict[str, int], cells: Sequence[str]) -> Array:
    return np.fromiter(map(indexes.get, cells, repeat(-1)), np.int32, len(cells))


def _rows(count: int) -> str:
    return f"{count:,} row{'s' * (count != 1)}"
