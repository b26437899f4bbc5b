"""The paper's idealised daily and annual changes of the wind (Sec. VI, Eqs. 66 to 69)."""

import numpy as np
import xarray as xr

from ..arrays import Array
from ..config.benchmark import build_benchmark
from ..config.model import Config
from ..config.resolve import build_sky, choose
from ..fisher.limit import coupling_limit, evaluate
from ..fisher.points import Points
from ..mpi import Comm
from ..physics.constants import DAY
from ..variables import variable

_TIMES_PER_PERIOD = 48  # of the day, and of the year
_HOUR, _PAPER_YEAR = DAY / 24, 365 * DAY
_ORIENTATIONS, _ORBITS = ["out of plane", "in plane"], ["orthogonal", "parallel"]


def run(config: Config, comm: Comm) -> xr.Dataset:
    """Compute how much the benchmark's limit changes as the wind turns during a day and a year.

    Returns
    -------
    Dataset of limits in 1/GeV
        `daily_limit(orientation, hour)` from one hour of data and `annual_limit(orbit, day)` from one day, each at the
        wind of that moment; `daily_integrated` and `annual_integrated` from the whole day and the whole year.
    """
    settings = config.studies.modulation
    scenario = choose(
        config.scenarios, settings.qubits or list(config.scenarios)[-1], "studies.modulation.qubits"
    )
    benchmark = build_benchmark(config, scenario)
    point = Points.from_masses(benchmark.apparatus, benchmark.mass, config.fixed_cadence)

    def information_rate(velocity: Array) -> float:
        """Return the information that a second of scanning gives at this velocity of the lab, in GeV⁴/s."""
        sky = build_sky(config.halo.model_copy(update={"lab_velocity": tuple(velocity)}))
        return float(evaluate(point, sky.winds())["information"][0] / benchmark.apparatus.scan_duration)

    turns = np.arange(_TIMES_PER_PERIOD) / _TIMES_PER_PERIOD
    velocities = _lab_velocities(turns, settings.speed, settings.orbital_speed)
    daily, annual = np.reshape(comm.map(information_rate, list(velocities)), (2, 2, _TIMES_PER_PERIOD))
    informations = {
        "daily_limit": (("orientation", "hour"), daily * _HOUR, "one hour"),
        "daily_integrated": (("orientation",), daily.mean(1) * DAY, "the day"),
        "annual_limit": (("orbit", "day"), annual * DAY, "one day"),
        "annual_integrated": (("orbit",), annual.mean(1) * _PAPER_YEAR, "the year"),
    }
    return xr.Dataset(
        {
            name: variable(
                dimensions, coupling_limit(information, config.confidence), "1/GeV", f"limit of {time}"
            )
            for name, (dimensions, information, time) in informations.items()
        },
        coords={
            "orientation": variable("orientation", _ORIENTATIONS, "1", "how the wind turns in a day"),
            "orbit": variable("orbit", _ORBITS, "1", "the orbit's axis, relative to the wind"),
            "hour": variable("hour", 24 * turns, "h", "time of day"),
            "day": variable("day", 365 * turns, "d", "time of year"),
        },
        attrs={"confidence": config.confidence},
    )


def _lab_velocities(turns: Array, speed: float, orbital_speed: float) -> Array:
    """Return the lab's velocity in km/s at these fractions of a period, with z along the field.

    The shape is (4 × len(turns), 3): a day for each of `_ORIENTATIONS`, and then a year for each of `_ORBITS`.
    """
    cosine, sine = np.cos(2 * np.pi * turns)[:, None], np.sin(2 * np.pi * turns)[:, None]
    x, y, z = np.eye(3)
    return np.concatenate(
        [
            speed * (cosine * x + sine * z),
            speed * (cosine * x + sine * y),
            speed * x + orbital_speed * (cosine * x + sine * z),
            speed * x + orbital_speed * (cosine * y + sine * z),
        ]
    )
