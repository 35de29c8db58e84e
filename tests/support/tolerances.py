"""Comparisons whose tolerance comes from the standard error, at one false-alarm rate."""

import numpy as np
from scipy import stats

FALSE_ALARM = 1e-4  # the chance that one call fails on a correct model


def limit(comparisons):
    return stats.norm.isf(FALSE_ALARM / 2 / comparisons)


def mean_and_error(samples):
    samples = np.asarray(samples, float)
    return samples.mean(axis=0), samples.std(axis=0, ddof=1) / np.sqrt(len(samples))


def squared_deviations(samples):
    """Samples whose mean is the unbiased variance."""
    samples = np.asarray(samples, float)
    return (samples - samples.mean(axis=0)) ** 2 * len(samples) / (len(samples) - 1)


def assert_mean(samples, expected):
    mean, error = mean_and_error(samples)
    _assert_within(mean - np.asarray(expected), error)


def assert_same_mean(first, second):
    (mean, error), (other, other_error) = mean_and_error(first), mean_and_error(second)
    _assert_within(mean - other, np.hypot(error, other_error))


def assert_same_law(first, second):
    """Two ensembles with a row for each replica: t in distribution, and the rest in the mean."""
    times = stats.ks_2samp(np.asarray(first["t"]), np.asarray(second["t"]), method="asymp")
    assert times.pvalue.min() > FALSE_ALARM / times.pvalue.size
    for name in "t", "largest":
        assert_same_mean(first[name], second[name])
    assert_same_mean(first["counts"][..., :3], second["counts"][..., :3])


def _assert_within(difference, error):
    z = np.abs(difference) / np.maximum(error, 1e-13)  # a constant must match to rounding
    assert z.max() < limit(z.size), f"{z.max():.1f} standard errors off, at {z.argmax()}"
