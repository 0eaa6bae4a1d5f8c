"""Which columns of a search engine's table hold the samples and their quantities."""

import fnmatch
import re
from collections.abc import Iterable, Sequence
from itertools import chain
from typing import NamedTuple

from pepstream.files.cells import is_missing, readings
from pepstream.files.streams import quoted
from pepstream.files.tables import Row, heading_key, positions_in
from schemas.errors import InputError
from schemas.summaries import Measure, Reading

# In each list the best comes first. A long table has one column of each, and a wide one has a column for each sample.
_SAMPLE = (
    *("Experiment", "Raw file", "R.FileName", "R.Label", "Run", "File.Name", "filename", "Spectrum File"),
    *("Sample", "Sample name", "Sample id"),
)
_SPECTRONAUT = (
    "PEP.Quantity",
    "FG.Quantity",
    "EG.TotalQuantity (Settings)",
    "FG.MS2Quantity",
    "FG.MS1Quantity",
)
_INTENSITY = (*_SPECTRONAUT, "F.PeakArea", "Precursor.Quantity", "Precursor.Normalised", "Intensity")
_SPECTRA = ("MS/MS count", "Spectral Count")
_WIDE_INTENSITY = (
    *(rf"(?:\[\d+\] )?(.+)\.{re.escape(heading)}" for heading in _SPECTRONAUT),
    *("Intensity[ ._](.+)", "LFQ[ ._]intensity[ ._](.+)"),  # MaxQuant
    *("(.+)(?<!MaxLFQ)(?<!Total)(?<!Unique)[ ._]Intensity", "(.+)[ ._]MaxLFQ[ ._]Intensity"),  # FragPipe
)
_WIDE_SPECTRA = ("(.+)(?<!Total)(?<!Unique)[ ._]Spectral[ ._]Count",)
_BESIDE_BARE_SAMPLES = (
    ("spectral_angle", "charge", "proteins", "q_value", "score"),
    (
        *(
            "Precursor.Id",
            "Precursor.Charge",
            "Proteotypic",
            "Stripped.Sequence",
            "Modified.Sequence",
            "Genes",
        ),
        *("Protein.Group", "Protein.Ids", "Protein.Names", "First.Protein.Description"),
    ),
)
"""Sage's lfq.tsv and DIA-NN's matrix, each told by its first heading here. Their other headings are samples' names."""
_SPECTRUM = ("native_id", "scannr", "Spectrum", "Scan number", "PSM_ID", "SpecId", "scan")
_PRECURSOR = (
    *("EG.PrecursorId", "EG.ModifiedSequence", "EG.ModifiedPeptide", "FG.LabeledSequence", "FG.Charge"),
    *("Modified Peptide", "Charge"),
)
_NOT_A_SAMPLE = re.compile(
    r"(?:.*(?:score|value|mass|charge|length|count|time|probability|error|total|sum|mean|average|intensity)"
    r"|z|mz|rt|q|pep|fdr|rank|start|end|index|id|label|scan|spectrum|unnamed\d+|missedcleavages|)"
)
_OF_A_PROTEIN = re.compile(r"(?:^|\.)(?:PG|Genes)\.")


class SampleColumns(NamedTuple):
    measure: Measure
    sample: int | None
    """In a long table, the column that names each row's sample."""
    quantities: list[tuple[str, int]]
    """Each column with its sample's name, which is empty if the heading has none. Without any, a row counts 1."""
    repeated_by: list[int] | None = None
    """If rows repeat a quantity: those that agree in it, in the peptide and in these columns count once."""


class Header:
    def __init__(self, name: str, row: Row) -> None:
        self.name, self.row, self.headings = name, row, row.cells
        self._keys = set(map(heading_key, row.cells))

    def all_of(self, headings: Iterable[str]) -> list[int]:
        present = [each for each in headings if heading_key(each) in self._keys]
        return list(positions_in(self.name, self.row, dict.fromkeys(present, ())).values())

    def first_of(self, headings: Iterable[str]) -> int | None:
        return next((found[0] for each in headings if (found := self.all_of([each]))), None)

    def wide(self, patterns: Iterable[str], among: Iterable[int] | None = None) -> list[tuple[str, int]]:
        """The samples and columns of the first pattern that fits any heading."""
        for pattern in patterns:
            fits = (
                (re.fullmatch(pattern, self.headings[at], re.I), at)
                for at in among or range(len(self.headings))
            )
            if found := [(fit[1], at) for fit, at in fits if fit]:
                return found
        return []

    def refusal(self, cause: str) -> InputError:
        return InputError(self.name, cause, self.row.line or None)

    def listed(self, positions: Sequence[int]) -> str:
        more = f" and {len(positions) - 8} more" * (len(positions) > 8)
        return ", ".join(quoted(self.headings[at], 100) for at in positions[:8]) + more


def sample_columns(header: Header, peptide: int, first: Sequence[Row], asked: Reading) -> SampleColumns:
    """Only one kind of quantity is ever chosen, so that a total is never added to its parts."""
    own = [
        at for at, each in enumerate(header.headings) if at != peptide and not each.startswith("pepstream_")
    ]
    sample = _sample_column(header, asked)
    spectrum = header.first_of(_SPECTRUM)
    if asked.intensity_columns:
        intensities = counts = _named(
            header, asked.intensity_columns, [at for at in own if at != sample], sample
        )
    else:
        intensities = _known(header, sample, _WIDE_INTENSITY, _INTENSITY) or _unlabelled(
            header, sample, own, first
        )
        counts = _known(header, sample, _WIDE_SPECTRA, _SPECTRA)
        if len(intensities) > 1 and len(counts) == 1:  # MaxQuant counts the spectra of all samples together.
            counts = []
        counts = [(intensities[0][0], counts[0][1])] if len(intensities) == len(counts) == 1 else counts
    is_list = not any(header.headings[at] for at in own if at != sample)
    has_spectra = bool(counts) or spectrum is not None
    if spectrum is not None and not asked.measure and not _has_quantities(first, intensities):
        intensities = []  # FragPipe's psm.tsv has a column of zeros if the search was not quantified.
    measure = asked.measure or ("intensity" if intensities else "spectra" if has_spectra else "peptides")
    if not intensities and (measure == "intensity" or not (asked.measure or has_spectra or is_list)):
        raise header.refusal(
            "no column of intensities is recognised; name them with --intensity-columns, or count with "
            f"--measure peptides (it has {header.listed([peptide, *own])})"
        )
    if measure == "spectra" and not has_spectra and not is_list:
        raise header.refusal("it does not count each sample's spectra; choose another --measure")
    chosen = {"intensity": intensities, "spectra": counts, "peptides": [*intensities, *counts]}[measure]
    if measure == "peptides" and spectrum is not None and not asked.intensity_columns:
        chosen = []  # Each row is an identification, whether or not it was quantified.
    chosen = list(dict.fromkeys(chosen))
    return SampleColumns(measure, sample, chosen, _repeated_by(header, chosen, measure, spectrum))


def _has_quantities(rows: Sequence[Row], columns: list[tuple[str, int]]) -> bool:
    return any(row.cells[at].strip("0.,") for row in rows for _, at in columns)


def _sample_column(header: Header, asked: Reading) -> int | None:
    if not asked.sample_column:
        # Some of MaxQuant's wide tables name the raw file of a peptide's best spectrum.
        is_wide = header.wide(["Experiment (.+)"]) and header.wide(["Intensity (.+)"])
        return None if is_wide else header.first_of(_SAMPLE)
    if (found := header.first_of([asked.sample_column])) is None:
        raise header.refusal(f"no column is headed {quoted(asked.sample_column)}; correct --sample-column")
    return found


def _known(
    header: Header, sample: int | None, wide: Sequence[str], long: Sequence[str]
) -> list[tuple[str, int]]:
    if sample is None and (found := header.wide(wide)):
        # With labels, MaxQuant has `Intensity L` and `Intensity L x` beside each experiment's `Intensity x`.
        experiments = {name for name, _ in header.wide(["Experiment[ ._](.+)"])}
        found = [each for each in found if each[0] in experiments] or found
        return _distinct(header, [each for each in found if each[0].lower() not in ("total", "sum")])
    return [] if (at := header.first_of(long)) is None else [("", at)]


def _unlabelled(
    header: Header, sample: int | None, own: list[int], first: Sequence[Row]
) -> list[tuple[str, int]]:
    """Columns that are headed by a sample's name alone: beside an engine's own, or in a table of nothing else."""
    if sample is not None:
        return []
    named = [at for at in own if header.headings[at]]
    columns = [at for at in named if not _is_text(row.cells[at] for row in first)]
    if engine := next((each for each in _BESIDE_BARE_SAMPLES if header.all_of(each[:1])), None):
        columns = sorted({*columns} - {*header.all_of(engine)})
    elif columns != named or any(_NOT_A_SAMPLE.fullmatch(heading_key(header.headings[at])) for at in columns):
        return []
    return _distinct(header, [(header.headings[at], at) for at in columns])


def _is_text(cells: Iterable[str]) -> bool:
    """With something in it, and no number. A failed formula such as `#N/A` must not hide a column of numbers."""
    filled = (cell for cell in cells if not is_missing(cell) and not cell.startswith("#"))
    return (top := next(filled, None)) is not None and all(
        readings(cell) == (None, None) for cell in chain([top], filled)
    )


def _named(
    header: Header, patterns: Sequence[str], own: list[int], sample: int | None
) -> list[tuple[str, int]]:
    headings, chosen = header.headings, []
    for given in patterns:
        for pattern in [given] if given in headings else map(str.strip, given.split(",")):
            fits = re.compile(fnmatch.translate(re.sub(r"[?[]", r"[\g<0>]", pattern)), re.I).match
            found = [at for at in own if headings[at] == pattern] or [at for at in own if fits(headings[at])]
            if not found:
                raise header.refusal(f"no column is headed {quoted(pattern)}; correct --intensity-columns")
            chosen += found
    chosen = list(dict.fromkeys(chosen))
    if of_proteins := [at for at in chosen if _OF_A_PROTEIN.search(headings[at])]:
        cause = "is a protein's quantity, and would count once for each of its peptides; name a peptide's"
        raise header.refusal(f"{header.listed(of_proteins[:1])} {cause}")
    if len(chosen) == 1 and (sample is not None or chosen[0] in header.all_of(_INTENSITY)):
        return [("", chosen[0])]
    chosen = [at for at in chosen if heading_key(headings[at]) != "intensity"]  # the total of the others
    known = header.wide(_WIDE_INTENSITY + _WIDE_SPECTRA, chosen)
    return _distinct(header, known if len(known) == len(chosen) else [(headings[at], at) for at in chosen])


def _distinct(header: Header, columns: list[tuple[str, int]]) -> list[tuple[str, int]]:
    seen = set()
    for name, _ in columns:
        if name in seen:
            raise header.refusal(f"two columns are of the sample {quoted(name)}; rename or remove one")
        seen.add(name)
    return columns


def _repeated_by(
    header: Header, chosen: list[tuple[str, int]], measure: Measure, spectrum: int | None
) -> list[int] | None:
    heading = header.headings[chosen[0][1]] if chosen else ""
    if not chosen and measure == "spectra" and spectrum is not None:
        within = [spectrum]  # mzTab has a row for each protein of a match.
    elif re.search(r"(?:^|\.)PEP\.", heading):
        within = header.all_of(["PEP.GroupingKey"])
    elif re.search(r"(?:^|\.)[EF]G\.", heading) or (heading == "Intensity" and header.all_of(["Spectrum"])):
        within = header.all_of(
            _PRECURSOR
        )  # Spectronaut's rows are fragments, and those of psm.tsv are spectra.
    else:
        return None
    return within + header.all_of(_SAMPLE)
