"""Each source's covariance and spectrum against the integral of its S_y, and its draws against AllanTools."""

import allantools
import numpy as np
import pytest
from support import assert_close

from hpdwind.physics.noise import Flicker, Measured, Noise, PhaseNoise, RandomWalk, SampleError, White
from hpdwind.physics.sampling import Sampling
from hpdwind.physics.spectrum_table import SpectrumTable

INTERVAL = 0.05
LINE = np.array([1e-3, 1, 52.9, 53, 53.1, 1e3]), np.array([3e-21, 3e-24, 1e-25, 1e-19, 1e-25, 1e-25])


def log_log(frequency):
    return np.exp(np.interp(np.log(frequency), *np.log(LINE)))


DENSITIES = {
    "white": (White(2e-24), lambda f: 4e-24 + 0 * f),
    "random walk": (RandomWalk(3e-24), lambda f: 3e-24 / (2 * np.pi**2 * f**2)),
    "flicker": (Flicker(1e-24), lambda f: 1e-24 / (2 * np.log(2) * f)),
    "a table with a line beyond Nyquist": (Measured(SpectrumTable(*LINE).pack()), log_log),
    "phase": (PhaseNoise(1e-28), lambda f: 1e-28 * (2 * np.pi * f) ** 2),
}
CASES = [(name, averages) for name in DENSITIES for averages in (0, 1, 2) if name != "phase" or averages == 2]


@pytest.mark.parametrize(("name", "averages"), CASES)
def test_covariance_is_the_integral_of_the_density_through_the_sampling(name, averages):
    source, density = DENSITIES[name]
    cycles = np.append(np.arange(0.5, 8e4) / 2e4, 4 + np.arange(0.5, 2e5) / 128)
    widths = np.where(cycles < 4, 1 / 2e4, 1 / 128)
    smoothing = averages if name == "random walk" else max(averages, 1)
    power = density(cycles / INTERVAL) * 4 * np.sin(np.pi * cycles) ** 2 * np.sinc(cycles) ** (2 * smoothing)
    lags = np.array([0, 1, 2, 3, 7, 29, 31])
    expected = np.cos(2 * np.pi * np.outer(lags, cycles)) @ (power * widths) / INTERVAL
    found = source.covariance(lags, Sampling(INTERVAL, averages))
    assert np.abs(found - expected).max() < 2e-3 * expected[0]
    if name == "flicker":
        assert_close(found[-3:], expected[-3:], 1e-2)


@pytest.mark.parametrize(("name", "averages"), CASES)
def test_spectrum_is_the_fourier_series_of_the_covariance(name, averages):
    source, sampling = DENSITIES[name][0], Sampling(INTERVAL, averages)
    cycles, lags = (np.arange(2**15) + 0.5) / 2**16, np.arange(5)
    expected = source.covariance(lags, sampling)
    found = np.cos(2 * np.pi * np.outer(lags, cycles)) @ source.spectrum(cycles, sampling) / len(cycles)
    assert np.abs(found - expected).max() < 1e-3 * expected[0]


@pytest.mark.parametrize(("name", "averages"), CASES)
def test_draws_have_that_covariance(name, averages):
    source, sampling = DENSITIES[name][0], Sampling(INTERVAL, averages)
    random = np.random.default_rng(0)
    differences = np.diff([source.draw(random, 4000, sampling) for _ in range(100)])
    found = [np.mean(differences[:, lag:] * differences[:, : differences.shape[1] - lag]) for lag in range(4)]
    expected = source.covariance(np.arange(4), sampling)
    assert np.abs(found - expected).max() < (0.08 if source.has_lines else 0.01) * expected[0]


def test_instant_samples_draw_one_random_walk_and_then_one_white_noise():
    """Seeded simulations depend on this order of the random numbers."""
    count = 50
    noise = Noise((RandomWalk(1.0), White(2.0), RandomWalk(3.0)), Sampling(np.full(count, 0.5)), 9.0)
    increments, errors = np.random.default_rng(5).normal(size=(2, count))
    walk = np.append(0, np.cumsum(increments[1:])) * np.sqrt(9 * (1 + 3) * 0.5)
    assert_close(noise.draw(np.random.default_rng(5), count), walk + errors * np.sqrt(9 * 2 / 0.5), 1e-10)


@pytest.mark.parametrize(
    ("source", "allan_variance"),
    [
        (White(2e-24), lambda tau: 2e-24 / tau),
        (Flicker(1e-24), lambda tau: 1e-24 + 0 * tau),
        (RandomWalk(3e-24), lambda tau: 1e-24 * tau),
        (
            Measured(SpectrumTable(np.array([1e-6, 1e6]), np.array([1e-18, 1e-30])).pack()),
            lambda tau: 2e-24 * np.log(2),
        ),
    ],
    ids=["white", "flicker", "random walk", "a table of flicker"],
)
def test_the_conventions_are_those_of_allantools(source, allan_variance):
    fractional = Noise((source,), Sampling(INTERVAL, 1), 1.0).draw(np.random.default_rng(1), 400_000)
    taus, deviations, *_ = allantools.oadev(fractional, 1 / INTERVAL, "freq", taus=[0.05, 0.2, 1, 4])
    assert_close(deviations**2, allan_variance(taus), 0.05)


def test_a_coil_s_phase_noise_gives_the_cramer_rao_bound_of_a_frequency():
    """The best estimate from the samples of a time T has the variance 6 S_φ / T³."""
    count, sampling = 200, Sampling(INTERVAL, 2)
    variance = PhaseNoise(1e-14).filter(sampling).variance
    levels = variance * (2 * np.eye(count) - np.eye(count, k=1) - np.eye(count, k=-1))
    assert_close(1 / np.linalg.inv(levels).sum(), 6e-14 / ((count + 1) * INTERVAL) ** 3, 1e-3)


@pytest.mark.parametrize("accumulating", [True, False])
def test_binned_samples_keep_the_slow_noise_of_a_readout(accumulating):
    noise = Noise((SampleError(1e-9, accumulating),), Sampling(INTERVAL), 1.0)
    assert_close(noise.binned(40 * INTERVAL).spectrum(1e-3), 40 * noise.spectrum(1e-3 / 40), 1e-4)
