"""A dataset's matches as the input of Percolator, which mokapot and MS2Rescore read too.

No feature may tell a decoy from a false target. So none rests on the proteins, on the q-values, or on where the
protease would cut the decoy's own sequence.
"""

import asyncio
import math
import re
from collections import defaultdict
from collections.abc import AsyncIterator, Sequence
from decimal import Decimal
from itertools import groupby
from typing import NamedTuple

import msgspec
import numpy as np

from pepstream.files.cells import safe_cell
from pepstream.files.run_names import run_name
from pepstream.queries.errors import NotFoundError
from pepstream.spectra.dataset import Dataset
from pepstream.spectra.dataset_format import READS
from pepstream.spectra.identification.fragments import PROTON_MASS, FragmentTolerance, matched_fragments
from pepstream.spectra.identification.peak_weights import centroids
from schemas.protein import DECOY_PREFIX
from schemas.spectra import Fragment

_CHARGES = (1, 2, 3, 4)
"""The last stands for all higher ones too."""
COLUMNS = (
    *("SpecId", "Label", "ScanNr", "ExpMass", "CalcMass"),
    *("score", "score_lead", "ln_candidates", "error_ppm", "abs_error_ppm", "isotope_error"),
    *("peptide_length", "missed_cleavages", "variable_modifications"),
    *("matched_n_terminal", "matched_c_terminal", "longest_series", "matched_intensity", "fragment_error"),
    *(f"charge{each}" for each in _CHARGES),
    *("Peptide", "Proteins"),
)
_ROWS_AT_ONCE = 500
_STATIC = re.compile(r"<\[([^\]]*)\]@(.)>")
_RESIDUE = re.compile(r"([A-Z])((?:\[[^\]]*\])*)")
_UNSAFE = re.compile(r'[\s"]')


class _Row(NamedTuple):
    rank: int
    spectrum_id: int
    scan: int
    precursor_mz: float
    is_centroid: int
    charge: int
    peptide: str
    proforma: str
    mass: float
    error_ppm: float
    isotope_error: int
    score: float
    is_decoy: int
    proteins: str
    residue_masses: str
    tolerance_da: float
    tolerance_ppm: float
    activation: str | None
    lead: float
    candidates: float
    missed_cleavages: int
    variable_modifications: int


async def identifications_pin(
    dataset: Dataset, *, run: str | None = None, header: bool = True
) -> AsyncIterator[bytes]:
    """The best match of every spectrum, decoys too, by rank. It refuses before its first piece, or not at all."""
    run, after = _word(run or run_name(dataset.run_file())), 0
    head = "\t".join(COLUMNS) + "\n" if header else ""
    while lines := await asyncio.to_thread(_lines, dataset, run, after):
        yield (head + "".join(lines)).encode()
        head, after = "", after + len(lines)
    yield head.encode()


def _lines(dataset: Dataset, run: str, after: int) -> list[str]:
    lines = []
    for row in map(_Row._make, dataset.rows(READS["scored_matches"], after, _ROWS_AT_ONCE)):
        if row.activation is None:
            cause = (
                "an earlier version made this search, and kept too little for Percolator; run Identify again"
            )
            raise NotFoundError("dataset", cause)
        numbers = (
            *(-1 if row.is_decoy else 1, row.scan, (row.precursor_mz - PROTON_MASS) * row.charge, row.mass),
            *(
                row.score,
                row.lead,
                math.log1p(row.candidates),
                row.error_ppm,
                abs(row.error_ppm),
                row.isotope_error,
            ),
            *(len(row.peptide), row.missed_cleavages, row.variable_modifications),
            *_fragment_features(dataset, row),
            *(int(min(row.charge, _CHARGES[-1]) == each) for each in _CHARGES),
        )
        cells = (
            f"{run}_{row.scan}_{row.charge}_1",
            *(f"{each:.6f}" if isinstance(each, float) else str(each) for each in numbers),
            _peptide(row.proforma),
            *map(_word, msgspec.json.decode(row.proteins) or [DECOY_PREFIX * row.is_decoy + "unknown"]),
        )
        lines.append("\t".join(cells) + "\n")
    return lines


def _fragment_features(dataset: Dataset, row: _Row) -> tuple[float, ...]:
    """Shares: of the bonds seen from each end and in one unbroken series, of the intensity, and of the tolerance."""
    mz, intensity = dataset.peaks(row.spectrum_id)
    if not row.is_centroid:
        mz, intensity = centroids(mz, intensity)
    residues, tolerance = (
        np.array(msgspec.json.decode(row.residue_masses)),
        FragmentTolerance(row.tolerance_da, row.tolerance_ppm),
    )
    ions = matched_fragments(
        residues, row.charge, row.activation, tolerance, mz, intensity, hydrogen_transfer=True
    )
    if not ions:
        return 0.0, 0.0, 0.0, 0.0, 1.0
    ends, bonds = _numbers_by_end(ions), len(residues) - 1
    longest = max(
        len(list(series))
        for numbers in ends
        for _, series in groupby(number - at for at, number in enumerate(numbers))
    )
    theory, seen = np.array([(each.mz, each.peak_mz) for each in ions]).T
    return (
        *(len(numbers) / bonds for numbers in ends),
        longest / bonds,
        float(sum({each.peak_mz: each.peak_intensity for each in ions}.values()) / intensity.sum()),
        float(np.mean(np.abs(seen - theory) / tolerance.at(theory))),
    )


def _numbers_by_end(ions: Sequence[Fragment]) -> list[list[int]]:
    return [sorted({each.number for each in ions if each.series[0] in letters}) for letters in ("bc", "yz")]


def _peptide(proforma: str) -> str:
    """In Comet's notation, with one shift to a residue: `-.n[+42.01]AC[+57.02]K.-`. The flanks are not known."""
    static = defaultdict(list, {residue: [delta] for delta, residue in _STATIC.findall(proforma)})

    def with_one_shift(found: re.Match[str]) -> str:
        deltas = [*static[found[1]], *re.findall(r"[^][]+", found[2])]
        return found[1] + (f"[{sum(map(Decimal, deltas)):+f}]" if deltas else "")

    text = _RESIDUE.sub(with_one_shift, _STATIC.sub("", proforma))
    text = re.sub(r"\A(\[[^\]]*\])-", r"n\1", re.sub(r"-(\[[^\]]*\])\Z", r"c\1", text))
    return f"-.{text}.-"


def _word(text: str) -> str:
    """Percolator knows no quoting, and some of its readers split at any white space."""
    return safe_cell(_UNSAFE.sub("_", text))
