import numpy as np
import pytest

from pepstream.spectra.identification.fdr import precursor_evidence, q_values
from pepstream.spectra.identification.peak_weights import centroids


def test_a_q_value_is_the_lowest_ratio_of_decoys_to_targets_at_which_a_match_is_accepted():
    rng = np.random.default_rng(0)
    scores = np.sort(rng.integers(20, 80, 300))[::-1].astype(float)
    is_decoy = rng.random(300) < (75 - scores) / 100
    ratios = {cut: is_decoy[scores >= cut].sum() / (~is_decoy[scores >= cut]).sum() for cut in scores}
    expected = [min(ratio for cut, ratio in ratios.items() if cut <= score) for score in scores]
    assert q_values(scores, is_decoy) == pytest.approx(expected)


def test_a_match_without_evidence_is_not_accepted_for_want_of_decoys():
    assert q_values(np.array([30.0, -9.0]), np.zeros(2, bool)) == pytest.approx([0, 0.5])


def test_an_error_counts_for_a_match_where_the_best_matches_have_theirs():
    rng = np.random.default_rng(0)
    errors = np.concatenate([rng.normal(0.4, 0.03, 100), rng.uniform(-1, 1, 398), [0.4, 0.0]])
    added = precursor_evidence(-np.arange(500.0), errors)
    assert added[-2] > 1 > 0 > added[-1]
    assert np.mean(10 ** added[100:]) == pytest.approx(1, abs=0.3)


def test_a_profile_spectrum_gives_one_centroid_for_each_top():
    mz = np.array([100.00, 100.01, 100.02, 200.00, 200.01, 300.0])
    found, heights = centroids(mz, np.array([1.0, 4, 1, 3, 1, 2]))
    assert found[:2] == pytest.approx([100.01, 200.0025])
    assert heights[:2].tolist() == [4, 3]
