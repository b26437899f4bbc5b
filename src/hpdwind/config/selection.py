"""The one cell, field and readout that a set of scans comes from."""

from dataclasses import dataclass, replace

import numpy as np

from .. import units
from ..arrays import Array, Number
from ..errors import InputError
from ..physics.noise import Noise, Readout, Stability, noise_at
from ..physics.signal import Resonance
from .apparatus import Experiment, Qubits
from .coverage import warn_of_strong_field
from .model import Config
from .resolve import FieldRun, Sky, choose, field_runs, readout_of, stability_of


@dataclass(frozen=True)
class Apparatus:
    run: FieldRun
    readout: Readout
    stability: Stability
    sky: Sky

    @classmethod
    def of(
        cls, config: Config, experiment: Experiment, qubits: Qubits, field: str | None = None
    ) -> "Apparatus":
        readout = readout_of(qubits, config.readout_noise)
        return cls(
            _choose_field(field_runs(experiment), field),
            readout,
            stability_of(config),
            Sky.of(config, experiment),
        )

    @classmethod
    def selected(cls, config: Config) -> "Apparatus":
        experiment = choose(config.experiments, config.select.experiment, "select.experiment (--experiment)")
        qubits = choose(config.qubits, config.select.qubits, "select.qubits (--qubits)")
        apparatus = cls.of(config, experiment, qubits, config.select.field)
        warn_of_strong_field(config.select.experiment or next(iter(config.experiments)), [apparatus.run])
        return apparatus

    def resonance(self, frequency: Number, drift: Array | None = None) -> Resonance:
        """With a measured `drift`, T1 is the one that gives it, and not the config's."""
        cell = self.run.cell
        return Resonance(
            cell if drift is None else replace(cell, relaxation_time=cell.response(frequency) / drift),
            frequency,
        )

    def noise(self, frequency: Number, interval: float, drift: Array | None = None) -> Noise:
        return noise_at(
            self.resonance(frequency, drift).cell, self.readout, self.stability, frequency, interval
        )


def _choose_field(runs: list[FieldRun], choice: str | None) -> FieldRun:
    fields = np.array([run.cell.field for run in runs])
    if choice is None and len(runs) == 1:
        return runs[0]
    if choice is not None and choice.strip().isdecimal():
        if int(choice) < len(runs):
            return runs[int(choice)]
    elif choice is not None:
        try:
            misses = np.abs(fields / units.FIELD.parse(choice) - 1)
        except ValueError as error:
            raise InputError(f"select.field (--field): {error}") from None
        if misses.min() < 2e-3:
            return runs[int(misses.argmin())]
    listed = ", ".join(f"{number} ({field:.5g} T)" for number, field in enumerate(fields))
    raise InputError(f"select.field (--field): choose one of {listed}")
