"""Fuzzes the reader of blocks with atheris. From the repository's root, after `pip install atheris`:

    python -m tests.fuzz.fuzz_blocks FOLDER -max_total_time=600

The kernels run as plain Python here, so that atheris sees their branches and numpy checks every index.
"""

import os
import sys
from pathlib import Path

import atheris
import numpy as np

os.environ["NUMBA_DISABLE_JIT"] = "1"
np.seterr(over="ignore")  # hashes overflow on purpose

with atheris.instrument_imports(include=["pepstream.peptides.block_format"]):
    from tests.fuzz import blocks

if __name__ == "__main__":
    (folder := Path(sys.argv[1])).mkdir(parents=True, exist_ok=True)
    for number, sample in enumerate(blocks.samples()):
        (folder / f"sample-{number}").write_bytes(sample)
    atheris.Setup([sys.argv[0], *sys.argv[1:], f"-artifact_prefix={folder}/"], blocks.check_any_block)
    atheris.Fuzz()
