"""Runs TopFD and TopPIC on a dataset. Their arguments are typed parameters and fixed names, and no shell is used."""

import re
import shutil
import subprocess
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Literal

from pepstream.files.decoding import decode
from pepstream.files.streams import printable
from pepstream.spectra.dataset_format import READS, WRITES, check_exists, has_run
from pepstream.spectra.drafts import Draft, drafting
from pepstream.spectra.readers.detection import kind_of
from pepstream.spectra.reporting import SILENT, Reporter
from pepstream.spectra.results import ResultImport
from pepstream.spectra.topfd_files import write_msalign, write_mzml
from pepstream.spectra.upload import Upload
from schemas.errors import InputError, PepstreamError
from schemas.spectra import FileKind, TopfdParameters, ToppicParameters

Program = Literal["topfd", "toppic"]

_TITLES = {"topfd": "TopFD", "toppic": "TopPIC"}
_PERCENT = re.compile(r"(\d{1,3})% finished")
_COUNTER = re.compile(r"(?i)processing \d+|\d% finished")


def is_installed(program: Program) -> bool:
    return shutil.which(program) is not None


def run_topfd(
    dataset: Path, parameters: TopfdParameters, threads: int = 1, reporter: Reporter = SILENT
) -> None:
    """Replaces the dataset's envelopes."""
    _check_ready("topfd", dataset)
    with drafting(dataset) as draft:
        if not has_run(draft.connection):
            raise PepstreamError(
                "the dataset has results but no run; import the mzML file for TopFD to work on"
            )
        has_ms1, orphans = write_mzml(draft.connection, draft.folder / "run.mzML", parameters.activation)
        if orphans:
            reporter.log(f"{orphans:,} MS2 come before the first MS1 and are left out")
        options = {
            "activation": parameters.activation,
            "max-charge": parameters.max_charge,
            "max-mass": parameters.max_mass,
            "mz-error": parameters.mz_error,
            "ms-one-sn-ratio": parameters.ms1_signal_to_noise,
            "ms-two-sn-ratio": parameters.ms2_signal_to_noise,
            "precursor-window": parameters.precursor_window,
            "missing-level-one": not has_ms1,
        }
        last_words = _run("topfd", options, ["run.mzML"], draft.folder, threads, reporter)
        outputs = [path for path in sorted(draft.folder.rglob("run_ms[12].msalign")) if _has_spectra(path)]
        if not outputs:
            raise PepstreamError(f"TopFD wrote no spectra; it ended with: {last_words}")
        for path in outputs:
            _import(
                draft,
                Upload(path, f"TopFD's {path.name.removeprefix('run_')}"),
                "msalign",
                parameters,
                reporter,
            )
        if (features := draft.folder / "run_ms2.feature").exists():
            draft.connection.execute(WRITES["drop_features"], [False])
            draft.connection.execute(WRITES["add_features"], [features.read_bytes()])
    reporter.progress(1)


def run_toppic(
    dataset: Path, fasta: Upload, parameters: ToppicParameters, threads: int = 1, reporter: Reporter = SILENT
) -> None:
    """Searches the deconvoluted MS2 against the proteins in `fasta`, and replaces the dataset's sequences."""
    _check_ready("toppic", dataset)
    with drafting(dataset) as draft:
        features = draft.connection.execute(READS["features"]).fetchone()
        if features:
            (draft.folder / "run_ms2.feature").write_bytes(features[0])
        write_msalign(
            draft.connection, draft.folder / "run_ms2.msalign", parameters.activation, renumber=not features
        )
        _write_fasta(fasta, draft.folder / "proteins.fasta")
        options = {
            "activation": parameters.activation,
            "fixed-mod": parameters.fixed_modification,
            "n-terminal-form": ",".join(dict.fromkeys(parameters.n_terminal_forms)),
            "decoy": parameters.decoys,
            "mass-error-tolerance": parameters.error_tolerance_ppm,
            "num-shift": parameters.max_shifts,
            "min-shift": parameters.min_shift,
            "max-shift": parameters.max_shift,
            "spectrum-cutoff-type": parameters.spectrum_cutoff_type,
            "spectrum-cutoff-value": parameters.spectrum_cutoff,
            "proteoform-cutoff-type": parameters.proteoform_cutoff_type,
            "proteoform-cutoff-value": parameters.proteoform_cutoff,
            "no-topfd-feature": not features,
        }
        last_words = _run(
            "toppic", options, ["proteins.fasta", "run_ms2.msalign"], draft.folder, threads, reporter
        )
        table = draft.folder / "run_ms2_toppic_prsm.tsv"
        if not table.exists():
            raise PepstreamError(f"TopPIC wrote no table; it ended with: {last_words}")
        _import(draft, Upload(table, f"TopPIC's search of {fasta.name}"), "toppic", parameters, reporter)
    reporter.progress(1)


def _check_ready(program: Program, dataset: Path) -> None:
    if not is_installed(program):
        raise PepstreamError(
            f"{_TITLES[program]} is not installed where the workers run; install TopPIC Suite "
            f"(Debian's `toppic`), or run `{program}` elsewhere and import its results"
        )
    check_exists(dataset)


def _run(
    program: Program,
    options: Mapping[str, object],
    files: Sequence[str],
    folder: Path,
    threads: int,
    reporter: Reporter,
) -> str:
    """Returns its last line. An option that is true is a flag; one that is false or None is left out."""
    given = {**options, "thread-number": threads, "skip-html-folder": True}
    arguments = [
        f"--{name}" if value is True else f"--{name}={value}"
        for name, value in given.items()
        if value is not None and value is not False
    ]
    reporter.log(" ".join([program, *arguments, *files]))
    last, percent = "", ""
    with subprocess.Popen(
        [program, *arguments, *files],
        cwd=folder,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
        errors="replace",
    ) as process:
        try:
            for raw in process.stdout or ():
                line = printable(raw.strip())
                if (done := _PERCENT.search(line)) and percent != (percent := done[1]):
                    reporter.progress(min(int(percent), 99) / 100)
                if line and not _COUNTER.search(line):
                    reporter.log(last := line[:500])
        except BaseException:
            process.kill()
            raise
    if process.returncode:
        how = f"signal {-process.returncode}" if process.returncode < 0 else f"status {process.returncode}"
        raise PepstreamError(f"{_TITLES[program]} failed with {how}: {last}")
    return last


def _has_spectra(path: Path) -> bool:
    with path.open("rb") as file:
        return any(line.startswith(b"BEGIN IONS") for line in file)


def _import(draft: Draft, output: Upload, kind: FileKind, parameters: object, reporter: Reporter) -> None:
    with output.content() as stream:
        ResultImport(draft, decode(stream), reporter, parameters).run(kind)


def _write_fasta(fasta: Upload, path: Path) -> None:
    """Unpacked, and with each sequence on one line, since TopPIC's index needs lines of one length."""
    if kind_of(fasta) != "fasta":
        raise InputError(printable(fasta.name), "it is not a FASTA file; give TopPIC the proteins to search")
    with fasta.content() as stream, path.open("w", encoding="ascii", errors="replace") as file:
        header, has_residues = "", False
        for number, raw in enumerate(decode(stream).lines(), 1):
            line = raw.strip()
            if line.startswith(">"):
                header = "\n" * has_residues + f">{printable(line[1:].strip()) or f'protein_{number}'}\n"
            elif (residues := "".join(line.split()).rstrip("*").upper()) and not line.startswith((";", "#")):
                if not (residues.isascii() and residues.isalpha() and (header or has_residues)):
                    cause = "the line is neither a header nor the letters of a protein; correct or remove it"
                    raise InputError(stream.name, cause, number)
                file.write(header + residues)
                header, has_residues = "", True
        if not has_residues:
            raise InputError(stream.name, "it has no sequences; give TopPIC the proteins to search")
        file.write("\n")
