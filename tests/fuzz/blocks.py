"""What must hold for any bytes that are given to the reader of blocks."""

from contextlib import suppress

import numpy as np

from pepstream.peptides.block_format import (
    DamagedBlockError,
    KeyRanges,
    check_block,
    checksum,
    pack_blocks,
    read_ranges,
)
from pepstream.peptides.interface import StoredPeptides
from pepstream.peptides.tiers import in_key_order
from pepstream.proteomics.mass import current_mass_table
from pepstream.proteomics.peptide_edits import Peptides
from pepstream.proteomics.peptide_key import peptide_keys
from pepstream.proteomics.ragged import pack_texts

MASSES = current_mass_table()


def stored(set_of_sequence):
    sequences, set_ids = pack_texts(list(set_of_sequence)), np.array(list(set_of_sequence.values()), np.int32)
    return in_key_order(
        StoredPeptides(Peptides(*peptide_keys(sequences, MASSES), set_ids < 0, sequences), set_ids)
    )


def block_of(set_of_sequence):
    return pack_blocks(stored(set_of_sequence), np.array([0, len(set_of_sequence)]), 7).values.tobytes()


def samples():
    """Without their checksums, which `check_any_block` adds."""
    return [
        block_of({"ACDEFGHIK"[: 1 + n % 9] + "M" * (n // 9): n + 1 for n in range(count)})[8:]
        for count in (1, 17, 40)
    ]


def check_any_block(content):
    """It is refused, or read within its bounds. That shows only where the kernels check their bounds."""
    content = checksum(content, 7) + content
    with suppress(DamagedBlockError):
        check_block(7, content)
        ranges = KeyRanges.of_masses(np.array([0, 0, 500 * 10**9]), np.array([2**62, 2**62, 900 * 10**9]))
        buffer = np.frombuffer(bytearray(content), np.uint8)
        owners, _ = read_ranges(buffer, np.zeros(3, np.int64), ranges, np.array([True, False, False]), MASSES)
        assert np.count_nonzero(owners == 0) == int.from_bytes(content[8:12], "little")
        return True
    return False
