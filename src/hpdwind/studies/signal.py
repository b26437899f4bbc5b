"""The covariance of the wall shift near the resonance, and realisations of it against the noise (Eq. 27)."""

from dataclasses import replace

import numpy as np
import xarray as xr

from ..arrays import Array
from ..config.benchmark import build_benchmark
from ..config.model import Config
from ..fisher.limit import evaluate
from ..fisher.points import Points
from ..mpi import Comm
from ..physics.apparatus import Apparatus
from ..physics.readouts import QubitReadout
from ..variables import variable

# The window around the resonance, in x = (t − t_r) √(ω̇/π). Faster waves resonate earlier, so it opens earlier still, by
# a fraction of the lead of the fastest wave. The few waves that are left out before it carry little of the signal.
_X_BEFORE, _X_AFTER, _LEAD_FRACTION = 6, 10, 0.3
_TIME_POINTS = 481


def run(config: Config, comm: Comm) -> xr.Dataset:
    """Compute what an axion does to the benchmark's wall and frequency, and how that compares with the noise.

    Returns
    -------
    Dataset over the `time` from the resonance, in s
        `wall_covariance` of the wall's relative shift z_a (Eq. 27), random realisations of the `frequency_shift` δω/ω,
        and the rms of δω/ω from `noise` without the readout and from `noise_with_readout`.
    """
    benchmark, settings = build_benchmark(config), config.studies.signal
    apparatus, mass = benchmark.apparatus, benchmark.mass
    resonance, winds = apparatus.resonance(mass), benchmark.sky.winds()
    earliest = _X_BEFORE + _LEAD_FRACTION * resonance.lead * winds[0][1].energy_range[1]
    times = np.linspace(-earliest, _X_AFTER, _TIME_POINTS) / resonance.fresnel_rate
    factor = np.hstack([np.sqrt(weight) * resonance.signal_factor(halo, times) for weight, halo in winds])
    factor *= settings.coupling / mass
    draws = np.random.default_rng(settings.seed).normal(size=(factor.shape[1], settings.realisations))

    interval = 1 / evaluate(Points.from_masses(apparatus, mass, config.fixed_cadence), winds)["cadence"][0]
    perfect = QubitReadout(np.inf, 1, 1, averages=apparatus.readout.sampling(interval).averages)
    intrinsic_noise = _noise_band(replace(apparatus, readout=perfect), mass, interval, times)
    all_noise = _noise_band(apparatus, mass, interval, times)

    # δω = (ω − γB0) z_a, with z_a the wall's shift as a fraction of its height.
    to_wall = mass / (mass - apparatus.cell.bottom_frequency)
    square = ("time", "other_time")
    return xr.Dataset(
        {
            "wall_covariance": variable(square, factor @ factor.T * to_wall**2, "1", "covariance of z_a"),
            "frequency_shift": variable(
                ("realisation", "time"), (factor @ draws).T, "1", "axion's shift of ω / ω"
            ),
            "noise": variable("time", intrinsic_noise, "1", "rms of magnon and clock noise in ω / ω"),
            "noise_with_readout": variable("time", all_noise, "1", "rms of all noise in ω / ω"),
            "coupling": variable((), settings.coupling, "1/GeV", "coupling g_aNN"),
            "cadence": variable((), 1 / interval, "Hz", "cadence of the first scenario"),
            "resonance_time": variable((), apparatus.cell.crossing_time(mass), "s", "time of the crossing"),
        },
        coords={name: variable(name, times, "s", "time from the resonance") for name in square},
    )


def _noise_band(apparatus: Apparatus, mass: float, interval: float, times: Array) -> Array:
    """Return the rms by which noise has changed ω since the first of `times`, over ω, for samples `interval` apart."""
    count = int(np.ceil(np.ptp(times) / interval))
    covariance = apparatus.noise(mass, interval).covariance(np.arange(count))
    # The variance of a sum of n differences grows by their covariances with the newest one.
    variances = np.append(0, np.cumsum(2 * np.cumsum(covariance) - covariance[0]))
    return np.sqrt(np.interp((times - times[0]) / interval, np.arange(count + 1), variances)) / mass
