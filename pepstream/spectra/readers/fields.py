"""What the result files have in common: blocks with keys, numbers, and the scan that a result is about."""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from pepstream.files.cells import parse_decimal, parse_integer
from pepstream.files.decoding import Text
from pepstream.files.streams import quoted
from schemas.errors import InputError
from schemas.spectra import MAX_CHARGE, MAX_SCAN

MAX_MASS = 500_000
MAX_BLOCK_LINES = 200_000
MAX_BLOCK_LENGTH = 2**24
SECONDS_IN = {
    name: seconds
    for seconds, names in (
        (0.001, ("ms", "millisecond", "milliseconds")),
        (1, ("s", "sec", "secs", "second", "seconds")),
        (60, ("min", "mins", "minute", "minutes")),
        (3600, ("h", "hr", "hour", "hours")),
    )
    for name in names
}
_THOUSANDS = re.compile(r"[0-9]{1,3}\s[0-9]{3}")
_MERGED_APART = 50


class Mention(NamedTuple):
    """What a line of a result file says about a spectrum. None where it says nothing."""

    line: int
    scan: int
    level: int | None
    seconds: float | None = None


class Block(NamedTuple):
    """Keys are in upper case, with `_` for a space. Each value and each other line has its line number."""

    name: str
    line: int
    keys: dict[str, tuple[int, str]]
    rows: list[tuple[int, str]]

    def text(self, key: str) -> str:
        return self.keys[key][1] if key in self.keys else ""

    def required(self, key: str) -> tuple[int, str]:
        if not self.text(key):
            raise InputError(self.name, f"the block has no {key}; write the file again", self.line)
        return self.keys[key]

    def first(self, key: str, *, whole: bool = False) -> float | None:
        """TopFD writes -1 for none. From 1.7 it lists a value for each precursor, with `:` between."""
        line, value = self.keys.get(key, (0, ""))
        with blaming(self.name, line, key):
            value = value.partition(":")[0]
            if not value or decimal(value) < 0:
                return None
            return (count if whole else decimal)(value)


@contextmanager
def blaming(name: str, line: int, what: str) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise InputError(name, f"{what}: {error}", line) from error


def blocks(text: Text, word: str) -> Iterator[Block]:
    """From `BEGIN word` to `END word`. Only comments and blank lines may stand between two."""
    begin, end = f"BEGIN {word}", f"END {word}"
    block, number, length, is_preamble = None, 0, 0, True
    for number, raw in enumerate(text.lines(), 1):
        line = raw.replace('"', "").strip()
        if not line or line.startswith("#"):
            continue
        mark, length = line.upper(), length + len(line) if block else 0
        if block is None:
            if mark == begin:
                block, is_preamble = Block(text.name, number, {}, []), False
            elif not is_preamble or mark == end:
                raise InputError(
                    text.name, f"{quoted(line)} is outside a block; put {begin} before it", number
                )
        elif mark == end:
            yield block
            block = None
        elif mark == begin or number - block.line > MAX_BLOCK_LINES or length > MAX_BLOCK_LENGTH:
            raise InputError(text.name, f"the block from line {block.line} has no {end}; add it", number)
        elif "=" in line:
            key, _, value = line.partition("=")
            block.keys[key.strip().upper().replace(" ", "_")] = number, value.strip()
        else:
            block.rows.append((number, line))
    if block:
        raise InputError(text.name, f"it is cut short before {end}; copy or write it again", number)
    if is_preamble:
        raise InputError(text.name, f"no line is just {begin}; give the file as TopFD writes it")


def decimal(text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        return parse_decimal(text)
    return value if math.isfinite(value) else parse_decimal(text)


def count(text: str, least: int = 0, most: int = MAX_SCAN) -> int:
    value = int(text) if text.isdecimal() and len(text) < 19 else parse_integer(text)
    if not least <= value <= most:
        raise ValueError(f"{quoted(text)} is not between {least} and {most:,}")
    return value


def charge_of(text: str) -> int:
    return count(text, 1, MAX_CHARGE)


def mass_of(text: str) -> float:
    if not 0 < (value := decimal(text)) <= MAX_MASS:
        raise ValueError(f"{quoted(text)} is not a mass above 0 and at most {MAX_MASS:,} Da")
    return value


def mention_of(line: int, scans: str, level: float | None, seconds: float | None = None) -> Mention:
    """Merged spectra count as the first of their scans, whose time need not be theirs."""
    first, *others = scans.split()
    if _THOUSANDS.fullmatch(scans) and (
        others[0][0] == "0" or abs(int(others[0]) - int(first)) > _MERGED_APART
    ):
        raise ValueError(f"{quoted(scans)} can be one scan or two; write it without a thousands separator")
    return Mention(line, count(first), int(level) if level else None, None if others else seconds)
