"""Normalisation, ratios and tests between conditions. Each array has a row for each sample, and 0 for missing."""

import math

import numpy as np

from pepstream.proteomics.kernel import Array


def median_ratio_factors(values: Array) -> Array:
    """Each sample's median ratio to the one with the most peptides, over those that both have. NaN if none."""
    reference = values[np.argmax([np.count_nonzero(each) for each in values])]
    factors = np.full(len(values), np.nan)
    for at, sample in enumerate(values):
        if (shared := (sample > 0) & (reference > 0)).any():
            factors[at] = 2 ** np.median(np.log2(sample[shared]) - np.log2(reference[shared]))
    return factors


def total_factors(values: Array) -> Array:
    """Each sample's total over the largest total. NaN for an empty sample."""
    totals = values.sum(axis=1)
    return np.where(totals > 0, totals / (totals.max() or 1), np.nan)


def log_moments(values: Array, factors: Array, samples: list[int]) -> tuple[Array, Array, Array]:
    """Of the scaled log2 values in these samples: each column's count, mean and sum of squared deviations."""
    count, mean, squares = (np.zeros(values.shape[1]) for _ in range(3))
    for at in samples:  # Welford's method needs one sample in memory at a time.
        seen = np.flatnonzero(values[at])
        logs = np.log2(values[at, seen] / factors[at])
        count[seen] += 1
        step = logs - mean[seen]
        mean[seen] += step / count[seen]
        squares[seen] += step * (logs - mean[seen])
    return count, np.where(count > 0, mean, np.nan), squares


def log2_ratios(values: Array, factors: Array, condition: list[int], control: list[int]) -> Array:
    """Each column's difference of mean logarithms. NaN unless both sides have it."""
    return np.asarray(log_moments(values, factors, condition)[1] - log_moments(values, factors, control)[1])


def welch_p_values(values: Array, factors: Array, condition: list[int], control: list[int]) -> Array:
    """Two-sided, of each column's logarithms. NaN unless each side has two values, and some of them differ."""
    sides = np.array([log_moments(values, factors, side) for side in (condition, control)])
    # Rounding leaves a trace of variance in equal values, which would make any difference significant.
    is_tested = (sides[:, 0] > 1).all(axis=0) & (sides[:, 2].sum(axis=0) > 1e-20)
    counts, means, squares = sides[:, :, is_tested].swapaxes(0, 1)
    errors = squares / (counts - 1) / counts
    freedom = errors.sum(axis=0) ** 2 / (errors**2 / (counts - 1)).sum(axis=0)
    p_values = np.full(values.shape[1], np.nan)
    p_values[is_tested] = _student_tails((means[0] - means[1]) ** 2 / errors.sum(axis=0), freedom)
    return p_values


def benjamini_hochberg(p_values: Array) -> Array:
    """Over those that are not NaN."""
    order = np.argsort(p_values)[: np.count_nonzero(~np.isnan(p_values))]
    scaled = p_values[order] * len(order) / np.arange(1, len(order) + 1)
    q_values = np.full(len(p_values), np.nan)
    q_values[order] = np.minimum.accumulate(scaled[::-1])[::-1]
    return q_values


def _student_tails(t_squared: Array, freedom: Array) -> Array:
    """The regularised incomplete beta function. SciPy has it, but once installed it slows every start of numba."""
    x, rest = freedom / (freedom + t_squared), t_squared / (freedom + t_squared)
    # The continued fraction converges quickly on one side of this point, and symmetry gives the other side.
    is_mirrored = x > (freedom + 2) / (freedom + 5)
    a, b, x, rest = np.where(
        is_mirrored,
        np.broadcast_arrays(0.5, freedom / 2, rest, x),
        np.broadcast_arrays(freedom / 2, 0.5, x, rest),
    )
    fraction = np.ones(len(x))
    for m in range(60, -1, -1):  # That is deep enough for a thousand samples.
        even = (m + 1) * (b - m - 1) * x / ((a + 2 * m + 1) * (a + 2 * m + 2))
        odd = -(a + m) * (a + b + m) * x / ((a + 2 * m) * (a + 2 * m + 1))
        fraction = 1 + odd / (1 + even / fraction)
    log_beta = [math.lgamma(each) + math.lgamma(0.5) - math.lgamma(each + 0.5) for each in freedom / 2]
    part = x**a * rest**b / (np.exp(log_beta) * a * fraction)
    return np.asarray(np.where(is_mirrored, 1 - part, part))
