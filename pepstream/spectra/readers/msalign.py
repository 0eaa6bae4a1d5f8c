"""Deconvoluted spectra, as TopFD and others write them."""

from collections.abc import Iterator
from typing import NamedTuple

from pepstream.files.decoding import Text
from pepstream.files.streams import printable
from pepstream.spectra.readers.fields import (
    Block,
    Mention,
    blaming,
    blocks,
    charge_of,
    decimal,
    mass_of,
    mention_of,
)
from schemas.errors import InputError

MAX_MASSES = 20_000
"""Of one spectrum. A short line can stand for over a hundred isotope peaks."""


class Mass(NamedTuple):
    mass: float
    intensity: float
    charge: int


class Deconvoluted(NamedTuple):
    """`number` is the file's own counter. What the file does not state about the precursor is 0."""

    mention: Mention
    number: int
    parent_scan: int
    activation: str
    precursor_mz: float
    precursor_charge: int
    precursor_mass: float
    precursor_intensity: float
    masses: list[Mass]
    other_precursors: int


def read_msalign(text: Text) -> Iterator[Deconvoluted]:
    for block in blocks(text, "IONS"):
        # The oldest files state no level, but only those of MS2 have precursors.
        level = block.first("LEVEL", whole=True) or (2 if "PRECURSOR_MASS" in block.keys else None)
        line, scans = block.required("SCANS")
        with blaming(text.name, line, "SCANS"):
            mention = mention_of(line, scans, level, block.first("RETENTION_TIME"))
        yield Deconvoluted(
            mention,
            int(block.first("SPECTRUM_ID" if "SPECTRUM_ID" in block.keys else "ID", whole=True) or 0),
            int(block.first("MS_ONE_SCAN", whole=True) or 0),
            printable(block.text("ACTIVATION").upper()[:20]),
            block.first("PRECURSOR_MZ") or 0,
            int(block.first("PRECURSOR_CHARGE", whole=True) or 0),
            block.first("PRECURSOR_MASS") or 0,
            block.first("PRECURSOR_INTENSITY") or 0,
            list(_masses(block)),
            block.text("PRECURSOR_MASS").rstrip(":").count(":"),
        )


def _masses(block: Block) -> Iterator[Mass]:
    if len(block.rows) > MAX_MASSES:
        cause = (
            f"the spectrum has over {MAX_MASSES:,} masses; deconvolute with a higher signal-to-noise ratio"
        )
        raise InputError(block.name, cause, block.line)
    for line, row in block.rows:
        cells = row.split("\t") if row.count("\t") >= 2 else row.split()
        try:
            if len(cells) < 3:
                raise ValueError("a mass line needs a mass, an intensity and a charge, with tabs between")
            yield Mass(mass_of(cells[0]), decimal(cells[1]), charge_of(cells[2]))
        except ValueError as error:
            raise InputError(block.name, str(error), line) from error
