"""Random stepped campaigns, each with its limits from depths that are all computed by themselves and in full."""

from dataclasses import replace

import numpy as np
from support import SITE, benchmark

from hpdwind.config.load import load_config
from hpdwind.fisher.limit import evaluate
from hpdwind.sensitivity.forecast import evaluate_block
from hpdwind.sensitivity.grid import ParameterGrid


def random_campaign(seed):
    """Return the config of a random cell with stepped fields. Of its three masses, the middle one is random."""
    random = np.random.default_rng(seed)

    def between(low, high):
        return float(np.exp(random.uniform(np.log(low), np.log(high))))

    experiment = {"fields": "stepped", "integration_time": "1e5 years"}
    if random.uniform() < 0.35:
        experiment |= {"relaxation_time": "predicted", "gradient": f"{between(4e-7, 3e-6)} / cm"}
    else:
        experiment |= {"relaxation_time": f"{between(3, 250)} s", "gradient": f"{between(2e-7, 3e-5)} / cm"}
    experiment["helium"] = {"pressure": "20 bar", "temperature": "1.12 mK"}
    config = benchmark(experiment, {"count": round(between(1e3, 1e8))})
    config["masses"] = [f"{mass} neV" for mass in (7.1, between(7.1, 60), 60)]
    if (readout := random.uniform()) < 0.5:
        del config["qubits"]
        coil = {"signal_power": f"{between(0.01, 2)} nW", "noise_temperature": f"{between(0.05, 2)} K"}
        config["coils"] = {"tuned": coil}
    elif readout < 0.8:
        config["cadence"] = f"{between(2, 20)} Hz"
    magnets = [
        {},
        {"variance_at_1s": between(1e-28, 1e-23)},
        {"flicker_allan_variance": between(1e-30, 1e-25)},
        {"random_walk_at_1s": between(1e-31, 1e-26)},
    ]
    return (
        config | {"magnet": magnets[random.integers(4)]} | ({"site": SITE} if random.uniform() < 0.1 else {})
    )


def middle_mass(config):
    """Return the results of each depth at the middle mass, the same as if each field were listed, and the scans."""
    found, in_full, scans = [], [], []
    for block in ParameterGrid(load_config(config)).blocks():
        found.append(evaluate_block(block)[1])
        alone = replace(block.points[1:2], field_range=None, cadence=found[-1]["cadence"])
        in_full.append(evaluate(alone, block.skies[0].winds())[0])
        scans.append(np.broadcast_to(block.run.scans, 3)[1])
    return np.array(found), np.array(in_full), np.array(scans)
