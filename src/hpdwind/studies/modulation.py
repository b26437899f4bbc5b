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

_STEPS = 48
_HOUR, _PAPER_YEAR = DAY / 24, 365 * DAY


def run(config: Config, comm: Comm) -> xr.Dataset:
    settings = config.studies.modulation
    scenario = choose(
        config.scenarios, settings.qubits or list(config.scenarios)[-1], "studies.modulation.qubits"
    )
    benchmark = build_benchmark(config, scenario)
    point = Points.from_masses(benchmark.apparatus, benchmark.mass, config.fixed_cadence)

    def information_rate(velocity: Array) -> float:
        sky = build_sky(config.halo.model_copy(update={"lab_velocity": tuple(velocity)}))
        return float(evaluate(point, sky.winds())["information"][0] / benchmark.apparatus.scan_duration)

    turns = np.arange(_STEPS) / _STEPS
    cosine, sine = np.cos(2 * np.pi * turns)[:, None], np.sin(2 * np.pi * turns)[:, None]
    x, y, z = np.eye(3)
    speed, orbit = settings.speed, settings.orbital_speed
    velocities = [
        speed * (cosine * x + sine * z),
        speed * (cosine * x + sine * y),
        speed * x + orbit * (cosine * x + sine * z),
        speed * x + orbit * (cosine * y + sine * z),
    ]
    daily, annual = np.reshape(comm.map(information_rate, list(np.concatenate(velocities))), (2, 2, _STEPS))
    return xr.Dataset(
        {
            "daily_limit": variable(
                ("orientation", "hour"),
                coupling_limit(daily * _HOUR, config.confidence),
                "1/GeV",
                "limit of one hour",
            ),
            "daily_integrated": variable(
                "orientation",
                coupling_limit(daily.mean(1) * DAY, config.confidence),
                "1/GeV",
                "limit of the day",
            ),
            "annual_limit": variable(
                ("orbit", "day"), coupling_limit(annual * DAY, config.confidence), "1/GeV", "limit of one day"
            ),
            "annual_integrated": variable(
                "orbit",
                coupling_limit(annual.mean(1) * _PAPER_YEAR, config.confidence),
                "1/GeV",
                "limit of the year",
            ),
        },
        coords={
            "orientation": variable(
                "orientation", ["out of plane", "in plane"], "1", "how the wind turns in a day"
            ),
            "orbit": variable(
                "orbit", ["orthogonal", "parallel"], "1", "the orbit's axis, relative to the wind"
            ),
            "hour": variable("hour", 24 * turns, "h", "time of day"),
            "day": variable("day", 365 * turns, "d", "time of year"),
        },
        attrs={"confidence": config.confidence},
    )
