"""S and B themselves (Eqs. 49 and 50), for the masses under `keep_covariances`."""

import numpy as np
import xarray as xr

from ..arrays import Array
from ..config.model import Config
from ..errors import warn
from ..fisher.limit import evaluate
from ..fisher.points import Points
from ..mpi import Comm
from ..physics.halo import Winds
from ..physics.signal import RINGING_X_TIMES_SPACING
from ..variables import variable
from .grid import ParameterGrid

MAX_SAMPLES_KEPT = 512
"""The most samples around a resonance whose covariances are kept."""

_MIN_SAMPLES_A_SIDE = 8  # of the resonance, even if the signal is shorter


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
    result = evaluate(point, winds)[0]
    interval, crossing = 1 / result["cadence"], result["resonance_time"]
    resonance, sampling = point[0].resonance, point.apparatus.readout.sampling(interval)
    spacing = resonance.fresnel_rate * interval
    needed = (resonance.lead * winds[0][1].energy_range[1] + 4 * RINGING_X_TIMES_SPACING / spacing) / spacing
    side = int(np.clip(needed, _MIN_SAMPLES_A_SIDE, MAX_SAMPLES_KEPT // 2))
    times = (np.arange(-side, side) + 0.5) * interval
    times = times[(times >= -crossing) & (times <= point.scan_duration[0] - crossing)]
    if len(times) < 2:
        return np.empty(0), np.empty((0, 0)), np.empty((0, 0))
    factors = [
        np.sqrt(fraction) * np.diff(resonance.signal_factor(halo, times, sampling=sampling), axis=0)
        for fraction, halo in winds
    ]
    signal = np.sum([factor @ factor.T for factor in factors], axis=0)
    return times[:-1] + interval / 2, signal, point[0].noise(interval).matrix(len(times) - 1)
