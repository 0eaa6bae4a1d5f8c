"""The numbers in one `binaryDataArray` of an mzML file."""

import binascii
from collections.abc import Mapping
from xml.etree.ElementTree import Element

import numpy as np
from isal import isal_zlib

from pepstream.files.streams import quoted
from pepstream.proteomics.kernel import Array
from pepstream.spectra.readers import numpress
from pepstream.spectra.readers.numpress import MAX_PEAKS, TOO_MANY

_NUMBER_TYPES = {"MS:1000521": "<f4", "MS:1000523": "<f8", "MS:1000519": "<i4", "MS:1000522": "<i8"}
_NUMPRESS = {
    "MS:1002312": numpress.linear,
    "MS:1002313": numpress.pic,
    "MS:1002314": numpress.slof,
    "MS:1002746": numpress.linear,
    "MS:1002747": numpress.pic,
    "MS:1002748": numpress.slof,
}
_ZLIB = {"MS:1000574", "MS:1002746", "MS:1002747", "MS:1002748"}
_KNOWN = {"MS:1000576", *_ZLIB, *_NUMPRESS}


def decode_array(text: str, parameters: Mapping[str, Element]) -> Array:
    """As float64. Raises `ValueError` with a cause that is fit for the user."""
    for accession, parameter in parameters.items():
        if accession not in _KNOWN and "compression" in (name := parameter.get("name", "")):
            raise ValueError(f"it is packed by {quoted(name)}, and only zlib and numpress can be read")
    try:
        data = binascii.a2b_base64(text)
    except ValueError:
        raise ValueError("its base64 text is damaged") from None
    if data and not _ZLIB.isdisjoint(parameters):
        data = _inflate(data)
    if not data:
        return np.empty(0)
    if len(data) > 8 * MAX_PEAKS:
        raise ValueError(TOO_MANY)
    with np.errstate(all="ignore"):  # what overflows is refused by the caller
        values = _numbers(data, parameters)
    if len(values) > MAX_PEAKS:
        raise ValueError(TOO_MANY)
    return values


def _numbers(data: bytes, parameters: Mapping[str, Element]) -> Array:
    for accession, unpack in _NUMPRESS.items():
        if accession in parameters:
            return unpack(data)
    for accession, number_type in _NUMBER_TYPES.items():
        if accession in parameters:
            if len(data) % np.dtype(number_type).itemsize:
                raise ValueError("an array ends in the middle of a number")
            return np.frombuffer(data, number_type).astype(np.float64)
    raise ValueError("an array does not say that its numbers are floats or integers of 32 or 64 bits")


def _inflate(data: bytes) -> bytes:
    inflater = isal_zlib.decompressobj()
    try:
        inflated = inflater.decompress(data, 8 * MAX_PEAKS + 1)
    except isal_zlib.error:  # type: ignore[misc]
        raise ValueError("its zlib data is damaged") from None
    if not inflater.eof:
        raise ValueError(TOO_MANY if len(inflated) > 8 * MAX_PEAKS else "its zlib data is cut short")
    return inflated
