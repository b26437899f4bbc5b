"""A cell with a predicted lifetime. By default it lives 73.58 s, its twist is 1.034 rad, and its wall 1.741 mm."""

import numpy as np
import yaml
from support import HELIUM, QUBITS, ROOT, benchmark

COIL = {"signal_power": "0.5 nW", "noise_temperature": "0.1 K"}
BOTTOM = 2.0378946078e8 * 0.053  # rad/s
QUBIT_READOUT = {"coils": None, "qubits": {"q": QUBITS | {"count": 10**6}}}
NO_JITTER = {"height_jitter": 0, "relaxation_time_jitter": 0}


def predicted_cell(alpha_h=3e-5, experiment=None, coil=None, **top):
    """The config of a cell 10 cm tall at 0.053 T with a coil, and one mass that is crossed at 0.7 of its height."""
    cell = {
        "relaxation_time": "predicted",
        "helium": HELIUM,
        "gradient": f"{10 * alpha_h} / m",
        "fields": ["0.053 T"],
    }
    settings = {
        "masses": [f"{BOTTOM * (1 + 0.7 * alpha_h) / 1.519267447e6!r} neV"],
        "normalisation": "corrected",
        "cadence": "2 Hz",
        "qubits": None,
        "coils": {"c": COIL | (coil or {})},
    }
    return benchmark(cell | (experiment or {}), **settings | top)


def successive_buildable_scans(scans, seed):
    """The config of buildable.yaml, narrowed to so many simulated scans from 20 neV on."""
    config = yaml.safe_load((ROOT / "config" / "examples" / "buildable.yaml").read_text())
    return config | {
        "masses": ["20 neV", f"{20 + 2.5e-5 * scans} neV"],
        "simulate": {"scans": scans, "seed": seed},
    }


def sample_noise(scans):
    """About the rms noise of one reading in Hz, from differences in which the decay no longer shows."""
    return np.diff(scans.frequency[:, :200], 4).std() / np.sqrt(154)
