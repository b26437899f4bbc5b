"""The config's `studies` and `crosschecks`. The defaults are the paper's parameters."""

from typing import Annotated

from pydantic import model_validator

from .. import units
from .apparatus import PAPER_SUSCEPTIBILITY, Experiment
from .base import Grid, GridValues, NestedError, Section, default_grid


class Benchmark(Section):
    """The cell and the axion of the paper's studies."""

    mass: Annotated[float, units.MASS] = 73e-9
    height: Annotated[float, units.LENGTH] = 0.1
    volume: Annotated[float, units.VOLUME] = 1e-4
    relaxation_time: Annotated[float, units.DURATION] = 1000.0
    gradient: Annotated[float, units.GRADIENT] = 100.0
    susceptibility: Annotated[float, units.FRACTION] = PAPER_SUSCEPTIBILITY
    field: Annotated[float, units.FIELD] = 0.05
    integration_time: Annotated[float, units.DURATION] = 2629800.0

    @property
    def experiment(self) -> Experiment:
        cell = {key: value for key, value in self if key not in ("mass", "field")}
        return Experiment.model_construct(fields=[self.field], **cell)


class SignalStudy(Section):
    coupling: Annotated[float, units.COUPLING] = 1e-11
    realisations: Annotated[int, units.count(1, 100)] = 5
    seed: Annotated[int, units.SEED] = 1


class CadenceStudy(Section):
    cadences: Annotated[GridValues, Grid(units.FREQUENCY)] = default_grid(
        {"min": "1 Hz", "max": "10000 Hz", "count": 81}
    )
    qubit_counts: Annotated[GridValues, Grid(units.count(1, 10**15))] = default_grid([1e6, 1e8])
    """Further curves, with the other settings of the first qubit scenario."""


class GradientStudy(Section):
    alpha_h: Annotated[GridValues, Grid(units.QuantitySpec("", 1e-6, 1e3))] = default_grid(
        {"min": 0.01, "max": 10, "count": 31}
    )
    resonance_height: Annotated[float, units.QuantitySpec("", 0.7, 0.999999)] = 0.999
    """Of the wall at the crossing, as a fraction of the cell's height."""


class ModulationStudy(Section):
    speed: Annotated[float, units.SPEED] = 220.0
    orbital_speed: Annotated[float, units.SPEED] = 30.0
    qubits: str | None = None
    """The last scenario by default."""


class BudgetStudy(Section):
    most_masses: Annotated[int, units.count(1, 10**4)] = 64
    """More of the config's masses than this are thinned evenly."""
    worsening: Annotated[float, units.QuantitySpec("", 0.01, 10)] = 0.1


class Studies(Section):
    benchmark: Benchmark = Benchmark()
    signal: SignalStudy = SignalStudy()
    cadence: CadenceStudy = CadenceStudy()
    gradient: GradientStudy = GradientStudy()
    modulation: ModulationStudy = ModulationStudy()
    budget: BudgetStudy = BudgetStudy()


class FieldCheck(Section):
    modes: Annotated[int, units.count(1000, 10**7)] = 50_000
    realisations: Annotated[int, units.count(32, 10**5)] = 512
    coherence_times: Annotated[int, units.count(10, 1000)] = 50


class WallCheck(Section):
    realisations: Annotated[int, units.count(32, 10**5)] = 512
    slowdown: Annotated[float, units.QuantitySpec("", 1, 1e5)] = 1000.0
    """The factor by which the toy divides γ."""
    steps_per_radian: Annotated[int, units.count(1, 100)] = 10
    toy_coupling: Annotated[float, units.COUPLING] = 1e-9
    coupling: Annotated[float, units.COUPLING] = 1e-11
    """At the real parameters."""

    @model_validator(mode="after")
    def _driven(self) -> "WallCheck":
        for key in ("toy_coupling", "coupling"):
            if not getattr(self, key):
                raise NestedError(key, "must be above zero")
        return self


class ControlCheck(Section):
    longest_periods: Annotated[int, units.count(100, 10**5)] = 2000
    """Of the precession, in one coherent measurement."""
    most_readouts: Annotated[int, units.count(30, 10**4)] = 300
    """Coherence times in one measurement."""


class LeggettCheck(Section):
    healing_length: Annotated[float, units.QuantitySpec("", 0.015, 0.06)] = 0.035
    """The width of the wall, as a share of the cell. The time goes with its power −2.5."""


class Crosschecks(Section):
    seed: Annotated[int, units.SEED] = 1
    amplitude_factor: Annotated[float, units.QuantitySpec("", 0.01, 100)] = 1.0
    """Multiplies the simulated signal, to show that the checks can fail."""
    field: FieldCheck = FieldCheck()
    wall: WallCheck = WallCheck()
    control: ControlCheck = ControlCheck()
    leggett: LeggettCheck = LeggettCheck()
