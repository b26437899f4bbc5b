"""S and B themselves (Eqs. 49 and 50) on the true sweep, for the masses under `keep_covariances`.

The resonance lies halfway between two samples, and at most 512 samples are kept, padded with NaN. So their trace is
close to `scan_information`, which averages over all offsets in a wider window, but not equal to it. Both matrices
follow the true sweep, so B changes along its diagonal, and the fading of earlier steps fills it beyond its bands.
"""

from typing import cast

import numpy as np
import scipy
import xarray as xr

from ..arrays import Array
from ..config.model import Config
from ..errors import warn
from ..fisher.limit import evaluate
from ..fisher.points import Points
from ..mpi import Comm
from ..physics.apparatus import Apparatus
from ..physics.halo import Winds
from ..physics.noise import FilteredWhite, Noise
from ..physics.signal import RINGING_X_TIMES_SPACING
from ..simulation.axion_push import AxionPush
from ..simulation.sampled_decay import SampledDecay
from ..variables import variable
from .grid import ParameterGrid

MAX_SAMPLES_KEPT = 512
"""The most samples around a resonance whose covariances are kept."""

_MIN_SAMPLES_A_SIDE = 8  # of the resonance, even if the signal is shorter
_MARGIN_X = 400  # the axion's push fades out from half this x on, where its ringing is 0.1% of the step


def kept_covariances(config: Config, comm: Comm) -> xr.Dataset | None:
    """Return S and B of the differences between samples, at the masses under `keep_covariances`.

    The resonance lies halfway between two samples. The matrices are in (rad/s)², and are padded with NaN to one
    size. All ranks of `comm` must call this. The root gets the Dataset, and the others get None.
    """
    grid = ParameterGrid(config, config.keep_covariances)
    experiments, scenarios = list(config.experiments), list(config.scenarios)
    crossings = [(block, tuple(index)) for block in grid.blocks() for index in np.argwhere(block.crossed)]
    own = {}
    for block, index in crossings[comm.rank :: comm.size]:
        own[*block.position, *index] = _covariances(
            block.point(index), block.skies[block.sky_index[index]].winds()
        )
    kept = {position: matrices for part in comm.gather(own) for position, matrices in part.items()}
    if not comm.is_root:
        return None
    for column, mass in enumerate(grid.masses_ev):
        if not any(position[-1] == column for position in kept):
            warn(f"keep_covariances: no scan crosses {mass * 1e9:g} neV")

    size = max((len(times) for times, _, _ in kept.values()), default=1)
    shape = len(experiments), grid.field_count, len(scenarios), *grid.shape, size
    times, (signal, background) = np.full(shape, np.nan), np.full((2, *shape, size), np.nan)
    for position, (middles, *matrices) in kept.items():
        used = slice(len(middles))
        times[position][used] = middles
        signal[position][used, used], background[position][used, used] = matrices
    signal *= config.signal_amplitude**2
    rows = ("experiment", "field", "qubits", *grid.axes, "kept_mass", "row")
    return xr.Dataset(
        {
            "signal_covariance": variable((*rows, "column"), signal, "rad^2/s^2", "S at g = 1/GeV"),
            "background_covariance": variable((*rows, "column"), background, "rad^2/s^2", "B"),
            "difference_time": variable(rows, times, "s", "middle of each interval, from the resonance"),
        },
        coords={
            "kept_mass": variable("kept_mass", grid.masses_ev, "eV", "axion mass of the kept covariances")
        },
    )


def _covariances(point: Points, winds: Winds) -> tuple[Array, Array, Array]:
    """Return the middle of each interval in s from the resonance, S and B, for a row of one point."""
    apparatus, mass = point[0].apparatus, float(point.mass[0])
    interval = 1 / float(evaluate(point, winds)[0]["cadence"])
    crossing = float(apparatus.decay.crossing_time(mass))
    samples = _samples_around(apparatus, crossing, interval, mass * winds[0][1].energy_range[1])
    if samples.count < 2:
        return np.empty(0), np.empty((0, 0)), np.empty((0, 0))
    size = samples.shape[0] * samples.shape[1]
    response = np.diff(samples.shift(np.eye(size).reshape(size, *samples.shape))).T
    farthest_beat = np.abs(apparatus.decay.frequency(np.array([samples.start, samples.end])) - mass).max()
    margin = float(min(2 * farthest_beat, _MARGIN_X * np.sqrt(np.pi * apparatus.decay.drift(crossing))))
    axion = apparatus.signal_amplitude**2 * AxionPush(samples, mass, winds, margin).covariance()
    signal = response @ axion @ response.T
    magnons = response * samples.magnon_variances().ravel() @ response.T
    background = magnons + _technical_covariance(apparatus, samples)
    return (
        samples.middles[:-1] + interval / 2 - crossing,
        (signal + signal.T) / 2,
        (background + background.T) / 2,
    )


def _samples_around(
    apparatus: Apparatus, crossing: float, interval: float, line_width: float
) -> SampledDecay:
    """Return the samples around the time `crossing` that hold the signal, and lie wholly within the scan.

    They are `interval` seconds apart. The line reaches `line_width` (rad/s) above the mass.
    """
    sampling = apparatus.readout.sampling(interval)
    beat = line_width + 4 * np.pi * RINGING_X_TIMES_SPACING / interval
    needed = beat / apparatus.decay.drift(crossing) / interval
    side = int(np.clip(needed, _MIN_SAMPLES_A_SIDE, MAX_SAMPLES_KEPT // 2))
    starts = crossing + (np.arange(-side, side) + (1 - sampling.averages) / 2) * interval
    starts = starts[(starts >= 0) & (starts + sampling.averages * interval <= apparatus.scan_duration)]
    return SampledDecay(apparatus.decay, sampling, len(starts), starts[0] if len(starts) else 0.0)


def _technical_covariance(apparatus: Apparatus, samples: SampledDecay) -> Array:
    """Return the part of B from the readout, the clock and the magnet, each at its strength along the scan."""
    count, interval = samples.count - 1, samples.interval

    def noise_at(differences: Array) -> Noise:
        times = samples.middles[0] + (differences + 0.5) * interval
        return apparatus.technical_noise(samples.decay.frequency(times), interval)

    noise, covariance = noise_at(np.arange(count)), np.zeros((count, count))
    for number, source in enumerate(noise.sources):
        if isinstance(source, FilteredWhite):
            # Each value of the white noise has the variance of its own time, and enters a few differences.
            taps = source.filter(noise.sampling).taps
            white = noise_at(np.arange(count + len(taps) - 1) - (len(taps) - 1) / 2)
            variances = (
                white.scale * cast(FilteredWhite, white.sources[number]).filter(noise.sampling).variance
            )
            mixing = scipy.linalg.convolution_matrix(taps[::-1], count + len(taps) - 1, "valid")
            covariance += mixing * variances @ mixing.T
        else:
            fractional = scipy.linalg.toeplitz(source.covariance(np.arange(count), noise.sampling))
            covariance += fractional * np.sqrt(np.outer(noise.scale, noise.scale))
    return covariance
