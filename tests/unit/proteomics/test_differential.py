"""The statistics against SciPy's."""

import numpy as np
import pytest
from scipy import stats

from pepstream.proteomics import differential


@pytest.mark.parametrize(("left", "right"), [(2, 2), (3, 3), (3, 9), (25, 25), (500, 500)])
def test_p_and_q_values_are_those_of_scipy_also_with_missing_values(left, right):
    rng, columns = np.random.default_rng(left + right), 100
    logs = rng.normal(20, rng.uniform(0.01, 2, columns), (left + right, columns))
    logs[:left] += rng.normal(0, 3 / left, columns)
    logs[rng.random(logs.shape) < 0.2] = np.nan
    factors = rng.uniform(0.5, 2, left + right)
    values = np.nan_to_num(2**logs) * factors[:, None]
    expected = np.full(columns, np.nan)
    for at, column in enumerate(logs.T):
        one, other = (each[~np.isnan(each)] for each in (column[:left], column[left:]))
        if min(len(one), len(other)) > 1:
            expected[at] = stats.ttest_ind(one, other, equal_var=False).pvalue
    p_values = differential.welch_p_values(values, factors, [*range(left)], [*range(left, left + right)])
    np.testing.assert_allclose(p_values, expected, rtol=1e-7)
    is_tested, q_values = ~np.isnan(expected), differential.benjamini_hochberg(p_values)
    np.testing.assert_allclose(
        q_values[is_tested], stats.false_discovery_control(expected[is_tested]), rtol=1e-7
    )
    assert np.isnan(q_values[~is_tested]).all()


def test_values_without_spread_get_no_p_value_and_equal_means_get_one():
    values = np.array([[3.0, 2], [9, 24], [7, 2], [21, 24]])
    p_values = differential.welch_p_values(values, np.array([1.0, 3, 1, 3]), [0, 1], [2, 3])
    np.testing.assert_allclose(p_values, [np.nan, 1])


def test_a_sample_that_lacks_its_weak_peptides_is_not_scaled_for_that():
    full = 2.0 ** np.arange(10)
    values = np.array([full * 3 * (full > 20), full, full * 0])
    np.testing.assert_allclose(differential.median_ratio_factors(values), [3, 1, np.nan])
