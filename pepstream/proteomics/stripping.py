"""From a peptide as search engines write it to its bare sequence."""

import re

_INNERMOST = re.compile(r"\[[^\[\]]*\]|\([^()]*\)|\{[^{}]*\}")
_GLOBAL = re.compile(r"<[^<>]*>")
_TAG = "\0"
_MASS = re.compile(r"[+-][0-9]++(?:\.[0-9]++)?|(?<![0-9])[0-9]++\.[0-9]++")
_CHARGE = re.compile(r"(?<=[A-Za-z_\0])[./][+-]?[0-9]{1,2}$")
_FLANKED = re.compile(r"(?:[A-Za-z*_-]?|[A-Z]{2,10})\.(.+)\.(?:[A-Za-z*_-]?|[A-Z]{2,10})")
_BRACKETED_FLANKS = re.compile(r"\[[A-Z-]+\]\.(.+)\.\[[A-Z-]+\]")
_TERMINUS_MARK = re.compile(r"^n(?=[\0*#@^~$%!])|(?<=[A-Z\0])c[\0*#@^~$%!]+$")
_LOWER_CASE_LABEL = re.compile(r"(?:ac|cam|ox|ph|de|gl|py)[A-Z]|p[STY]")
_DECORATION = re.compile(r"[\0_\-*#@^~$%!?'.]")
_LONGEST = 20_000
_DEEPEST = 5


def bare_sequence(written: str) -> str | None:
    """Without modifications, flanking residues and charge. None if what is left is not letters alone.

    It reads `M[+15.99]`, `M(Oxidation (M))`, `M(UniMod:35)`, `M+15.99`, `M*`, `n[43]PEP`, `_PEP_`, `K.PEP.R`
    and ProForma.
    """
    text = written.strip()
    if text.isascii() and text.isalpha():
        return _upper(text)
    if len(text) > _LONGEST:
        return None
    if flanked := _BRACKETED_FLANKS.fullmatch(text):
        text = flanked[1]
    for _ in range(_DEEPEST):
        text = _INNERMOST.sub(_TAG, text)
    text = _MASS.sub(_TAG, _CHARGE.sub("", _GLOBAL.sub("", text)))
    if flanked := _FLANKED.fullmatch(text):
        text = flanked[1]
    if "." in text.strip(".\0"):  # one flank only, and no telling which side is the peptide
        return None
    text = _DECORATION.sub("", _TERMINUS_MARK.sub("", text))
    return _upper(text) if text.isascii() and text.isalpha() else None


def _upper(letters: str) -> str | None:
    """In `PEPmK` a small letter is a modified residue, but in `oxMK` or `pSK` it may be a label."""
    return None if _LOWER_CASE_LABEL.search(letters) else letters.upper()
