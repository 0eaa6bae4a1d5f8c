import gzip
import random
from dataclasses import replace

import numpy as np
import pytest
from pyteomics import mass

from pepstream.spectra import import_files, is_installed, open_dataset, run_topfd, run_toppic
from schemas.errors import PepstreamError
from schemas.spectra import TopfdParameters, ToppicParameters
from tests.conftest import require
from tests.support.samples import random_sequence
from tests.support.spectra import PROTON, Scan, uploads, write_msalign, write_mzml

PROTEIN = "AQDEFVKTLSGRYHNPEWKLIGDTAVRSEFQNK"


@pytest.fixture
def dataset(tmp_path):
    return tmp_path / "a project" / "dataset.sqlite"


@pytest.fixture
def installed():
    require(not (is_installed("topfd") and is_installed("toppic")) and "TopPIC Suite")


def isotope_peaks(neutral, charge):
    """A Poisson distribution is close to a protein's."""
    shares = np.cumprod([1, *(neutral / 1850 / k for k in range(1, 9))])
    return [
        ((neutral + 1.00235 * k) / charge + PROTON, 1e6 * share / shares.max())
        for k, share in enumerate(shares)
    ]


def top_down_run():
    """Its ids have no scan numbers, and the MS2 comes after both MS1."""
    rng, whole = random.Random(0), mass.fast_mass(PROTEIN)

    def noisy(peaks):
        noise = [(rng.uniform(300, 1900), rng.uniform(1e3, 3e3)) for _ in range(300)]
        return sorted(peak for peak in peaks + noise if peak[1] > 1e3)

    ions = [mass.fast_mass(PROTEIN[-length:]) for length in range(8, 31)]
    fragments = [peak for neutral in ions for peak in isotope_peaks(neutral, 2)]
    return [
        Scan(1, 1, 60.0, noisy(isotope_peaks(whole, 4) + isotope_peaks(whole, 5)), native_id="cycle=1"),
        Scan(2, 1, 66.0, noisy(isotope_peaks(whole, 4)), native_id="cycle=2"),
        Scan(3, 2, 63.0, noisy(fragments), (whole + 2) / 5 + PROTON, native_id="cycle=1 experiment=2"),
    ]


def test_a_packed_run_goes_through_topfd_and_toppic_to_its_protein(installed, dataset, tmp_path):
    run = write_mzml(tmp_path / "$(run); .mzML.gz", top_down_run())
    run.write_bytes(gzip.compress(run.read_bytes()))
    fasta = tmp_path / "--proteins"
    other = random_sequence(random.Random(0), 60)
    fasta.write_text(f">other\r\n{other}\r\n>P1 The one\r\nm{PROTEIN[:7]}\r\n{PROTEIN[7:]}*\r\n")
    import_files(dataset, uploads(run))
    run_topfd(dataset, TopfdParameters(max_charge=6, max_mass=5000))
    run_toppic(dataset, *uploads(fasta), ToppicParameters(max_shifts=0))
    with open_dataset(dataset) as opened:
        survey, fragments = opened.spectrum(1), opened.spectrum(3)
    tallest = max(survey.envelopes, key=lambda each: each.intensity)
    assert tallest.mono_mass == pytest.approx(mass.fast_mass(PROTEIN), abs=0.01)
    assert max(tallest.peaks.intensity) == pytest.approx(1e6, rel=0.1)
    assert [(each.protein_accession, each.proteoform) for each in fragments.proteoforms] == [
        ("P1", f"M.{PROTEIN}.")
    ]
    assert list(dataset.parent.iterdir()) == [dataset]


def test_what_the_programs_cannot_work_on_is_named_before_they_run(installed, dataset, tmp_path):
    scans = top_down_run()
    msalign = write_msalign(tmp_path / "ms2.msalign", [(replace(scans[2], charge=5), [(900.0, 1.0, 1)])])
    import_files(dataset, uploads(msalign))
    with pytest.raises(PepstreamError, match="results but no run"):
        run_topfd(dataset, TopfdParameters())
    with pytest.raises(PepstreamError, match=r"ms2\.msalign: it is not a FASTA file"):
        run_toppic(dataset, *uploads(msalign), ToppicParameters())
    import_files(dataset, uploads(write_mzml(tmp_path / "run", [replace(scans[0], is_centroid=False)])))
    with pytest.raises(PepstreamError, match="scan 1 is a profile spectrum"):
        run_topfd(dataset, TopfdParameters())
    with pytest.raises(PepstreamError, match="no deconvoluted MS2; run TopFD"):
        run_toppic(dataset, *uploads(msalign), ToppicParameters())


@pytest.mark.parametrize(
    ("script", "message"),
    [
        (None, "TopFD is not installed"),
        ("echo out of memory; exit 3", "TopFD failed with status 3: out of memory"),
        ("echo nothing to do", "TopFD wrote no spectra; it ended with: nothing to do"),
    ],
)
def test_a_missing_or_failing_program_leaves_the_dataset_as_it_was(
    dataset, tmp_path, monkeypatch, script, message
):
    import_files(dataset, uploads(write_mzml(tmp_path / "run", top_down_run())))
    before = dataset.read_bytes()
    if script:
        (tmp_path / "topfd").write_text(f"#!/bin/sh\n{script}\n")
        (tmp_path / "topfd").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(PepstreamError, match=message):
        run_topfd(dataset, TopfdParameters())
    assert dataset.read_bytes() == before
