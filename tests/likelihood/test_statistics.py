import numpy as np
import pytest
from scipy import linalg, stats
from scipy.special import fresnel
from support import assert_close

from hpdwind.likelihood import kernel
from hpdwind.likelihood.result import global_significance
from hpdwind.likelihood.statistics import Spectrum, significance, significances_and_limits


def spectrum_of(eigenvalues):
    sums = np.zeros((1, kernel.COLUMNS))
    sums[0, kernel.POWER_SUMS : kernel.SCANS] = [
        np.sum(np.power(eigenvalues, k + 1)) for k in range(kernel.POWERS)
    ]
    return Spectrum.of(sums)


def test_the_compiled_fresnel_integral():
    arguments = np.append(np.random.default_rng(0).normal(size=500) * np.geomspace(0.01, 1e4, 500), 0)
    sine, cosine = fresnel(arguments)
    assert np.abs(np.array([kernel._fresnel(x) for x in arguments]) - (cosine + 1j * sine)).max() < 2e-6


@pytest.mark.parametrize("count", [1, 3, 300])
def test_equal_eigenvalues_give_the_chi_square(count):
    values, counts = spectrum_of([0.3] * count)
    for sigma in (-1.645, 0, 2, 6):
        score = 0.3 * stats.chi2.isf(stats.norm.sf(sigma), count)
        assert abs(significance(score, values[0], counts[0], 0.0) - sigma) < 0.06
    score = 0.3 * stats.chi2.median(count)
    _, limit, bands = significances_and_limits(np.array([score]), values, counts, stats.norm.ppf(0.95))
    assert_close([limit[0], bands[2, 0]], (score / 0.3 / stats.chi2.ppf(0.05, count) - 1) / 0.3, 0.2 / count)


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


@pytest.mark.parametrize(("samples", "speeds"), [(5, 6), (30, 3)])
def test_the_kernel_s_sums_are_those_of_a_plain_eigendecomposition(samples, speeds):
    random = np.random.default_rng(0)
    ticks, energies, weights = np.arange(samples, dtype=float), random.uniform(size=speeds), np.ones(speeds)
    series = kernel.Series(
        random.normal(size=samples), ticks, np.full(samples - 1, 0.7), np.full(samples, 0.4)
    )
    own = kernel.Estimates(series.residual, ticks, series.per_sample)  # no samples lie outside the window
    crossing = kernel.Crossings(*(np.array([value]) for value in (0, samples - 1, 2.3, 0.9, 3.0, 0.2, 0.0)))
    sums = np.zeros((1, kernel.COLUMNS))
    kernel.add_scan(sums, 0, series, own, own, crossing, energies, weights)

    factor = np.diff(np.hstack(fresnel((ticks[:, None] - 2.3) * 0.9 + 3 * energies)), axis=0) * np.sqrt(0.1)
    background = 1.5 * np.eye(samples - 1) - 0.4 * (np.eye(samples - 1, k=1) + np.eye(samples - 1, k=-1))
    values, vectors = linalg.eigh(factor @ factor.T, background)
    squares = (np.diff(series.residual) @ vectors) ** 2
    assert_close(sums[0, kernel.SCORE], values @ squares, 1e-5)
    assert_close(sums[0, kernel.POWER_SUMS : kernel.SCANS], [np.sum(values**k) for k in range(1, 9)], 1e-4)
    signal = np.outer(kernel.AMPLITUDES[:12], values)
    assert_close(sums[0, :12], signal / (1 + signal) @ squares - np.log1p(signal).sum(axis=1), 1e-3)
