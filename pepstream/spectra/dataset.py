"""Reading a dataset."""

import sqlite3
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from pepstream.queries.errors import NotFoundError
from pepstream.queries.paging import KeyNumber, Page, key_in, page_of
from pepstream.spectra.dataset_format import READS, check_exists, check_format, connect, peaks_of
from pepstream.spectra.identification.fragments import FragmentTolerance, matched_fragments
from schemas.spectra import (
    DEFAULT_FDR,
    MAX_SCAN,
    ChildScan,
    Chromatogram,
    DatasetSummary,
    Envelope,
    Identification,
    Peaks,
    Proteoform,
    Scan,
    Source,
    Spectrum,
)


@contextmanager
def open_dataset(path: Path) -> Iterator["Dataset"]:
    check_exists(path)
    with closing(Dataset(connect(path, "mode=ro&immutable=1"))) as dataset:
        check_format(dataset.connection)
        yield dataset


class Dataset:
    """As it was when it was opened."""

    def __init__(self, connection: sqlite3.Connection) -> None:
        self.connection = connection
        self._lock = threading.Lock()

    def close(self) -> None:
        """A cancelled request may have left a thread reading, and closing under it could crash SQLite."""
        with self._lock:
            self.connection.close()

    def summary(self) -> DatasetSummary:
        sources = [
            Source(part, name, msgspec.json.decode(parameters), made_at)
            for part, name, parameters, made_at in self._rows(READS["sources"])
        ]
        (counts,) = self._rows(READS["counts"], DEFAULT_FDR)
        facts: list[Any] = [any(each.part == "run" for each in sources), *counts, sources]
        return DatasetSummary(*facts)

    def chromatogram(self) -> Chromatogram:
        ((level,),) = self._rows(READS["lowest_timed_level"])
        rows = self._rows(READS["chromatogram"], level)
        return Chromatogram(level, *([row[column] for row in rows] for column in range(3)))

    def scan(self, number: int) -> Scan:
        return self._scan(number)[1]

    def spectrum(self, number: int) -> Spectrum:
        spectrum_id, scan = self._scan(number)
        with self._lock:
            mz, intensity = peaks_of(self.connection, spectrum_id)
        proteoforms = self._listed(Proteoform, "proteoforms", "of_spectrum", spectrum_id)
        identification, fragments = None, []
        for identification in self._listed(Identification, "identifications", "of_spectrum", spectrum_id):
            ((residues, *tolerance),) = self._rows(READS["fragmentation"], spectrum_id)
            masses = np.array(msgspec.json.decode(residues))
            fragments = matched_fragments(
                masses, identification.charge, scan.activation, FragmentTolerance(*tolerance), mz, intensity
            )
        peaks = Peaks(mz.tolist(), intensity.tolist())
        return Spectrum(scan, peaks, self._envelopes(spectrum_id), proteoforms, identification, fragments)

    def identifications(
        self, fdr: float = DEFAULT_FDR, limit: int = 100, after: str | None = None
    ) -> Page[Identification]:
        """The targets whose q-value is at most `fdr`, the best first."""
        rank = key_in(after, KeyNumber, 0)
        found = self._listed(Identification, "identifications", "after", rank, fdr, limit + 1)
        return page_of(found, limit, lambda each: each.rank)

    def proteoforms(self, limit: int = 100, after: str | None = None) -> Page[Proteoform]:
        """In the order of TopPIC's table."""
        found = self._listed(Proteoform, "proteoforms", "after", key_in(after, KeyNumber, 0), limit + 1)
        return page_of(found, limit, lambda each: each.id)

    def peptides(self, fdr: float = DEFAULT_FDR) -> dict[str, int]:
        """The number of spectra of each identified sequence."""
        return dict(self._rows(READS["peptides"], fdr))

    def _rows(self, query: str, *parameters: object) -> list[Any]:
        with self._lock:
            return self.connection.execute(query, parameters).fetchall()

    def _listed(self, kind: Any, name: str, which: str, *parameters: object) -> list[Any]:
        """For the two kinds whose last fields are `is_decoy` and a list of proteins."""
        rows = self._rows(READS[name] + "\n" + READS[f"{name}_{which}"], *parameters)
        return [kind(*facts, bool(is_decoy), msgspec.json.decode(names)) for *facts, is_decoy, names in rows]

    def _scan(self, number: int) -> tuple[int, Scan]:
        rows = self._rows(READS["scan"], number) if 0 <= number <= MAX_SCAN else []
        if not rows:
            raise NotFoundError("scan", f"the dataset has no scan {number}")
        spectrum_id, *facts = rows[0]
        facts.append([ChildScan(*row) for row in self._rows(READS["children"], number)])
        scan = Scan(*facts)
        scan.is_centroid = bool(scan.is_centroid)
        return spectrum_id, scan

    def _envelopes(self, spectrum_id: int) -> list[Envelope]:
        found = {
            id_: Envelope(id_, mass, charge, intensity, Peaks([], []))
            for id_, mass, charge, intensity in self._rows(READS["envelopes"], spectrum_id)
        }
        for id_, mz, intensity in self._rows(READS["env_peaks"], spectrum_id):
            found[id_].peaks.mz.append(mz)
            found[id_].peaks.intensity.append(intensity)
        return list(found.values())
