"""Fuzzes one reader with atheris. From the repository's root, after `pip install atheris`:

    python -m tests.fuzz.fuzz_readers READER FOLDER -max_total_time=600

FOLDER keeps the inputs that were found, and any that broke a promise. Further arguments go to libFuzzer.
"""

import logging
import sys
from pathlib import Path

import atheris

from tests.fuzz import samples

with atheris.instrument_imports(include=["pepstream", "streamer"]):
    # These are otherwise imported on first use, too late to be instrumented.
    import streamer.readers.taxdump
    import streamer.readers.uniprot_text
    import streamer.readers.uniprot_xml  # noqa: F401
    from tests.fuzz import promises

TARGETS = {
    "fasta": (promises.check_file, [samples.FASTA.encode(), samples.FASTA.encode("utf-16")]),
    "text": (promises.check_file, [samples.TEXT.encode(), (samples.OLD_TEXT * 2).encode()]),
    "xml": (promises.check_file, [samples.XML.encode()]),
    "taxdump": (
        promises.check_taxdump,
        [promises.BETWEEN_FILES.join(map(str.encode, samples.TAXDUMP.values()))],
    ),
    "tables": (
        promises.check_table,
        [samples.TAXA.encode(), b"sep=;\nid;mass\n-3;1.234,5\n", b"-3,a,1E+00\n"],
    ),
    "deletions": (promises.check_file, [samples.DELETIONS.encode()]),
    "packing": (
        promises.check_file,
        [
            *(pack(samples.DELETIONS.encode()) for pack in samples.PACKERS.values()),
            samples.tar_of(samples.TAXDUMP)[:4096],
            samples.zip_of(samples.TAXDUMP),
        ],
    ),
}


def main():
    if len(sys.argv) < 3 or sys.argv[1] not in TARGETS:
        sys.exit(f"{__doc__}\nREADER is one of {', '.join(TARGETS)}.")
    check, seeds = TARGETS[sys.argv[1]]
    corpus = Path(sys.argv[2], sys.argv[1])
    corpus.mkdir(parents=True, exist_ok=True)
    for number, seed in enumerate(seeds):
        (corpus / f"seed-{number}").write_bytes(seed)
    logging.disable(logging.WARNING)
    options = ["-timeout=20", "-rss_limit_mb=1024", f"-artifact_prefix={corpus}-", *sys.argv[3:]]
    atheris.Setup([sys.argv[0], str(corpus), *options], check)
    atheris.Fuzz()


if __name__ == "__main__":
    main()
