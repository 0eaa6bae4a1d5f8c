"""The marks by which a search engine says that a row is not to be counted."""

import re
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from pepstream.files.fasta.decoy_marks import is_marked
from pepstream.proteomics.kernel import Array
from pepstream.user_tables.sample_columns import Header

_DECOY = ("Reverse", "Decoy", "is_decoy", "EG.IsDecoy", "opt_global_cv_MS:1002217_decoy_peptide")
_CONTAMINANT = ("Potential contaminant", "Contaminant", "Is Contaminant")
_PROTEINS = (
    *("Proteins", "Protein", "Protein.Group", "Protein.Ids", "PG.ProteinAccessions", "PG.ProteinGroups"),
    *("Leading razor protein", "ProteinName", "accession"),
)
_Q_VALUE = ("Q.Value", "spectrum_q", "EG.Qvalue")
_SAYS_YES = frozenset(("+", "'+", "1", "1.0", "true", "yes", "wahr", "vrai", "verdadero", "vero", "waar"))
_SAYS_NO = frozenset(("", "-", "0", "0.0", "false", "no", "na", "nan", "falsch", "faux", "falso", "onwaar"))
_CONTAMINANT_PREFIX = re.compile(r"(?:^|[;,| ])(?:CON__|contam_|Cont_|cRAP[-_0-9])")
_DOUBTFUL_Q_VALUE = 0.05
_DECOYS, _CONTAMINANTS = "left out as decoys", "left out as contaminants"


class Mark(NamedTuple):
    column: int
    kinds: Callable[[list[str]], Array]
    """For each cell, 0 or the number of its remark. It raises `ValueError` with a cell that it cannot read."""
    remarks: tuple[str, ...]
    """What to say of the marked rows."""
    leaves_out: bool = True


def marks_in(header: Header, max_q_value: float | None) -> list[Mark]:
    """A row that bears several is reported under the first."""
    is_search = bool(header.all_of(["scannr", "spectrum"]))
    marks = [Mark(at, _by_cell(_says_yes), (_DECOYS,)) for at in header.all_of(_DECOY)]
    marks += [
        Mark(at, _by_cell(lambda cell: cell == "-1"), (_DECOYS,))
        for at in header.all_of(["label"] * is_search)
    ]
    if (proteins := header.first_of(_PROTEINS)) is not None:
        marks.append(Mark(proteins, _by_cell(_kind_of_proteins), (_DECOYS, _CONTAMINANTS)))
    marks += [Mark(at, _by_cell(_says_yes), (_CONTAMINANTS,)) for at in header.all_of(_CONTAMINANT)]
    for at in header.all_of(["rank"] * is_search):
        marks.append(Mark(at, _above(1), ("left out as not the best match of their spectrum",)))
    if (q_value := header.first_of(_Q_VALUE)) is None:
        if max_q_value is not None:
            raise header.refusal("it has no column of q-values; leave --max-q-value out")
    elif max_q_value is None:
        remark = f"with {header.listed([q_value])} above {_DOUBTFUL_Q_VALUE}, which count unless you give --max-q-value"
        marks.append(Mark(q_value, _above(_DOUBTFUL_Q_VALUE), (remark,), leaves_out=False))
    else:
        remark = f"left out with {header.listed([q_value])} above {max_q_value:g}"
        marks.append(Mark(q_value, _above(max_q_value), (remark,)))
    return marks


def _by_cell(kind_of: Callable[[str], int]) -> Callable[[list[str]], Array]:
    """Each distinct cell is tested once."""
    cached = cache(kind_of)
    return lambda cells: np.fromiter(map(cached, cells), np.int8, len(cells))


def _says_yes(cell: str) -> bool:
    if cell.lower() not in _SAYS_YES and cell.lower() not in _SAYS_NO:
        raise ValueError(cell)
    return cell.lower() in _SAYS_YES


def _kind_of_proteins(cell: str) -> int:
    """1 if all are decoys, whose mark may stand before `sp|` or after it. Otherwise 2 if any is a contaminant."""
    for each in cell.strip(";,").replace(",", ";").split(";"):
        if not (is_marked(each.strip()) or is_marked(each.partition("|")[2].partition("|")[0])):
            return 2 if _CONTAMINANT_PREFIX.search(cell) else 0
    return 1


def _above(most: float) -> Callable[[list[str]], Array]:
    def applies(cells: list[str]) -> Array:
        try:
            return np.fromiter(map(float, cells), float) > most
        except ValueError:  # Some are missing, or have a decimal comma.
            return np.fromiter(map(_number, cells), float) > most

    return applies


def _number(cell: str) -> float:
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        return 0
