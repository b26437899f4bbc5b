"""The benchmark that the studies start from."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..arrays import Array, Number
from ..config.apparatus import Qubits
from ..config.coverage import mass_range
from ..config.model import Config
from ..config.resolve import Sky, field_runs, readout_of, stability_of
from ..errors import InputError, mass_text
from ..fisher.limit import evaluate
from ..fisher.points import make_points
from ..physics.cell import Cell
from ..physics.constants import RADIANS_PER_SECOND_PER_EV, SPEED_OF_LIGHT
from ..physics.halo import Winds
from ..pipeline.parallel import World


@dataclass(frozen=True)
class Setup:
    """`studies.benchmark`, with the config's halo, clock, magnet and kind of readout noise."""

    config: Config
    mass: float
    cell: Cell
    scans: Number
    sky: Sky

    @classmethod
    def of(cls, config: Config) -> "Setup":
        benchmark = config.studies.benchmark
        (run,) = field_runs(benchmark.experiment)
        low, high = mass_range(run)
        if not low < benchmark.mass < high:
            raise InputError(
                f"studies.benchmark.mass: the benchmark's scan covers only {mass_text(low, high)}"
            )
        mass = benchmark.mass * RADIANS_PER_SECOND_PER_EV
        return cls(config, mass, run.cell, run.scans, Sky.of(config, benchmark.experiment))

    @property
    def coherence_time(self) -> float:
        return coherence_time(self.mass)

    def points(self, qubits: Qubits, cadence: Number | None = None, **cell: Any) -> Array:
        """A table of at least one row. `cell` replaces settings of the benchmark's cell."""
        return make_points(
            np.array([self.mass]),
            self.cell.relaxation_time,
            self.config.cadence if cadence is None else cadence,
            replace(self.cell, **cell),
            readout_of(qubits, self.config.readout_noise),
            stability_of(self.config),
        )


def coherence_time(mass: float) -> float:
    """τ = 2π / (m v²) at the paper's typical speed of 300 km/s."""
    return 2 * np.pi / (mass * (300e3 / SPEED_OF_LIGHT) ** 2)


def evaluate_over(world: World, points: Array, winds: Winds) -> Array:
    """`evaluate`, with the rows dealt out to the ranks."""
    return np.concatenate(world.map(lambda row: evaluate(row, winds), list(points.reshape(-1, 1)))).reshape(
        points.shape
    )
