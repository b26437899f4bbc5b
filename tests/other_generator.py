"""Benchmark scans made without hpdwind: the paper's wall solution, and plane waves integrated in small steps."""

import numpy as np
import xarray as xr
from direct import GAMMA, GEV, Benchmark
from scipy import constants


def other_scans(
    count, duration=40.0, coupling=0.0, seed=0, relaxation_time=1000.0, noise_factor=1.0, cadence=20
):
    random, times = np.random.default_rng(seed), np.arange(int(duration * cadence)) / cadence
    axion, scans = Benchmark(relaxation_time=relaxation_time), []
    for _ in range(count):
        elapsed = times + random.uniform(0, 2)
        lift = (np.sqrt(1 + 440 * np.exp(-elapsed / relaxation_time)) - 1) / 2
        frequency = GAMMA * 0.05 * (1 + lift)
        response = frequency * lift / (1 + 2 * lift)
        magnons = 1.25e-7 * 0.05 * (1 + lift) * 1e-5 * lift / (constants.mu_0 * constants.hbar * GAMMA)
        variance = response**2 / (magnons * relaxation_time * cadence) + 5 * cadence**3 / (4e14 * 0.4)
        shift = np.cumsum(np.sqrt(variance) * random.normal(size=len(times)))
        shift += frequency * np.sqrt(3.6e-31 * cadence) * random.normal(size=len(times))
        shift *= np.sqrt(noise_factor)
        if coupling:
            shift += coupling * _push(axion, times - np.interp(-axion.mass, -frequency, times), random)
        scans.append((frequency + shift) / (2 * np.pi))
    return xr.Dataset({"frequency": (("scan", "time"), scans)}, coords={"time": times})


def _push(axion, times, random):
    fine, step = np.linspace(-0.3, 0.3, 6001, retstep=True)
    velocities = random.normal(axion.wind, axion.dispersion, (60, 3)) / constants.c
    waves = np.exp(
        1j * (np.outer(fine[::20], axion.mass * (velocities**2).sum(1) / 2) + random.uniform(0, 7e3, 60))
    )
    envelope = np.interp(
        fine, fine[::20], waves @ (1j * velocities[:, 0] + velocities[:, 1]) * np.sqrt(2 / 60)
    )
    drift = axion.shift_per_wall_shift / axion.relaxation_time
    strength = np.sqrt(15 * 0.4 * (constants.hbar * constants.c / GEV * 100) ** 3) * GEV / constants.hbar
    rate = strength * axion.shift_per_wall_shift * np.real(envelope * np.exp(0.5j * drift * fine**2)) / 2
    return np.interp(times, fine, np.cumsum(rate) * step)
