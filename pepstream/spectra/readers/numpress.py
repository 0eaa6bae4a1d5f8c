"""The three MS-Numpress encodings. Damaged data raises `ValueError`."""

import struct

import numpy as np

from pepstream.proteomics.kernel import Array, tight_kernel

MAX_PEAKS = 5_000_000
TOO_MANY = f"it has over {MAX_PEAKS:,} peaks"
_DAMAGED = "its numpress data is damaged"


def linear(data: bytes) -> Array:
    """A scale, two values, and then how far each value lies off the line through the two before it."""
    if len(data) < 16 and len(data) not in (8, 12):
        raise ValueError(_DAMAGED)
    starts = np.frombuffer(data[8:16], "<u4").astype(np.int64)
    if not len(starts):
        return np.empty(0)
    steps = np.cumsum(np.concatenate([np.diff(starts), _integers(data[16:]).astype(np.int32)]))
    return np.asarray(np.cumsum(np.concatenate([starts[:1], steps])) / _scale(data))


def pic(data: bytes) -> Array:
    """Counts, rounded to whole numbers."""
    return _integers(data).astype(np.float64)


def slof(data: bytes) -> Array:
    """A scale, and then logarithms of 16 bits each."""
    if len(data) < 8 or len(data) % 2:
        raise ValueError(_DAMAGED)
    return np.expm1(np.frombuffer(data[8:], "<u2") / _scale(data)) if len(data) > 8 else np.empty(0)


def _scale(data: bytes) -> float:
    scale: float = struct.unpack_from(">d", data)[0]
    if not 0 < scale < np.inf:
        raise ValueError(_DAMAGED)
    return scale


def _integers(data: bytes) -> Array:
    packed = np.frombuffer(data, np.uint8)
    values = np.empty(min(2 * len(packed), MAX_PEAKS + 1), np.uint32)
    count = _unpack(np.stack([packed >> 4, packed & 15], axis=1, dtype=np.int8).ravel(), values)
    if count < 0:
        raise ValueError(_DAMAGED)
    if count > MAX_PEAKS:
        raise ValueError(TOO_MANY)
    return values[:count]


@tight_kernel
def _unpack(digits: Array, values: Array) -> int:
    """A number's first hex digit counts its leading 0s, or with 8 added its leading Fs. The rest come lowest first."""
    at = count = 0
    while at < len(digits) and count < len(values):
        head = digits[at]
        if head == 0 and at == len(digits) - 1:  # it only fills the last byte
            break
        written = 8 - head if head <= 8 else 16 - head
        if at + written >= len(digits):
            return -1
        value = 0 if head <= 8 else -1 << 4 * written
        for place in range(written):
            value |= digits[at + 1 + place] << 4 * place
        values[count] = value & 0xFFFFFFFF
        at, count = at + 1 + written, count + 1
    return count
