import numpy as np
import pytest
from scipy import stats
from support import assert_close

from hpdwind.analysis.inference.candidates import global_significance
from hpdwind.analysis.inference.limits import (
    EigenvalueQuadrature,
    expected_limit,
    observed_limit,
    significance,
)
from hpdwind.analysis.likelihood.columns import POWERS


def spectrum_of(eigenvalues):
    return EigenvalueQuadrature.from_power_sums(
        np.array([[np.sum(np.power(eigenvalues, k + 1)) for k in range(POWERS)]])
    )


@pytest.mark.parametrize("count", [1, 3, 300])
def test_equal_eigenvalues_give_the_chi_square(count):
    values, counts = spectrum_of([0.3] * count)
    for sigma in (-1.645, 0, 2, 6):
        score = 0.3 * stats.chi2.isf(stats.norm.sf(sigma), count)
        assert abs(significance(score, values[0], counts[0], 0.0) - sigma) < 0.06
    score = 0.3 * stats.chi2.median(count)
    spectrum = EigenvalueQuadrature(values, counts)
    limits = observed_limit(np.array([score]), np.zeros(1), spectrum, 0.95), expected_limit(spectrum, 0, 0.95)
    assert_close(np.ravel(limits), (score / 0.3 / stats.chi2.ppf(0.05, count) - 1) / 0.3, 0.2 / count)


@pytest.mark.parametrize("sigma", [-4, -2, 0, 2])
def test_cls_divides_by_the_chance_without_an_axion(sigma):
    count, spectrum = 40, spectrum_of([0.3] * 40)
    squares = stats.chi2.ppf(stats.norm.cdf(sigma), count)
    expected = (squares / stats.chi2.ppf(0.05 * stats.norm.cdf(sigma), count) - 1) / 0.3
    observed = observed_limit(np.array([0.3 * squares]), np.array([float(sigma)]), spectrum, 0.95, cls=True)
    assert_close([observed[0], expected_limit(spectrum, sigma, 0.95, cls=True)[0]], expected, 5e-3)


def test_the_median_limit_of_very_many_scans_is_found_although_its_score_lies_at_the_mean():
    random = np.random.default_rng(0)
    values = random.uniform(0.01, 1, (3000, 6, 1)) ** 3
    counts = np.geomspace(1e4, 1e6, 3000)[:, None, None]
    powers = np.sum(counts * values ** np.arange(1, POWERS + 1), axis=1)
    gaussian = stats.norm.ppf(0.95) * np.sqrt(2 / powers[:, 1])
    assert_close(expected_limit(EigenvalueQuadrature.from_power_sums(powers), 0, 0.95), gaussian, 0.03)


def test_unequal_eigenvalues_give_the_distribution_of_toys():
    eigenvalues = np.array([1, 0.6, 0.45, 0.2, 0.05, 0.03, 0.02, 0.004, 0.001])
    values, counts = spectrum_of(eigenvalues)
    squares = np.random.default_rng(0).chisquare(1, (400_000, len(eigenvalues)))
    for amplitude in (0.0, 8.0):
        scores = squares @ (eigenvalues * (1 + amplitude * eigenvalues))
        for sigma in (-1.645, 0, 3):
            score = np.quantile(scores, stats.norm.cdf(sigma))
            assert abs(significance(score, values[0], counts[0], amplitude) - sigma) < 0.06


def test_global_significance_of_a_smooth_random_field():
    noise = np.random.default_rng(0).normal(size=(1000, 3000))
    fields = np.fft.irfft(np.fft.rfft(noise) * np.exp(-((np.arange(1501) / 250) ** 2)))
    fields /= fields.std()
    highest = [global_significance(field.max(keepdims=True), field)[0] for field in fields]
    assert 0.03 < np.mean(np.array(highest) > 1.645) < 0.07
