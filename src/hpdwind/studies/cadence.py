"""The limit as a function of the measurement cadence."""

import numpy as np
import xarray as xr

from ..config.model import Config
from ..errors import InputError
from ..fisher.cadence import floor_interval
from ..fisher.limit import coupling_limit, evaluate
from ..pipeline.parallel import World
from ..variables import variable
from .setup import Setup, evaluate_over


def run(config: Config, world: World) -> xr.Dataset:
    setup, settings = Setup.of(config), config.studies.cadence
    first = next(iter(config.qubits.values()))
    counts = {f"{count:g}".replace("+0", "").replace("+", ""): count for count in settings.qubit_counts}
    further = {
        name: first.model_copy(update={"count": n}) for name, n in (counts | {"perfect": np.inf}).items()
    }
    scenarios = config.qubits | {
        name: qubits for name, qubits in further.items() if name not in config.qubits
    }
    if not config.clock.variance_at_1s + config.magnet.variance_at_1s:
        raise InputError("clock.variance_at_1s: must be above zero, or a perfect readout has no floor")

    cadences, winds = np.array([*settings.cadences, 0]), setup.sky.winds()
    results = evaluate_over(
        world, np.stack([setup.points(qubits, cadences) for qubits in scenarios.values()]), winds
    )
    limits = coupling_limit(results["information"] * setup.scans)
    fastest = 1 / floor_interval(setup.points(further["perfect"]))
    floor = evaluate(setup.points(further["perfect"], fastest), winds)["information"][0]
    return xr.Dataset(
        {
            "coupling_limit": variable(("qubits", "cadence"), limits[:, :-1], "1/GeV", "expected 95% limit"),
            "best_cadence": variable("qubits", results["cadence"][:, -1], "Hz", "optimal cadence"),
            "best_limit": variable("qubits", limits[:, -1], "1/GeV", "limit at the optimal cadence"),
            "floor": variable(
                (), coupling_limit(floor * setup.scans), "1/GeV", "limit of magnon and clock noise"
            ),
        },
        coords={
            "qubits": variable("qubits", list(scenarios), "1", "qubit scenario"),
            "cadence": variable("cadence", settings.cadences, "Hz", "measurement cadence"),
        },
    )
