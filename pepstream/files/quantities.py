"""A table's columns of quantities as arrays, in whichever locale it was saved."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from pepstream.files.cells import DecimalMark, is_missing, readings
from pepstream.files.streams import quoted
from schemas.errors import InputError
from schemas.limits import MAX_QUANTITY

_Floats = NDArray[np.float64]
_AS_NAN = dict.fromkeys(("", "NA", "Filtered"), "nan")
"""The common ways to write a missing value. `Filtered` is Spectronaut's."""
_MARK_NAMES = {".": "point", ",": "comma"}
_REMEDY = "save the table with a decimal point and no thousands separator"


class QuantityReader:
    """One table has one decimal mark. A cell such as `1,234` waits until another cell has shown which it is."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._mark: DecimalMark | None = None
        self._proof = ""
        self._waiting: list[tuple[_Floats, int, str, int]] = []

    def read(self, heading: str, cells: Sequence[str], lines: Sequence[int]) -> _Floats:
        """NaN where a cell is missing. The values are final only after `finish`."""
        if (values := self._plainly(cells)) is not None:
            return values
        values = np.full(len(cells), np.nan)
        for at, (cell, line) in enumerate(zip(cells, lines, strict=True)):
            if is_missing(cell) or cell in _AS_NAN:
                continue
            point, comma = readings(cell)
            if (value := comma if point is None else point) is None or not 0 <= value <= MAX_QUANTITY:
                cause = (
                    "is not a number" if value is None else "is no quantity (a logarithm cannot be added up)"
                )
                raise InputError(self._name, f"{quoted(cell)} under {quoted(heading)} {cause}", line)
            values[at] = value
            if point is None or comma is None:
                self._note_mark("," if point is None else ".", cell, line)
            elif point != comma:
                self._waiting.append((values, at, cell, line))
        return values

    def finish(self, expects_commas: bool) -> str | None:
        """Settles the cells that wait. Returns a remark if their mark had to be assumed."""
        for values, at, cell, line in self._waiting:
            point, comma = readings(cell)
            if self._mark is None and ("," in cell or expects_commas):
                raise InputError(
                    self._name, f"{quoted(cell)} can mean {point:g} or {comma:g}; {_REMEDY}", line
                )
            values[at] = comma if self._mark == "," else point
        if self._mark or not self._waiting:
            return None
        _, _, cell, line = self._waiting[0]
        return (
            f"{quoted(cell)} on line {line} is read with a decimal point; if that marks thousands, {_REMEDY}"
        )

    def _plainly(self, cells: Sequence[str]) -> _Floats | None:
        """All at once, if they hold no sign but the known decimal mark."""
        text = "\0".join(cells)
        if not text.isascii() or any(sign in text for sign in "_.," if sign != self._mark):
            return None
        if self._mark == ",":
            cells = text.replace(",", ".").split("\0")
        with suppress(ValueError):
            values = np.fromiter(map(float, map(_AS_NAN.get, cells, cells)), np.float64, len(cells))
            if not ((values < 0) | (values > MAX_QUANTITY)).any():
                return values
        return None

    def _note_mark(self, mark: DecimalMark, cell: str, line: int) -> None:
        if self._mark is None:
            self._mark, self._proof = mark, f"{quoted(cell)} on line {line}"
        elif mark != self._mark:
            cause = f"{quoted(cell)} needs a decimal {_MARK_NAMES[mark]}, but {self._proof} needs a "
            raise InputError(self._name, f"{cause}{_MARK_NAMES[self._mark]}; {_REMEDY}", line)
