"""Attaches the results of TopFD and TopPIC to a dataset's spectra."""

import msgspec
import numpy as np

from pepstream.files.decoding import Text
from pepstream.spectra.dataset_format import READS, WRITES, has_run, peaks_of
from pepstream.spectra.drafts import Draft
from pepstream.spectra.envelopes import envelope_peaks
from pepstream.spectra.readers.env import read_env
from pepstream.spectra.readers.fields import Mention
from pepstream.spectra.readers.msalign import Deconvoluted, read_msalign
from pepstream.spectra.readers.toppic_tables import read_toppic_table
from pepstream.spectra.reporting import Reporter
from schemas.errors import InputError
from schemas.protein import DECOY_PREFIX
from schemas.spectra import FileKind, Part

_SECONDS_APART = 2
"""Runs number their scans alike, so it is the time that tells whether a result is about this one."""
_DROP_ENVELOPES = ("drop_env_peaks", "drop_envelopes")
_DROP_PRECURSORS = ("drop_deconvolutions", "drop_features")
"""TopPIC needs them and an env file has none, so only an msalign replaces them."""


class ResultImport:
    """One file. A dataset without a run gets a spectrum without peaks for each scan that the file names."""

    def __init__(self, draft: Draft, text: Text, reporter: Reporter, parameters: object = None) -> None:
        self._draft = draft
        self._connection = draft.connection
        self._text = text
        self._reporter = reporter
        self._parameters = parameters
        self._has_run = has_run(draft.connection)
        self._replaced: set[bool] = set()

    def run(self, kind: FileKind) -> None:
        count = {"msalign": self._msalign, "env": self._env, "toppic": self._table}[kind]()
        if not self._has_run:
            self._connection.executescript(WRITES["chain_levels"])
        self._reporter.log(f"{self._text.name}: {count:,} {'matches' if kind == 'toppic' else 'envelopes'}")

    def _msalign(self) -> int:
        count = others = 0
        for spectrum in read_msalign(self._text):
            spectrum_id = self._spectrum_for_envelopes(spectrum.mention, _DROP_ENVELOPES + _DROP_PRECURSORS)
            others += spectrum.other_precursors
            self._add_deconvolution(spectrum_id, spectrum)
            if spectrum.masses:
                ids = [
                    self._connection.execute(WRITES["add_envelope"], [spectrum_id, *mass]).lastrowid
                    for mass in spectrum.masses
                ]
                masses, _, charges = map(np.array, zip(*spectrum.masses, strict=True))
                rows, mz, heights = envelope_peaks(masses, charges, *peaks_of(self._connection, spectrum_id))
                peaks = zip(map(int, np.array(ids)[rows]), map(float, mz), map(float, heights), strict=True)
                self._connection.executemany(WRITES["add_env_peak"], peaks)
                count += len(ids)
        if others:
            self._reporter.log(
                f"{self._text.name}: {others:,} co-isolated precursors are left out; each MS2 keeps its first"
            )
        return count

    def _add_deconvolution(self, spectrum_id: int, spectrum: Deconvoluted) -> None:
        mention, number, parent, activation, mz, charge, mass, intensity, masses, _ = spectrum
        head = [spectrum_id, number, activation, mz, charge, mass, intensity]
        if not self._connection.execute(WRITES["add_deconvolution"], head).rowcount:
            cause = f"scan {mention.scan} comes a second time; give the file of one run"
            raise InputError(self._text.name, cause, mention.line)
        if not self._has_run:
            total = sum(each.intensity for each in masses)
            facts = [spectrum_id, parent, activation, mz, charge, intensity, total, _minutes(mention)]
            self._connection.execute(WRITES["describe_mentioned_spectrum"], facts)

    def _env(self) -> int:
        count = 0
        for mention, mass, peaks in read_env(self._text):
            envelope = [self._spectrum_for_envelopes(mention, _DROP_ENVELOPES), *mass]
            envelope_id = self._connection.execute(WRITES["add_envelope"], envelope).lastrowid
            self._connection.executemany(WRITES["add_env_peak"], [(envelope_id, *peak) for peak in peaks])
            count += 1
        return count

    def _table(self) -> int:
        self._connection.execute(WRITES["drop_sequences"])
        self._forget_spectra()
        count = 0
        for mention, accession, *facts, others in read_toppic_table(self._text):
            row = [
                accession,
                *facts,
                accession.startswith(DECOY_PREFIX),
                msgspec.json.encode(others).decode(),
            ]
            self._connection.execute(WRITES["add_sequence"], [self._spectrum(mention), *row])
            count += 1
        self._note_source("sequences")
        return count

    def _note_source(self, part: Part) -> None:
        for earlier_part, name, *_ in self._connection.execute(READS["sources"]).fetchall():
            if earlier_part == part:
                what = part.replace("ms", "MS").replace("_", " ")
                self._reporter.log(f"{self._text.name} replaces the {what} from {name}")
        self._draft.note_source(part, self._text.name, self._parameters)

    def _spectrum_for_envelopes(self, mention: Mention, drops: tuple[str, ...]) -> int:
        """The file's first envelope of MS1, or of MS2, removes those that were there."""
        level = mention.level or (self._known(mention) or (0, 1))[1]
        if (is_ms1 := level == 1) not in self._replaced:
            self._replaced.add(is_ms1)
            for query in drops:
                self._connection.execute(WRITES[query], [is_ms1])
            self._forget_spectra()
            self._note_source("ms1_envelopes" if is_ms1 else "ms2_envelopes")
        return self._spectrum(mention._replace(level=level))

    def _forget_spectra(self) -> None:
        if not self._has_run:
            self._connection.execute(WRITES["drop_unmentioned_spectra"])

    def _known(self, mention: Mention) -> tuple[int, int, float | None] | None:
        row = self._connection.execute(WRITES["spectrum_of_scan"], [mention.scan]).fetchone()
        return (row[0], row[1], row[2]) if row else None

    def _spectrum(self, mention: Mention) -> int:
        if not (known := self._known(mention)):
            if self._has_run:
                raise self._foreign(mention, "is not in the dataset's run")
            facts = [mention.scan, mention.level, _minutes(mention)]
            return self._connection.execute(WRITES["add_mentioned_spectrum"], facts).lastrowid or 0
        spectrum_id, level, minutes = known
        if level != mention.level:
            raise self._foreign(mention, f"is an MS{mention.level} here and an MS{level} in the dataset")
        # Some writers give minutes where seconds are due, and 0 where they know no time.
        if (stated := mention.seconds) and minutes:
            gaps = [stated - 60 * minutes, 60 * (stated - minutes)]
            if not self._has_run:  # then the dataset's own time may be from such a writer
                gaps.append(stated - 3600 * minutes)
            if min(map(abs, gaps)) > _SECONDS_APART:
                raise self._foreign(
                    mention, f"is at {stated:.1f} s here and at {60 * minutes:.1f} s in the dataset"
                )
        return spectrum_id

    def _foreign(self, mention: Mention, fault: str) -> InputError:
        cause = f"scan {mention.scan} {fault}; give results that were made from this run"
        return InputError(self._text.name, cause, mention.line)


def _minutes(mention: Mention) -> float | None:
    return None if mention.seconds is None else mention.seconds / 60
