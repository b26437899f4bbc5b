"""Benchmark scans made without hpdwind: the paper's wall solution, and plane waves integrated in small steps."""

import numpy as np
import xarray as xr
from direct import GAMMA, GEV, Benchmark
from scipy import constants


def other_scans(
    count,
    duration=40.0,
    coupling=0.0,
    seed=0,
    relaxation_time=1000.0,
    noise_factor=1.0,
    cadence=20,
    masses=(73,),
    field=0.05,
    gradient=100.0,
    gate=1,
    blemish=None,
):
    """`masses` are in neV. Each sample is the mean of `gate` instants. `blemish` changes the noise's differences."""
    random, times = np.random.default_rng(seed), np.arange(int(duration * cadence) * gate) / (cadence * gate)
    cell = {"relaxation_time": relaxation_time, "field": field, "gradient": gradient}
    axions = [Benchmark(mass * 1e-9 * constants.e / constants.hbar, **cell) for mass in masses if coupling]
    top, scans, other_random = gradient / 10, [], np.random.default_rng(seed + 1)
    for _ in range(count):
        elapsed = times + random.uniform(0, 2)
        lift = (np.sqrt(1 + 4 * top * (1 + top) * np.exp(-elapsed / relaxation_time)) - 1) / 2
        frequency = GAMMA * field * (1 + lift)
        response = frequency * lift / (1 + 2 * lift)
        magnons = 1.25e-11 * field * (1 + lift) * lift / top / (constants.mu_0 * constants.hbar * GAMMA)
        variance = response**2 / (magnons * relaxation_time * cadence) + 5 * cadence**3 / (4e14 * 0.4)
        steps = np.sqrt(variance / gate) * random.normal(size=len(times))
        shift = np.cumsum(blemish(steps, other_random) if blemish else steps)
        shift += frequency * np.sqrt(3.6e-31 * cadence * gate) * random.normal(size=len(times))
        shift *= np.sqrt(noise_factor)
        for axion in axions:
            shift += coupling * _push(axion, times - np.interp(-axion.mass, -frequency, times), random)
        scans.append((frequency + shift).reshape(-1, gate).mean(axis=1) / (2 * np.pi))
    return xr.Dataset({"frequency": (("scan", "time"), scans)}, coords={"time": times[::gate]})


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
