"""The limit as a function of the measurement cadence (Sec. V B)."""

import numpy as np
import xarray as xr

from ..config.apparatus import Qubits
from ..config.benchmark import build_benchmark
from ..config.model import Config
from ..errors import InputError
from ..fisher.crossing import CONTINUOUS_SAMPLES
from ..fisher.limit import coupling_limit, evaluate
from ..fisher.points import Points
from ..mpi import Comm
from ..physics.halo import Winds
from ..sensitivity.forecast import evaluate_over
from ..sensitivity.preflight import has_white_noise
from ..variables import percent, variable


def run(config: Config, comm: Comm) -> xr.Dataset:
    """Compute how often the benchmark's frequency should be measured, and how much more qubits would gain.

    Returns
    -------
    Dataset
        `coupling_limit(qubits, cadence)` of the whole campaign in 1/GeV, each readout's `best_cadence` in Hz and its
        `best_limit`, and the `floor` that magnon and clock noise set for a perfect readout.
    """
    benchmark, settings, scenarios = build_benchmark(config), config.studies.cadence, _scenarios(config)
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
    floor = coupling_limit(_floor_information(config, winds) * benchmark.scans, config.confidence)
    return xr.Dataset(
        {
            "coupling_limit": variable(
                ("qubits", "cadence"), limits, "1/GeV", f"expected {percent(config.confidence)} limit"
            ),
            "best_cadence": variable("qubits", best["cadence"][:, 0], "Hz", "optimal cadence"),
            "best_limit": variable("qubits", best_limits[:, 0], "1/GeV", "limit at the optimal cadence"),
            "floor": variable((), floor, "1/GeV", "limit of magnon and clock noise"),
        },
        coords={
            "qubits": variable("qubits", list(scenarios), "1", "qubit scenario"),
            "cadence": variable("cadence", settings.cadences, "Hz", "measurement cadence"),
        },
        attrs={"confidence": config.confidence},
    )


def _scenarios(config: Config) -> dict[str, Qubits]:
    """Return the config's qubits, then the first of them with each of `qubit_counts`, and then with infinitely many."""
    # The name of 1e+06 qubits is "1e6".
    counts = {
        f"{count:g}".replace("+0", "").replace("+", ""): count
        for count in config.studies.cadence.qubit_counts
    }
    further = {
        name: config.first_qubits.model_copy(update={"count": count})
        for name, count in (counts | {"perfect": np.inf}).items()
    }
    configured = config.qubits or {}
    return configured | {name: qubits for name, qubits in further.items() if name not in configured}


def _floor_information(config: Config, winds: Winds) -> float:
    """Return one scan's information (GeV⁴) with a perfect readout, sampled so fast that more samples add nothing."""
    benchmark = build_benchmark(config, config.first_qubits.model_copy(update={"count": np.inf}))
    point = Points.from_masses(benchmark.apparatus, benchmark.mass)
    fastest = point.at_cadence(CONTINUOUS_SAMPLES / point.scan_duration)
    return float(evaluate(fastest, winds)["information"][0])
