"""The limit as a function of the measurement cadence (Sec. V B)."""

import numpy as np
import xarray as xr

from ..config.benchmark import build_benchmark
from ..config.model import Config
from ..errors import InputError
from ..fisher.cadence import floor_intervals
from ..fisher.limit import coupling_limit, evaluate
from ..fisher.line import Line
from ..fisher.points import Points
from ..mpi import Comm
from ..sensitivity.forecast import evaluate_over
from ..sensitivity.preflight import has_white_noise
from ..variables import percent, variable


def run(config: Config, comm: Comm) -> xr.Dataset:
    benchmark, settings = build_benchmark(config), config.studies.cadence
    first = config.first_qubits
    counts = {f"{count:g}".replace("+0", "").replace("+", ""): count for count in settings.qubit_counts}
    further = {
        name: first.model_copy(update={"count": n}) for name, n in (counts | {"perfect": np.inf}).items()
    }
    own = config.qubits or {}
    scenarios = own | {name: qubits for name, qubits in further.items() if name not in own}
    if not np.all(has_white_noise(config)):
        raise InputError("clock.variance_at_1s: must be above zero, or a perfect readout has no floor")

    winds, cadences = benchmark.sky.winds(), np.array(settings.cadences)
    apparatuses = [build_benchmark(config, scenario).apparatus for scenario in scenarios.values()]
    fixed, best = (
        evaluate_over(
            comm, [Points.from_masses(each, benchmark.mass, cadence) for each in apparatuses], winds
        )
        for cadence in (cadences, None)
    )
    limits, best_limits = (
        coupling_limit(each["information"] * benchmark.scans, config.confidence) for each in (fixed, best)
    )
    perfect = Points.from_masses(build_benchmark(config, further["perfect"]).apparatus, benchmark.mass)
    floor = evaluate(perfect.at_cadence(1 / floor_intervals(perfect, Line.from_winds(winds))), winds)[
        "information"
    ][0]
    return xr.Dataset(
        {
            "coupling_limit": variable(
                ("qubits", "cadence"), limits, "1/GeV", f"expected {percent(config.confidence)} limit"
            ),
            "best_cadence": variable("qubits", best["cadence"][:, 0], "Hz", "optimal cadence"),
            "best_limit": variable("qubits", best_limits[:, 0], "1/GeV", "limit at the optimal cadence"),
            "floor": variable(
                (),
                coupling_limit(floor * benchmark.scans, config.confidence),
                "1/GeV",
                "limit of magnon and clock noise",
            ),
        },
        coords={
            "qubits": variable("qubits", list(scenarios), "1", "qubit scenario"),
            "cadence": variable("cadence", settings.cadences, "Hz", "measurement cadence"),
        },
        attrs={"confidence": config.confidence},
    )
