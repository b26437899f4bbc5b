"""The estimate of what a quadratic phase and constant noise cost, against a whole scan with neither."""

import numpy as np
import pytest
from direct import GAMMA, GEV, Benchmark
from scipy import constants
from support import benchmark

import hpdwind


def exact_information(alpha_h, height, samples, relaxation_time, offsets=12):
    """The double time integral over a scan of one T1, with the true phase, response and magnon noise."""
    bottom, interval = GAMMA * 0.05, relaxation_time / samples
    axion = Benchmark(mass=bottom * (1 + alpha_h * height))
    points = int(40 + 3 * bottom * alpha_h * interval)
    total, correlation = 0, axion.correlation(np.arange(-points, samples * points) * interval / points)
    for offset in (np.arange(offsets) + 0.5) / offsets:
        times = (offset + (np.arange((samples - 1) * points) + 0.5) / points) * interval
        wall = np.exp(-times / relaxation_time)  # z/h, to first order in αh
        phase = bottom * alpha_h * (relaxation_time * (1 - wall) - height * times)
        pushes = (bottom * alpha_h * wall * np.exp(-1j * phase) * interval / points).reshape(-1, points)
        apart = np.subtract.outer(np.arange(points), np.arange(points))
        signal = np.zeros((samples - 1,) * 2)
        for lag in range(samples - 1):
            values = np.einsum(
                "ia,ia->i",
                pushes[lag:] @ correlation[(lag + 1) * points + apart],
                pushes[: len(pushes) - lag].conj(),
            )
            signal += np.diag(values.real, lag) + np.diag(values.real, -lag) * (lag > 0)
        signal *= 15 * 0.4 * (constants.hbar * constants.c / GEV * 100) ** 3 * (GEV / constants.hbar) ** 2 / 4
        wall = wall.reshape(-1, points).mean(axis=1)
        magnons = 1.25e-7 * 0.05 * 1e-4 * wall / (constants.mu_0 * constants.hbar * GAMMA)
        noise = (bottom * alpha_h * wall) ** 2 / (magnons * relaxation_time) * interval + 5 / (
            4e14 * 0.4 * interval**3
        )
        total += np.square(signal / np.sqrt(np.outer(noise, noise))).sum() / 2 / offsets
    return total


@pytest.mark.parametrize(
    ("alpha_h", "height", "is_flagged"),
    [(1e-6, 0.4, True), (1e-6, 0.9, True), (1e-5, 0.6, True), (1e-4, 0.6, True), (1e-3, 0.6, False)],
)
def test_an_error_of_over_a_percent_is_stated_at_its_point(alpha_h, height, is_flagged, recwarn):
    relaxation_time, samples = (1e-4 / alpha_h, 24) if is_flagged else (1.0, 40)
    config = benchmark(
        {"gradient": f"{10 * alpha_h} / m", "relaxation_time": f"{relaxation_time} s"},
        masses=[f"{GAMMA * 0.05 * (1 + alpha_h * height) / (2 * np.pi):.14g} Hz"],
        cadence=f"{samples / relaxation_time} Hz",
        clock={"variance_at_1s": 0},
    )
    result = hpdwind.forecast(config)
    error = abs(
        (exact_information(alpha_h, height, samples, relaxation_time) / result.scan_information.item())
        ** 0.25
        - 1
    )
    stated = result.approximation_error.item()
    assert error < max(stated, 0.01)
    assert (stated > 0.01) == is_flagged == any("fair part of T1" in str(each.message) for each in recwarn)


def test_the_benchmark_is_not_flagged():
    assert hpdwind.forecast(benchmark()).approximation_error.item() < 1e-3
