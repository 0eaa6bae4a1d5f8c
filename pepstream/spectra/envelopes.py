"""The isotope peaks of a deconvoluted mass: averagine's pattern, scaled to the observed peaks."""

from functools import cache

import numpy as np

from pepstream.proteomics.kernel import Array, tight_kernel
from pepstream.proteomics.mass import DALTON, PROTON

ISOTOPE_SPACING = 1.00235
"""Averagine's mean step from one isotope peak to the next, in dalton."""
_PROTON = PROTON / DALTON
_AVERAGINE_MASS = 111.0543056
_AVERAGINE = np.array([4.9384, 7.7583, 1.3577, 1.4773, 0.0417])
_HEAVY_ISOTOPES = (
    (0.010815728,),
    (0.000115013,),
    (0.003653296,),
    (0.000380926, 0.002054994),
    (0.007895568, 0.044741552, 0.0, 0.000105274),
)
"""Of C, H, N, O and S, for 1, 2, ... more neutrons, relative to the light isotope."""
_MOST_NEUTRONS = 512
_MOST_PEAKS = 160
"""Both are enough for the heaviest mass that a file may have."""
_MZ_TOLERANCE = 0.01
_FAINTEST = 0.01
_TRIMMED_SHARE = 0.05


def envelope_peaks(masses: Array, charges: Array, mz: Array, intensity: Array) -> tuple[Array, Array, Array]:
    """For the envelopes of one spectrum, whose `mz` rises: each peak's envelope, m/z and height.

    An envelope takes its heights out of the observed peaks, so a later one sees only what is left.
    """
    atoms = np.floor(np.outer(masses / _AVERAGINE_MASS, _AVERAGINE))
    left, pattern = intensity.copy(), np.empty(_MOST_NEUTRONS)
    places, matches = np.empty(_MOST_NEUTRONS), np.empty(_MOST_NEUTRONS, np.int64)
    found, count = np.empty((len(masses) * _MOST_PEAKS, 3)), 0
    for row, (mass, charge) in enumerate(zip(masses.tolist(), charges.tolist(), strict=True)):
        first, end = _pattern(atoms[row] @ _logarithms(), pattern)
        first, end = _fit(mass, charge, first, end, pattern, mz, left, places, matches)
        peaks = found[count : count + end - first]
        peaks[:, 0], peaks[:, 1], peaks[:, 2] = row, places[first:end], pattern[first:end]
        count += end - first
    return found[:count, 0].astype(np.int64), found[:count, 1], found[:count, 2]


@cache
def _logarithms() -> Array:
    """Term k of the logarithm of each element's pattern as a power series, times k.

    Convolving patterns multiplies their series, so a molecule's logarithm is a weighted sum of these.
    """
    terms = np.zeros((len(_HEAVY_ISOTOPES), _MOST_NEUTRONS))
    for series, heavy in zip(terms, _HEAVY_ISOTOPES, strict=True):
        for k in range(1, _MOST_NEUTRONS):
            own = k * heavy[k - 1] if k <= len(heavy) else 0
            series[k] = own - sum(share * series[k - step] for step, share in enumerate(heavy[:k], 1))
    return terms


@tight_kernel
def _pattern(logarithm: Array, pattern: Array) -> tuple[int, int]:
    """Fills in the heights, with 100 for the tallest. Returns the range of those that are not too faint."""
    pattern[0] = tallest = 1.0
    end = 1
    while end < len(pattern):
        height = 0.0
        for k in range(1, end + 1):
            height += logarithm[k] * pattern[end - k] / end
        if height <= _FAINTEST * tallest:
            break
        pattern[end], tallest, end = height, max(tallest, height), end + 1
    first = 0
    while pattern[first] <= _FAINTEST * tallest:
        first += 1
    for k in range(first, end):
        pattern[k] *= 100 / tallest
    return first, end


@tight_kernel
def _nearest(mz: Array, wanted: float) -> int:
    """-1 if no peak is within the tolerance."""
    low, high = 0, len(mz)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if mz[middle] < wanted else (low, middle)
    if low == len(mz) or (low and wanted - mz[low - 1] < mz[low] - wanted):
        low -= 1
    return low if low >= 0 and abs(mz[low] - wanted) <= _MZ_TOLERANCE else -1


@tight_kernel
def _fit(
    mass: float,
    charge: int,
    first: int,
    end: int,
    pattern: Array,
    mz: Array,
    left: Array,
    places: Array,
    matches: Array,
) -> tuple[int, int]:
    """Scales `pattern`, takes it from `left`, and returns its range without faint ends that match nothing."""
    lowest, highest, strongest, weakest = end, -1, 0.0, np.inf
    for k in range(first, end):
        places[k] = (mass + k * ISOTOPE_SPACING) / charge + _PROTON
        peak = _nearest(mz, places[k])
        matches[k] = peak if peak >= 0 and left[peak] > 0 else -1
        if matches[k] >= 0:
            lowest, highest = min(lowest, k), k
            strongest, weakest = max(strongest, left[peak]), min(weakest, left[peak])
    tallest, shortest = 0.0, np.inf
    for k in range(lowest, highest + 1):
        tallest, shortest = max(tallest, pattern[k]), min(shortest, pattern[k])
    spare = 0.0
    for k in range(first, end):
        pattern[k] *= (strongest + weakest) / (tallest + shortest) if highest >= 0 else 1.0
        spare += _TRIMMED_SHARE * pattern[k]
        if matches[k] >= 0:
            left[matches[k]] = max(0.0, left[matches[k]] - pattern[k])
    while True:
        front = pattern[first] if matches[first] < 0 else np.inf
        back = pattern[end - 1] if matches[end - 1] < 0 else np.inf
        spare -= min(front, back)
        if spare < 0:
            return first, end
        first, end = (first + 1, end) if front < back else (first, end - 1)
