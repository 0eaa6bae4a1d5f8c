"""A block: a few hundred peptides in the order of their keys, without the keys, which follow from the sequences.

    8 bytes    XXH3-64 of the rest, seeded with the block's id
    4 bytes    the number of peptides
    20 bytes   for every 16th peptide: its mass, its hash, and where its record starts in the block
    records    a byte of length, 4 bytes of set id, and 5 bits for each residue, with A as 0

Numbers are little-endian. The kernels that read a block check no bounds, so each must pass `check_block` first.
"""

from typing import NamedTuple

import numpy as np
import xxhash

from pepstream.peptides.interface import StoredPeptides
from pepstream.proteomics.kernel import Array, tight_kernel
from pepstream.proteomics.mass import weights_by_byte
from pepstream.proteomics.peptide_edits import Peptides
from pepstream.proteomics.peptide_key import AS_LEUCINE, FNV_OFFSET_BASIS, FNV_PRIME
from pepstream.proteomics.ragged import Ragged, offsets_of
from schemas.errors import PepstreamError
from schemas.settings import MassTable

_CHECKSUM, _HEADER, _ENTRY, _STRIDE, _RECORD = 8, 12, 20, 16, 5
_WARMED_TOGETHER, _WARMED_BYTES = 16, 256
_A = ord("A")
_u = np.uint64


class DamagedBlockError(PepstreamError):
    def __init__(self, what: str, id_: int, fault: str) -> None:
        super().__init__(f"{what} {id_} of the packed peptides is {fault}; `pepstream rebuild` mends it")


class KeyRanges(NamedTuple):
    """Each includes both its ends. A key is a mass and a hash."""

    low_mass: Array
    low_hash: Array
    high_mass: Array
    high_hash: Array

    @staticmethod
    def of_masses(lows: Array, highs: Array) -> "KeyRanges":
        return KeyRanges(lows, np.full(len(lows), -(2**63)), highs, np.full(len(lows), 2**63 - 1))

    def take(self, rows: Array | slice) -> "KeyRanges":
        return KeyRanges(self[0][rows], self[1][rows], self[2][rows], self[3][rows])


def block_borders(peptides: Peptides, most_bytes: int, most_peptides: int) -> Array:
    """Where to cut so that each block is as full as it may be. The peptides of one key stay together all the same."""
    borders = np.zeros(len(peptides.mass) + 1, np.int64)
    count = _cut(peptides.mass, peptides.hash, peptides.sequences.offsets, most_bytes, most_peptides, borders)
    return borders[: count + 1]


def pack_blocks(stored: StoredPeptides, borders: Array, first_id: int) -> Ragged:
    """Block i has the peptides from `borders[i]` to below `borders[i + 1]`, and the id `first_id + i`."""
    mass, hashes, _, sequences = stored.peptides
    offsets = np.zeros(len(borders), np.int64)
    _measure(sequences.offsets, borders, offsets)
    blocks = Ragged(np.empty(offsets[-1], np.uint8), offsets)
    _pack(mass, hashes, stored.set_ids, *sequences, borders, *blocks)
    content = blocks.values.data
    for id_, (start, end) in enumerate(zip(offsets.tolist(), offsets[1:].tolist(), strict=False), first_id):
        content[start : start + _CHECKSUM] = checksum(content[start + _CHECKSUM : end], id_)
    return blocks


def checksum(content: bytes | memoryview, id_: int) -> bytes:
    return xxhash.xxh3_64_digest(content, id_)


def check_block(id_: int, content: bytes) -> None:
    is_whole = content[:_CHECKSUM] == checksum(memoryview(content)[_CHECKSUM:], id_)
    if not is_whole or not _is_well_formed(np.frombuffer(content, np.uint8)):
        raise DamagedBlockError("block", id_, "damaged")


def read_ranges(
    buffer: Array, starts: Array, ranges: KeyRanges, is_whole: Array, masses: MassTable
) -> tuple[Array, StoredPeptides]:
    """The peptides of range i in the block at `starts[i]`, with that i. `is_whole` marks blocks that lie within it."""
    weights = weights_by_byte(masses)
    room = 4 * len(starts) + 1024 * int(np.count_nonzero(is_whole)) + 2048
    while True:
        owners, places = np.empty(room + 1, np.int64), np.empty(room, np.int64)
        count = _find(buffer, starts, ranges, is_whole, weights, masses.water, owners, places)
        if count <= room:
            break
        room = count
    places = places[:count]
    offsets = offsets_of(buffer[places])
    mass, hashes, set_ids = np.empty(count, np.int64), np.empty(count, np.int64), np.empty(count, np.int32)
    sequences = Ragged(np.empty(offsets[-1], np.uint8), offsets)
    _unpack(buffer, places, weights, masses.water, mass, hashes, set_ids, *sequences)
    return owners[:count], StoredPeptides(Peptides(mass, hashes, set_ids < 0, sequences), set_ids)


@tight_kernel
def _put(out: Array, at: int, value: int, size: int) -> None:
    for byte in range(size):
        out[_u(at + byte)] = value >> 8 * byte & 255


@tight_kernel
def _get(buffer: Array, at: int, size: int) -> int:
    value = _u(0)
    for byte in range(size):
        value |= _u(buffer[_u(at + byte)]) << _u(8 * byte)
    return int(np.int64(value))


@tight_kernel
def _after(buffer: Array, record: int) -> int:
    return record + _RECORD + (5 * int(np.int64(buffer[_u(record)])) + 7) // 8


@tight_kernel
def _size(offsets: Array, row: int, first: int) -> int:
    """What a peptide adds to the block that begins with the row `first`."""
    length = int(offsets[row + 1] - offsets[row])
    return _RECORD + (5 * length + 7 >> 3) + _ENTRY * ((row - first) % _STRIDE == 0)


@tight_kernel
def _cut(
    mass: Array, hashes: Array, offsets: Array, most_bytes: int, most_peptides: int, borders: Array
) -> int:
    blocks = first = 0
    while first < len(mass):
        end, size = first, _HEADER
        for row in range(first, len(mass) + 1):
            if row == len(mass) or (
                row > first and (mass[row], hashes[row]) != (mass[row - 1], hashes[row - 1])
            ):
                is_over = size > most_bytes or row - first > most_peptides
                if not is_over or end == first:
                    end = row
                if is_over or row == len(mass):
                    break
            size += _size(offsets, row, first)
        blocks, first = blocks + 1, end
        borders[blocks] = end
    return blocks


@tight_kernel
def _measure(offsets: Array, borders: Array, starts: Array) -> None:
    for block in range(len(borders) - 1):
        end = starts[block] + _HEADER
        for row in range(borders[block], borders[block + 1]):
            end += _size(offsets, row, borders[block])
        starts[block + 1] = end


@tight_kernel
def _pack(
    mass: Array,
    hashes: Array,
    set_ids: Array,
    letters: Array,
    offsets: Array,
    borders: Array,
    out: Array,
    starts: Array,
) -> None:
    for block in range(len(borders) - 1):
        start, first, count = starts[block], borders[block], borders[block + 1] - borders[block]
        _put(out, start + _CHECKSUM, count, 4)
        at = start + _HEADER + _ENTRY * -(-count // _STRIDE)
        for row in range(first, first + count):
            if (row - first) % _STRIDE == 0:
                entry = start + _HEADER + _ENTRY * ((row - first) // _STRIDE)
                _put(out, entry, mass[row], 8)
                _put(out, entry + 8, hashes[row], 8)
                _put(out, entry + 16, at - start, 4)
            out[_u(at)] = offsets[row + 1] - offsets[row]
            _put(out, at + 1, int(np.int64(set_ids[row])), 4)
            at, bits, held = at + _RECORD, 0, 0
            for place in range(offsets[row], offsets[row + 1]):
                bits, held = bits | (int(np.int64(letters[_u(place)])) - _A) << held, held + 5
                if held >= 8:
                    out[_u(at)] = bits & 255
                    at, bits, held = at + 1, bits >> 8, held - 8
            if held:
                out[_u(at)] = bits
                at += 1


@tight_kernel
def _is_well_formed(block: Array) -> bool:
    """Whether the index names the very records that it should, and the last record ends with the block."""
    if len(block) < _HEADER:
        return False
    count = _get(block, _CHECKSUM, 4)
    at = _HEADER + _ENTRY * -(-count // _STRIDE)
    for row in range(count):
        if at >= len(block) or (
            row % _STRIDE == 0 and _get(block, _HEADER + _ENTRY * (row // _STRIDE) + 16, 4) != at
        ):
            return False
        at = _after(block, at)
    return count > 0 and at == len(block)


@tight_kernel
def _letter(buffer: Array, record: int, position: int) -> int:
    """It reads the next byte only if the residue reaches into it."""
    at, shift = record + _RECORD + (5 * position >> 3), 5 * position & 7
    bits = int(np.int64(buffer[_u(at)])) | int(np.int64(buffer[_u(at + (shift > 3))])) << 8
    return _A + (bits >> shift & 31)


@tight_kernel
def _weigh(buffer: Array, record: int, weights: Array) -> int:
    """Eight residues fill five bytes, which are read at once."""
    length, mass = int(np.int64(buffer[_u(record)])), 0
    for group in range(length // 8):
        bits = _get(buffer, record + _RECORD + 5 * group, 5)
        for position in range(8):
            mass += weights[_u(_A + (bits >> 5 * position & 31))]
    for position in range(length // 8 * 8, length):
        mass += weights[_u(_letter(buffer, record, position))]
    return mass


@tight_kernel
def _compare(buffer: Array, record: int, mass: int, other_mass: int, other_hash: int) -> int:
    """The sign of the record's key minus the other. Its hash is worked out only if the masses are the same."""
    if mass != other_mass:
        return 1 if mass > other_mass else -1
    state = FNV_OFFSET_BASIS
    for position in range(buffer[_u(record)]):
        state = (state ^ AS_LEUCINE[_letter(buffer, record, position)]) * FNV_PRIME
    return int(np.int64(state) > other_hash) - int(np.int64(state) < other_hash)


@tight_kernel
def _seek(buffer: Array, start: int, count: int, mass: int, hash_: int) -> int:
    """The last entry of the index that lies below the key, or else the first."""
    low, high = 0, (count - 1) // _STRIDE
    while low < high:
        middle = (low + high + 1) // 2
        entry = start + _HEADER + _ENTRY * middle
        if (_get(buffer, entry, 8), _get(buffer, entry + 8, 8)) < (mass, hash_):
            low = middle
        else:
            high = middle - 1
    return low


@tight_kernel
def _warm_ahead(buffer: Array, starts: Array, mass: Array, hashes: Array) -> int:
    """Reads what the searches in these blocks will need, in three steps whose reads do not depend on each other.

    The processor then waits for many cache lines at once, which is far quicker than for each in turn.
    """
    total = 0
    for start in starts:
        total += buffer[_u(start + _CHECKSUM)]
    for start in starts:
        for at in range(64, _HEADER + _ENTRY * (_get(buffer, start + _CHECKSUM, 4) // _STRIDE), 64):
            total += buffer[_u(start + at)]
    for pair, start in enumerate(starts):
        count = _get(buffer, start + _CHECKSUM, 4)
        entry = _seek(buffer, start, count, mass[pair], hashes[pair])
        record = start + _get(buffer, start + _HEADER + _ENTRY * entry + 16, 4)
        for at in range(record, min(record + _WARMED_BYTES, len(buffer)), 64):
            total += buffer[_u(at)]
    return total


@tight_kernel
def _find(
    buffer: Array,
    starts: Array,
    ranges: KeyRanges,
    is_whole: Array,
    weights: Array,
    water: int,
    owners: Array,
    places: Array,
) -> int:
    """Counts the records in the ranges, and notes as many as `places` has room for. `owners` has a spare slot."""
    low_mass, low_hash, high_mass, high_hash = ranges
    found = 0
    for pair in range(len(starts)):
        if pair % _WARMED_TOGETHER == 0:
            owners[-1] = _warm_ahead(
                buffer, starts[pair : pair + _WARMED_TOGETHER], low_mass[pair:], low_hash[pair:]
            )
        start = starts[pair]
        count = _get(buffer, start + _CHECKSUM, 4)
        entry = 0 if is_whole[pair] else _seek(buffer, start, count, low_mass[pair], low_hash[pair])
        record = start + _get(buffer, start + _HEADER + _ENTRY * entry + 16, 4)
        row, step = entry * _STRIDE, 0 if is_whole[pair] else _STRIDE // 2
        while step > 1:  # Stepping over a record is far quicker than weighing it.
            if row + step < count:
                ahead = record
                for _ in range(step):
                    ahead = _after(buffer, ahead)
                mass = water + _weigh(buffer, ahead, weights)
                if _compare(buffer, ahead, mass, low_mass[pair], low_hash[pair]) < 0:
                    row, record = row + step, ahead
            step //= 2
        for _ in range(row, count):
            is_within = True
            if not is_whole[pair]:
                mass = water + _weigh(buffer, record, weights)
                if _compare(buffer, record, mass, high_mass[pair], high_hash[pair]) > 0:
                    break
                is_within = _compare(buffer, record, mass, low_mass[pair], low_hash[pair]) >= 0
            if is_within and found < len(places):
                owners[found], places[found] = pair, record
            found += is_within
            record = _after(buffer, record)
    return found


@tight_kernel
def _unpack(
    buffer: Array,
    places: Array,
    weights: Array,
    water: int,
    mass: Array,
    hashes: Array,
    set_ids: Array,
    letters: Array,
    offsets: Array,
) -> None:
    for row in range(len(places)):
        record, total, state = places[row], water, FNV_OFFSET_BASIS
        for position in range(buffer[_u(record)]):
            letter = _u(_letter(buffer, record, position))
            letters[_u(offsets[row] + position)] = letter
            total += weights[letter]
            state = (state ^ AS_LEUCINE[letter]) * FNV_PRIME
        mass[row], hashes[row], set_ids[row] = (
            total,
            np.int64(state),
            (_get(buffer, record + 1, 4) ^ 2**31) - 2**31,
        )
