"""From a user's files to the dataset."""

import sqlite3
from collections.abc import Sequence
from functools import cache
from pathlib import Path

import numpy as np

from pepstream.files.decoding import decode
from pepstream.files.streams import Stream, printable
from pepstream.spectra.dataset_format import WRITES
from pepstream.spectra.drafts import Draft, drafting
from pepstream.spectra.readers.detection import kind_of
from pepstream.spectra.readers.mzml import MzmlReader, RawSpectrum
from pepstream.spectra.reporting import SILENT, Reporter
from pepstream.spectra.results import ResultImport
from pepstream.spectra.upload import Upload
from schemas.errors import InputError, PepstreamError

_ORDER = ("mzml", "msalign", "env", "toppic")
_PEAKS_AT_ONCE = (256, 16, 1)
"""Rows in one statement. SQLite takes them several times as fast as one by one."""


def import_files(dataset: Path, uploads: Sequence[Upload], reporter: Reporter = SILENT) -> None:
    """All of them or none, the run first. A run starts the dataset afresh; results replace those of their kind."""
    kinds = [kind_of(upload) for upload in uploads]
    if not uploads or kinds.count("mzml") > 1:
        raise PepstreamError("a dataset holds one run; give one mzML file, its results, or both")
    if "fasta" in kinds:
        name = printable(uploads[kinds.index("fasta")].name)
        raise InputError(name, "it is a FASTA file of proteins, which only a TopPIC search takes")
    replaces_all = "mzml" in kinds and dataset.exists()
    with drafting(dataset, afresh="mzml" in kinds) as draft:
        for kind, upload in sorted(zip(kinds, uploads, strict=True), key=lambda each: _ORDER.index(each[0])):
            with upload.content() as stream:
                if kind == "mzml":
                    _import_run(draft, stream, reporter)
                else:
                    ResultImport(draft, decode(stream), reporter).run(kind)
    if replaces_all:
        reporter.log("The run has taken the place of all that the dataset held")
    reporter.progress(1)


def _import_run(draft: Draft, stream: Stream, reporter: Reporter) -> None:
    connection, reader = draft.connection, MzmlReader(stream)
    connection.executescript(WRITES["make_claims"])
    spectra = peaks = percent = 0
    for spectrum in reader:
        _add_spectrum(connection, spectrum)
        _add_peaks(connection, spectrum, peaks)
        spectra, peaks = spectra + 1, peaks + len(spectrum.mz)
        if percent < (percent := int(99 * reader.share_read)):
            reporter.progress(percent / 100)
    if not spectra:
        raise InputError(stream.name, "it holds no mass spectra; check that it is the right run")
    (has_own_numbers,) = connection.execute(WRITES["has_own_numbers"]).fetchone()
    connection.execute(WRITES["number_scans"], [has_own_numbers])
    connection.execute(WRITES["find_parents"])
    connection.executescript(WRITES["chain_levels"])
    draft.note_source("run", stream.name)
    reporter.log(f"{stream.name}: {spectra:,} spectra with {peaks:,} peaks")
    if not has_own_numbers:
        reporter.log("Its ids give no unique scan numbers, so the scans are numbered by position, from 1")
    if reader.skipped:
        reporter.log(f"{reader.skipped:,} spectra have no m/z axis and are left out")
    if reader.emptied:
        reporter.log(f"{reader.emptied:,} spectra declare peaks, but their arrays are empty")


def _add_spectrum(connection: sqlite3.Connection, spectrum: RawSpectrum) -> None:
    position, native_id, number, level, minutes, injection_time, is_centroid, instrument, polarity, *_ = (
        spectrum
    )
    *precursor, parent_id = spectrum.precursor
    facts = position, native_id, level, minutes, injection_time, is_centroid, instrument, polarity
    totals = len(spectrum.mz), float(spectrum.intensity.sum())
    connection.execute(WRITES["add_spectrum"], [*facts, *totals, *precursor])
    connection.execute(WRITES["add_claim"], [position, native_id, number, parent_id])


def _add_peaks(connection: sqlite3.Connection, spectrum: RawSpectrum, before: int) -> None:
    left = np.stack([spectrum.mz, spectrum.intensity], axis=1)
    for size in _PEAKS_AT_ONCE:
        if whole := len(left) // size * size:
            rows = enumerate(left[:whole].reshape(-1, 2 * size))
            connection.executemany(
                _statement(size), ([spectrum.position, before + at * size, *row.tolist()] for at, row in rows)
            )
            left, before = left[whole:], before + whole


@cache
def _statement(peaks: int) -> str:
    return WRITES["add_peaks"].format(rows=", ".join(f"(?1, ?2 + {at + 1}, ?, ?)" for at in range(peaks)))
