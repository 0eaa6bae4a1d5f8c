"""Where a peptide lies in a protein."""

import re

from pepstream.proteomics.protease import cut_table
from schemas.settings import Digestion

_SPELLED_OUT_FROM = {"D": "[DB]", "N": "[NB]", "E": "[EZ]", "Q": "[QZ]"}
_LEUCINES = dict.fromkeys("IJL", "[IJL]")


def starts_as_substring(peptide: str, protein: str, equate_il: bool) -> list[int]:
    """Indexes from 0. Occurrences may overlap."""
    return _starts(peptide, protein, _LEUCINES if equate_il else {})


def starts_as_product(peptide: str, protein: str, equate_il: bool, digestion: Digestion) -> list[int]:
    """Only the places from which the digest releases it."""
    cuts = cut_table(digestion.protease)
    loses_methionine = protein.startswith("M") and digestion.initiator_methionine != "keep"
    first = int(loses_methionine and digestion.initiator_methionine == "remove")
    ends = {first, int(loses_methionine), len(protein)}

    def is_cut(at: int) -> bool:
        return at in ends or bool(cuts[ord(protein[at - 1]), ord(protein[at])])

    return [
        start
        for start in _starts(peptide, protein, _SPELLED_OUT_FROM | (_LEUCINES if equate_il else {}))
        if start >= first and is_cut(start) + is_cut(start + len(peptide)) >= 2 - digestion.semi_specific
    ]


def _starts(peptide: str, protein: str, classes: dict[str, str]) -> list[int]:
    pattern = "".join(classes.get(letter, letter) for letter in peptide)
    return [found.start() for found in re.finditer(f"(?={pattern})", protein)]
