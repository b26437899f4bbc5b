"""The limit of one scan as a function of the field's gradient (Sec. V C)."""

from dataclasses import replace

import numpy as np
import xarray as xr

from ..config.benchmark import build_benchmark
from ..config.model import Config
from ..fisher.limit import coupling_limit
from ..fisher.points import Points
from ..mpi import Comm
from ..physics.constants import GYROMAGNETIC_RATIO
from ..physics.halo import coherence_time
from ..sensitivity.forecast import evaluate_over
from ..variables import variable

_AXION_BANDWIDTH = 1e-6  # the line's relative width v², as the paper rounds it


def run(config: Config, comm: Comm) -> xr.Dataset:
    """Compute how the gradient αh trades the depth of one scan against the range of masses that it covers.

    B0 changes with the gradient, so that the benchmark's mass is always crossed at the same height of the wall.

    Returns
    -------
    Dataset over `qubits` and `alpha_h`
        `coupling_limit` of one scan in 1/GeV, the `figure_of_merit` g / Δ_a^¼ with Δ_a the scan's
        `relative_mass_range`, the `cadence` in Hz, and the `time_on_resonance` beside the `coherence_time`, in s.
    """
    benchmark, settings = build_benchmark(config), config.studies.gradient
    alpha_h = np.array(settings.alpha_h)
    # The crossing is always at the same height, and so has the same number of magnons.
    field = benchmark.mass / (GYROMAGNETIC_RATIO * (1 + alpha_h * settings.resonance_height))
    cell = replace(benchmark.apparatus.cell, gradient=alpha_h / benchmark.apparatus.cell.height, field=field)
    apparatuses = [
        replace(build_benchmark(config, scenario).apparatus, cell=cell)
        for scenario in config.scenarios.values()
    ]
    points = [
        Points.from_masses(apparatus, benchmark.mass, config.fixed_cadence) for apparatus in apparatuses
    ]
    results = evaluate_over(comm, points, benchmark.sky.winds())

    top, bottom = cell.frequency(0.0), cell.frequency(cell.relaxation_time)
    mass_range = 2 * (top - bottom) / (top + bottom)
    limits = coupling_limit(results["information"], config.confidence)
    both = ("qubits", "alpha_h")
    on_resonance = _AXION_BANDWIDTH * benchmark.mass / cell.drift(benchmark.mass)
    return xr.Dataset(
        {
            "coupling_limit": variable(
                both, limits, "1/GeV", "Fisher limit of one scan, a figure of merit only"
            ),
            "figure_of_merit": variable(
                both, limits / mass_range**0.25, "1/GeV", "limit / (relative mass range)^1/4"
            ),
            "cadence": variable(both, results["cadence"], "Hz", "measurement cadence"),
            "relative_mass_range": variable("alpha_h", mass_range, "1", "Δ_a of one scan"),
            "time_on_resonance": variable("alpha_h", on_resonance, "s", "time to drift by 1e-6"),
            "magnetic_field": variable("alpha_h", field, "T", "field B0 at the bottom of the cell"),
            "coherence_time": variable((), coherence_time(benchmark.mass), "s", "2π / (m v²) at 300 km/s"),
        },
        coords={
            "qubits": variable("qubits", list(config.scenarios), "1", "qubit scenario"),
            "alpha_h": variable("alpha_h", alpha_h, "1", "gradient times height"),
        },
        attrs={"confidence": config.confidence},
    )
