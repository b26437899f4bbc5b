"""The covariance of the wall shift near the resonance, and realisations of it against the noise (Eq. 27)."""

from dataclasses import replace

import numpy as np
import xarray as xr

from ..config.benchmark import build_benchmark
from ..config.model import Config
from ..fisher.limit import evaluate
from ..fisher.points import Points
from ..mpi import Comm
from ..physics.readouts import QubitReadout, Readout
from ..variables import variable


def run(config: Config, comm: Comm) -> xr.Dataset:
    benchmark, settings = build_benchmark(config), config.studies.signal
    resonance, winds = benchmark.apparatus.resonance(benchmark.mass), benchmark.sky.winds()
    earliest = 6 + 0.3 * resonance.lead * winds[0][1].energy_range[1]
    times = np.linspace(-earliest, 10, 481) / resonance.fresnel_rate
    factor = np.hstack([np.sqrt(share) * resonance.signal_factor(halo, times) for share, halo in winds])
    factor *= settings.coupling / benchmark.mass
    draws = np.random.default_rng(settings.seed).normal(size=(factor.shape[1], settings.realisations))

    apparatus = benchmark.apparatus
    interval = (
        1 / evaluate(Points.from_masses(apparatus, benchmark.mass, config.fixed_cadence), winds)["cadence"][0]
    )

    def noise_band(readout: Readout) -> np.ndarray:
        """The rms change of ω since the first of the `times`."""
        count = int(np.ceil(np.ptp(times) / interval))
        covariance = (
            replace(apparatus, readout=readout).noise(benchmark.mass, interval).covariance(np.arange(count))
        )
        variances = np.append(0, np.cumsum(2 * np.cumsum(covariance) - covariance[0]))
        return (
            np.sqrt(np.interp((times - times[0]) / interval, np.arange(count + 1), variances))
            / benchmark.mass
        )

    # δω = (ω − γB0) z_a, with z_a the wall's shift as a fraction of its height.
    to_wall = benchmark.mass / (benchmark.mass - benchmark.apparatus.cell.bottom_frequency)
    square = ("time", "other_time")
    return xr.Dataset(
        {
            "wall_covariance": variable(square, factor @ factor.T * to_wall**2, "1", "covariance of z_a"),
            "frequency_shift": variable(
                ("realisation", "time"), (factor @ draws).T, "1", "axion's shift of ω / ω"
            ),
            "noise": variable(
                "time",
                noise_band(
                    QubitReadout(np.inf, 1, 1, averages=apparatus.readout.sampling(interval).averages)
                ),
                "1",
                "rms of magnon and clock noise in ω / ω",
            ),
            "noise_with_readout": variable(
                "time", noise_band(apparatus.readout), "1", "rms of all noise in ω / ω"
            ),
            "coupling": variable((), settings.coupling, "1/GeV", "coupling g_aNN"),
            "cadence": variable((), 1 / interval, "Hz", "cadence of the first scenario"),
            "resonance_time": variable(
                (), benchmark.apparatus.cell.crossing_time(benchmark.mass), "s", "time of the crossing"
            ),
        },
        coords={name: variable(name, times, "s", "time from the resonance") for name in square},
    )
