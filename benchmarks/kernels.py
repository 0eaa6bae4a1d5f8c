"""The digest against pyteomics, and the reader of UniProt text against Biopython, each on one core."""

import gzip
import time
from collections.abc import Callable

import numpy as np
from Bio import SwissProt
from pyteomics import mass, parser

from benchmarks.bench import Bench
from benchmarks.corpus import read_proteins
from pepstream.proteomics.cleavage import bin_count, cleave
from pepstream.proteomics.digestion import Digest
from pepstream.proteomics.ragged import pack_texts


def kernels(bench: Bench) -> None:
    sequences = [each.sequence for each in bench.proteins if not set(each.sequence) & set("BJXZ")][::20]
    packed, text = pack_texts(sequences), bench.folder / "entries.txt"
    content = bench.text_file.read_bytes()
    text.write_bytes(gzip.decompress(content) if content.startswith(b"\x1f\x8b") else content)

    def with_pyteomics() -> None:
        for sequence in sequences:
            for peptide in parser.cleave(
                sequence, r"[KR](?=[^P])", 2, min_length=5, max_length=50, regex=True
            ):
                mass.fast_mass(peptide)

    def with_biopython() -> None:
        with text.open() as file:
            list(SwissProt.parse(file))

    count, bins = Digest(packed, bench.settings).counts.sum(), np.ones(bin_count(bench.settings), np.bool_)
    ours = _best(lambda: cleave(packed, bench.settings, bins, count))
    spelled_out, theirs = _best(lambda: Digest(packed, bench.settings).occurrences()), _best(with_pyteomics)
    bench.note(
        digest_rate=count / ours,
        digest_speedup=theirs / ours,
        binned_speedup=theirs / spelled_out,
        parse_speedup=_best(with_biopython) / _best(lambda: read_proteins(text)),
    )


def _best(work: Callable[[], object]) -> float:
    times = []
    for _ in range(5):
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return min(times)
