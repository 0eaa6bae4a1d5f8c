"""TopFD's envelopes with their theoretical peaks, in sections or as six fields to a peak."""

from collections.abc import Iterator
from typing import NamedTuple

from pepstream.files.decoding import Text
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
from pepstream.spectra.readers.msalign import Mass
from schemas.errors import InputError


class FittedEnvelope(NamedTuple):
    mention: Mention
    mass: Mass
    peaks: list[tuple[float, float]]


def read_env(text: Text) -> Iterator[FittedEnvelope]:
    for block in blocks(text, "ENVELOPE"):
        line, value = block.required("SPEC_SCAN")
        with blaming(text.name, line, "SPEC_SCAN"):
            mention = mention_of(line, value, block.first("MS_LEVEL", whole=True))
        line, value = block.required("THEO_MONO_MASS")
        with blaming(text.name, line, "THEO_MONO_MASS"):
            mass = mass_of(value)
        line, value = block.required("CHARGE")
        with blaming(text.name, line, "CHARGE"):
            charge = charge_of(value)
        peaks = list(_theoretical_peaks(block))
        intensity = block.first("THEO_INTE_SUM") or sum(height for _, height in peaks)
        yield FittedEnvelope(mention, Mass(mass, intensity, charge), peaks)


def _theoretical_peaks(block: Block) -> Iterator[tuple[float, float]]:
    is_theoretical = True
    for line, row in block.rows:
        cells = row.split()
        if cells[0].lower() in ("theoretical", "experimental"):
            is_theoretical = cells[0].lower() == "theoretical"
        elif is_theoretical:
            try:
                if len(cells) not in (2, 6):
                    raise ValueError("a peak line has two fields or six, with spaces between")
                yield decimal(cells[0]), decimal(cells[1])
            except ValueError as error:
                raise InputError(block.name, str(error), line) from error
