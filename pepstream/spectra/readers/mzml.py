"""The mass spectra of an mzML file. Its index and its counts can be wrong, so they are not relied on."""

import math
import re
from collections.abc import Iterator
from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np

from pepstream.files.streams import Stream, printable, quoted
from pepstream.proteomics.kernel import Array
from pepstream.spectra.readers.arrays import decode_array
from pepstream.spectra.readers.fields import SECONDS_IN
from pepstream.spectra.readers.xml_elements import mzml_elements
from schemas.errors import InputError
from schemas.spectra import MAX_CHARGE, MAX_SCAN

ACTIVATIONS = {
    "MS:1000598": "ETD",  # before the collisions, which may supplement it
    "MS:1002631": "ETD",
    "MS:1003182": "ETD",
    "MS:1000250": "ECD",
    "MS:1003246": "UVPD",
    "MS:1000435": "MPD",
    "MS:1000262": "MPD",
    "MS:1000422": "HCD",
    "MS:1002481": "HCD",
    "MS:1000133": "CID",
    "MS:1002472": "CID",
}
_MZ_ARRAY, _INTENSITY_ARRAY = "MS:1000514", "MS:1000515"
_TIME_UNITS = {
    "UO:0000028": "ms",
    "UO:0000010": "s",
    "MS:1000039": "s",
    "UO:0000031": "min",
    "MS:1000038": "min",
    "UO:0000032": "h",
}
_SCAN_NUMBER = re.compile(r"(?:^|\s)(?:scan|scanId|spectrum|index)=([0-9]{1,10})(?!\S)")
_MAX_GROUPED_PARAMETERS = 100_000
_MAX_GROUP_SIZE = 200
"""Each reference to a group copies it."""
_MAX_ID_LENGTH = 1_000
_MAX_LEVEL = 100
_MAX_PEAKS_A_BYTE = 5
"""Real files, even with numpress and zlib, need several bytes for a peak."""
_ZEROS_AS_A_PEAK = 10
"""Points of no intensity are not stored, but take time to unpack."""
_FREE_PEAKS = 1_000_000

_Parameters = dict[str, Element]


class Precursor(NamedTuple):
    """0 or empty where the file says nothing. `mz` is the selected ion's, or else the isolation target."""

    mz: float = 0
    charge: int = 0
    intensity: float = 0
    target_mz: float = 0
    low_mz: float = 0
    high_mz: float = 0
    activation: str = ""
    parent_id: str = ""


class RawSpectrum(NamedTuple):
    """`position` counts from 1. `number` is the one in the native id. The peaks are those above 0, in file order."""

    position: int
    native_id: str
    number: int | None
    level: int
    minutes: float | None
    injection_time: float | None
    is_centroid: bool
    instrument: str
    polarity: int
    precursor: Precursor
    mz: Array
    intensity: Array


class MzmlReader:
    def __init__(self, stream: Stream) -> None:
        self.skipped = 0
        """Spectra without an m/z axis, such as those of a UV detector."""
        self.emptied = 0
        """Spectra that declare peaks, and whose arrays hold none."""
        self._name = stream.name
        self._elements = mzml_elements(stream, ("referenceableParamGroup", "spectrum"))
        self._groups: dict[str, _Parameters] = {}
        self._grouped = self._position = self._peaks = 0

    @property
    def share_read(self) -> float:
        declared = self._elements.declared_count
        return min(1, self._position / int(declared)) if re.fullmatch("[1-9][0-9]{0,9}", declared) else 0

    def __iter__(self) -> Iterator[RawSpectrum]:
        for line, element in self._elements:
            try:
                if element.tag != "spectrum":
                    self._add_group(element)
                elif spectrum := self._spectrum(element):
                    yield spectrum
            except ValueError as error:
                cause = f"{element.tag} {quoted(element.get('id', ''))}: {error}; convert the run again"
                raise InputError(self._name, cause, line) from error

    def _count_peaks(self, count: int) -> None:
        """Or a small file could fill the disk with arrays that each keep within their limit."""
        self._peaks += count
        if self._peaks > max(_FREE_PEAKS, _MAX_PEAKS_A_BYTE * self._elements.bytes_read):
            raise ValueError(
                f"the arrays unpack to over {_MAX_PEAKS_A_BYTE} peaks a byte, which real data does not"
            )

    def _add_group(self, element: Element) -> None:
        group = self._groups[element.get("id", "")] = self._parameters(element)
        if len(group) > _MAX_GROUP_SIZE:
            raise ValueError(f"it has over {_MAX_GROUP_SIZE} parameters")
        self._grouped += 1 + len(group)
        if self._grouped > _MAX_GROUPED_PARAMETERS:
            raise ValueError(f"the groups hold over {_MAX_GROUPED_PARAMETERS:,} parameters")

    def _parameters(self, element: Element | None) -> _Parameters:
        own: _Parameters = {}
        inherited: _Parameters = {}
        for child in () if element is None else element:
            if child.tag == "cvParam":
                own[child.get("accession", "").strip()] = child
            elif child.tag == "referenceableParamGroupRef":
                if (name := child.get("ref", "")) not in self._groups:
                    raise ValueError(f"it refers to the parameter group {quoted(name)}, which is not defined")
                inherited |= self._groups[name]
        return inherited | own

    def _spectrum(self, element: Element) -> RawSpectrum | None:
        self._position += 1
        if element.find("spectrumDescription") is not None:
            raise ValueError("it is in mzML 1.0, and only 1.1 can be read")
        own, arrays = self._parameters(element), self._arrays(element)
        self._count_peaks(sum(map(len, arrays.values())) // (2 * _ZEROS_AS_A_PEAK))
        level = _number(own, "MS:1000511", "MS level")
        if not level and _MZ_ARRAY not in arrays:
            self.skipped += 1
            return None
        native_id = printable(element.get("id", ""))
        if len(native_id) > _MAX_ID_LENGTH:
            raise ValueError(f"its id is over {_MAX_ID_LENGTH:,} characters long")
        precursor = element.find("precursorList/precursor")
        level = level or (1 if precursor is None else 2)
        if level not in range(1, _MAX_LEVEL):
            raise ValueError(f"{level:g} is not an MS level")
        scan = element.find("scanList/scan")
        timing = self._parameters(scan)
        numbers = [int(each) for each in _SCAN_NUMBER.findall(native_id)]
        declares_peaks = bool(element.get("defaultArrayLength", "").strip("0 "))
        mz, intensity = _peaks(arrays, declares_peaks)
        self._count_peaks(len(mz))
        self.emptied += declares_peaks and not any(map(len, arrays.values()))
        return RawSpectrum(
            self._position,
            native_id,
            numbers[-1] if numbers and 1 <= numbers[-1] <= MAX_SCAN else None,
            int(level),
            _minutes(timing),
            _number(timing, "MS:1000927", "injection time"),
            "MS:1000128" not in own,
            "" if scan is None else scan.get("instrumentConfigurationRef", "")[:_MAX_ID_LENGTH],
            ("MS:1000130" in own) - ("MS:1000129" in own),
            Precursor() if precursor is None or level == 1 else self._precursor(precursor),
            mz,
            intensity,
        )

    def _arrays(self, element: Element) -> dict[str, Array]:
        arrays = {}
        for array in element.iterfind("binaryDataArrayList/binaryDataArray"):
            parameters = self._parameters(array)
            for kind in (_MZ_ARRAY, _INTENSITY_ARRAY):
                if kind in parameters and kind not in arrays:
                    arrays[kind] = decode_array(array.findtext("binary", ""), parameters)
        return arrays

    def _precursor(self, element: Element) -> Precursor:
        ion, window, activation = (
            self._parameters(element.find(path))
            for path in ("selectedIonList/selectedIon", "isolationWindow", "activation")
        )
        target = _number(window, "MS:1000827", "isolation target") or 0
        mz = _number(ion, "MS:1000744", "precursor m/z") or _number(ion, "MS:1000040", "m/z") or target
        charge = _number(ion, "MS:1000041", "charge") or 0
        if charge % 1 or abs(charge) > MAX_CHARGE:
            raise ValueError(f"{charge:g} is not a charge")
        below, above = (
            _number(window, each, "isolation offset") or 0 for each in ("MS:1000828", "MS:1000829")
        )
        centre = target or mz
        return Precursor(
            mz,
            int(charge),
            _number(ion, "MS:1000042", "precursor intensity") or 0,
            target,
            *((centre - below, centre + above) if centre and (below or above) else (0, 0)),
            next((name for accession, name in ACTIVATIONS.items() if accession in activation), ""),
            printable(element.get("spectrumRef", "")[:_MAX_ID_LENGTH]),
        )


def _number(parameters: _Parameters, accession: str, what: str) -> float | None:
    text = parameters[accession].get("value", "").strip() if accession in parameters else ""
    try:
        value = float(text or "nan")
    except ValueError:
        raise ValueError(f"its {what}, {quoted(text)}, is not a number") from None
    return value if math.isfinite(value) else None


def _minutes(parameters: _Parameters) -> float | None:
    if (time := _number(parameters, "MS:1000016", "start time")) is None:
        return None
    stated = parameters["MS:1000016"]
    accession, name = (stated.get(each, "").strip() for each in ("unitAccession", "unitName"))
    unit = _TIME_UNITS.get(accession) or name.lower() or accession or "s"
    if unit not in SECONDS_IN:
        raise ValueError(f"{quoted(unit)} is not a known unit of time")
    return time / (60 / SECONDS_IN[unit])


def _peaks(arrays: dict[str, Array], declares_peaks: bool) -> tuple[Array, Array]:
    mz, intensity = (arrays.get(kind, np.empty(0)) for kind in (_MZ_ARRAY, _INTENSITY_ARRAY))
    if len(mz) != len(intensity):
        raise ValueError(f"it has {len(mz):,} m/z values and {len(intensity):,} intensities")
    if not arrays and declares_peaks:
        raise ValueError("it declares peaks, but has no m/z and intensity arrays")
    kept = intensity > 0
    mz, intensity = mz[kept], intensity[kept]
    if not ((np.abs(mz) < 1e9).all() and (intensity < 1e100).all()):
        raise ValueError("its arrays hold numbers that cannot be peaks")
    return mz, intensity
