"""Numbers as spreadsheets spell them, and cells that a spreadsheet will not run."""

import math
import re
from collections.abc import Iterable
from typing import Literal

from pepstream.files.streams import quoted

DecimalMark = Literal[".", ","]

_PLAIN_SIGNS = str.maketrans("\u2212\u2013\u2010\u2011\u00a0\u202f\u2009\u2019", "----   '")
_NUMBER = {
    mark: re.compile(
        rf"([+-]?) ?(\d*|[1-9]\d{{0,2}}(?:[ '{other}]\d{{3}})+)(?:[{mark}](\d*))?([eE][+-]?\d+)?", re.ASCII
    )
    for mark, other in (".,", ",.")
}
_WHOLE_NUMBER = re.compile(r"([+-]?) ?(\d{1,18}|\d{1,3}(?:[ ']\d{3}){1,5})(?:[.,]0{1,2})?", re.ASCII)
_SCIENTIFIC = re.compile(r"([+-]?\d)(?:[.,](\d{1,18}))?[eE]\+?(\d{1,2})", re.ASCII)
_FORMULA_START = re.compile(r"[\t\r\n]|\s*[=+\-@\uff1d\uff0b\uff0d\uff20]")
_NUMBERS_ONLY = re.compile(r"[+-]|[+-]\d++(?:[.,;] ?-?\d++)*+(?:[eE][+-]?\d++)?|[+-]\.\d++", re.ASCII)
_MISSING = frozenset(("", "-", "na", "n/a", "<na>", "nan", "null", "none", "\\n"))


def is_missing(cell: str) -> bool:
    """Empty, as people, R, pandas and SQL write that. Not a spreadsheet's `#N/A`, which is a failed look-up."""
    return cell.lower() in _MISSING


def parse_integer(cell: str) -> int:
    """Raises `ValueError` with a cause that is fit for the user."""
    # A spreadsheet's 1.23E+09 has lost digits, so an exponent is taken only if every digit is written.
    if (scientific := _SCIENTIFIC.fullmatch(_plain(cell))) is not None:
        lead, fraction, exponent = scientific.groups("")
        if len(fraction.rstrip("0")) <= int(exponent) <= len(fraction):
            return int(lead + fraction[: int(exponent)])
    number = _WHOLE_NUMBER.fullmatch(_plain(cell))
    if not number:
        raise ValueError(f"{quoted(cell)} is not a plain whole number; write it with digits only")
    return int(number[1] + re.sub("[ ']", "", number[2]))


def parse_decimal(cell: str, mark: DecimalMark | None = None) -> float:
    """Reads `15.9949`, `15,9949` and `1.234,5`. Raises `ValueError` with a cause that is fit for the user.

    `15,995` has two readings, so it needs `mark`: see `decimal_mark`. `15.995` is read with a decimal point
    unless `mark` is a comma, in which case it is refused.
    """
    point, comma = readings(cell)
    if point is not None and comma is not None and point != comma:
        if "." in cell and mark != ",":
            return point
        if "," in cell and mark is not None:
            return comma if mark == "," else point
        raise ValueError(
            f"{quoted(cell)} can mean {point:g} or {comma:g}; "
            "write every number with a decimal point and no thousands separator"
        )
    value = comma if point is None else point
    if value is None:
        raise ValueError(f"{quoted(cell)} is not a number; write it like 15.9949")
    return value


def decimal_mark(cells: Iterable[str]) -> DecimalMark | None:
    """The mark of a column, if the cells that have only one reading agree on it."""
    marks: set[DecimalMark] = set()
    for cell in cells:
        point, comma = readings(cell)
        if (point is None) != (comma is None):
            marks.add("," if point is None else ".")
    return marks.pop() if len(marks) == 1 else None


def readings(cell: str) -> tuple[float | None, float | None]:
    """Its value if the decimal mark is a point, and if it is a comma."""
    return _reading(cell, "."), _reading(cell, ",")


def safe_cell(cell: str) -> str:
    """Puts an apostrophe before what would run as a formula.

    Numbers and lists of them stay as they are, and so does a lone sign: MaxQuant marks decoys with a plus.
    """
    return f"'{cell}" if _FORMULA_START.match(cell) and not _NUMBERS_ONLY.fullmatch(cell) else cell


def _plain(cell: str) -> str:
    """A leading apostrophe is how a spreadsheet is told to keep a number as text."""
    return cell.translate(_PLAIN_SIGNS).strip().removeprefix("'")


def _reading(cell: str, mark: DecimalMark) -> float | None:
    number = _NUMBER[mark].fullmatch(_plain(cell))
    if not number or not (number[2] or number[3]):
        return None
    sign, whole, fraction, exponent = number.groups("")
    value = float(f"{sign}{re.sub('[^0-9]', '', whole)}.{fraction}{exponent}")
    return value if math.isfinite(value) else None
