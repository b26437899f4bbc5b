"""The compiled parts of the likelihood, against plain NumPy and SciPy."""

import numpy as np
import pytest
from scipy import integrate, linalg
from scipy.special import fresnel
from support import assert_close

from hpdwind.analysis.likelihood import columns
from hpdwind.analysis.likelihood._kernel import kernel
from hpdwind.analysis.likelihood._kernel.elementary import fresnel_integrals
from hpdwind.analysis.likelihood.covariance import Background, SampleMask
from hpdwind.analysis.quality.baseline import fit_baseline, polynomial_basis


def compiled_integrals(places, times):
    real, imaginary = np.empty((2, len(places)))
    fresnel_integrals(places, times, np.ones(len(places)), real, imaginary, np.empty((2, len(places)), "f4"))
    return real + 1j * imaginary


def test_the_compiled_fresnel_integral():
    places = np.append(np.random.default_rng(0).normal(size=500) * np.geomspace(0.01, 1e4, 500), 0)
    sine, cosine = fresnel(places)
    assert np.abs(compiled_integrals(places, 0) - (cosine + 1j * sine)).max() < 2e-6


@pytest.mark.parametrize("times", [1, 2])
def test_each_of_its_integrals_is_that_of_the_one_before(times):
    places = np.linspace(-6, 6, 12001)
    summed = integrate.cumulative_simpson(compiled_integrals(places, times - 1), x=places, initial=0)
    direct = compiled_integrals(places, times)
    assert np.abs(direct - direct[0] - summed).max() < 1e-5


def as_bands(matrix, width):
    return np.column_stack([np.pad(np.diag(matrix, lag), (0, lag)) for lag in range(width)])


@pytest.mark.parametrize(("size", "speeds"), [(4, 6), (9, 6), (29, 3)])
def test_the_kernel_s_sums_are_those_of_a_plain_eigendecomposition(size, speeds):
    random = np.random.default_rng(0)
    energies, residual = random.uniform(size=speeds), random.normal(size=size)
    background = 1.5 * np.eye(size) - 0.4 * (np.eye(size, k=1) + np.eye(size, k=-1))
    residuals = kernel.WeightedResiduals(
        linalg.solve(background, residual), as_bands(linalg.inv(background), size)
    )
    crossings = kernel.Crossings(
        np.full((1, 8), 2.3), np.array([[1, 2]]), np.array([[0.9, 3, 0.2, 1]]), np.zeros((1, 4))
    )
    buffer, window = (
        np.zeros((1, columns.COLUMNS, 8)),
        kernel.SignalWindow(2.0, size, 0, energies, np.ones(speeds)),
    )
    kernel.add_blocks(
        buffer, np.zeros(1, int), kernel.ScanLabels(0, 0, 0, 1.0), residuals, crossings, window, 8
    )
    sums = buffer[0, :, 1]
    assert np.abs(np.delete(buffer[0], 1, axis=1)).max() < 1e-150  # masses that are not crossed

    places = (np.arange(size + 1)[:, None] - 2.3) * 0.9 + 3 * energies
    factor = np.diff(np.hstack(fresnel(places)), axis=0) * np.sqrt(0.1)
    values, vectors = linalg.eigh(factor @ factor.T, background)
    squares = (residual @ vectors) ** 2
    assert_close(sums[columns.SCORE], values @ squares, 1e-5)
    assert_close(sums[columns.POWER_SUMS : columns.SCANS], [np.sum(values**k) for k in range(1, 9)], 1e-4)
    signal = np.outer(columns.AMPLITUDES[:12], values)
    assert_close(sums[:12], signal / (1 + signal) @ squares - np.log1p(signal).sum(axis=1), 1e-3)
    shape = factor @ factor.sum(axis=0)
    weighted = linalg.solve(background, shape)
    assert_close(sums[columns.STEPS], weighted @ residual / np.sqrt(weighted @ shape), 1e-4)


def test_cuts_a_filter_and_the_fit_of_the_mean_give_the_precision_of_a_dense_solve():
    """Each cut and each term of the mean is a free parameter, which the dense solve projects out."""
    size, random = 60, np.random.default_rng(0)
    model = linalg.toeplitz(np.pad([1.5, -0.4, 0.1], (0, size - 3)))
    level, filters = np.linspace(1, 2, size), np.array([[1.0, 0, 0], [1.1, 0.3, 0], [1.2, 0.4, -0.2]])
    cuts = SampleMask(np.isin(np.arange(size + 1), [7, 20, 21]), np.arange(size) == 40)
    differences = -5 + 0.01 * np.arange(size) + random.normal(size=size) + 1e5 * cuts.jumps
    background = Background.from_model(as_bands(model, 3), cuts, level, filters)
    baseline = fit_baseline(differences, polynomial_basis(size, None, 0.0), (0.21,), cuts, background)

    filtering = sum(np.diag(filters[np.minimum(np.arange(lag, size), 2), lag], -lag) for lag in range(3))
    precision = filtering.T @ linalg.inv(model * np.sqrt(np.outer(level, level))) @ filtering
    sample_index = np.arange(size)
    free = [
        np.diff(np.eye(size + 1), axis=0)[:, cuts.missing],
        cuts.jumps,
        *np.vander(sample_index / size, baseline.modes.shape[1] - 4).T,
    ]
    free += [
        wave(2 * np.pi * 0.21 * sample_index) * sample_index**power
        for wave in (np.cos, np.sin)
        for power in (0, 1)
    ]
    free = np.column_stack(free)
    precision -= precision @ free @ linalg.solve(free.T @ precision @ free, free.T @ precision)
    assert np.abs(baseline.precision(5) - as_bands(precision, 6)).max() < 1e-4
    assert np.abs(baseline.weighted - precision @ differences).max() < 1e-4
    scaled, unfitted = baseline.scaled_precision(5), background.precision(5)
    assert np.abs(scaled[:, 0] - np.diag(precision)).max() < 1e-4
    assert_close(
        scaled[5, 1] ** 2 / scaled[5:7, 0].prod(), unfitted[5, 1] ** 2 / unfitted[5:7, 0].prod(), 1e-9
    )
