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
        """Return the benchmark's cell as an experiment with its one field."""
        cell = {key: value for key, value in self if key not in ("mass", "field")}
        return Experiment.model_construct(fields=[self.field], **cell)


class SignalStudy(Section):
    """The study `signal`, which shows the axion's shift of the wall near the resonance."""

    coupling: Annotated[float, units.COUPLING] = 1e-11
    realisations: Annotated[int, units.count(1, 100)] = 5
    seed: Annotated[int, units.SEED] = 1


class CadenceStudy(Section):
    """The study `cadence`, which gives the limit against the rate of the samples."""

    cadences: Annotated[GridValues, Grid(units.FREQUENCY)] = default_grid(
        {"min": "1 Hz", "max": "10000 Hz", "count": 81}
    )
    qubit_counts: Annotated[GridValues, Grid(units.count(1, 10**15))] = default_grid([1e6, 1e8])
    """The numbers of qubits for further curves, which have the other settings of the first qubit scenario."""


class GradientStudy(Section):
    """The study `gradient`, which gives the limit against αh, the field's relative change over the cell."""

    alpha_h: Annotated[GridValues, Grid(units.QuantitySpec("", 1e-6, 1e3))] = default_grid(
        {"min": 0.01, "max": 10, "count": 31}
    )
    resonance_height: Annotated[float, units.QuantitySpec("", 0.7, 0.999999)] = 0.999
    """The height of the wall at the crossing, as a fraction of the cell's height."""


class ModulationStudy(Section):
    """The study `modulation`, which shows how the limit depends on the wind, for the paper's idealised winds."""

    speed: Annotated[float, units.SPEED] = 220.0
    orbital_speed: Annotated[float, units.SPEED] = 30.0
    qubits: str | None = None
    """The name of the readout. It is the last scenario by default."""


class BudgetStudy(Section):
    """The study `budget`, which shows what each source of noise costs."""

    most_masses: Annotated[int, units.count(1, 10**4)] = 64
    """If the config has more masses than this, they are thinned evenly."""
    worsening: Annotated[float, units.QuantitySpec("", 0.01, 10)] = 0.1


class Studies(Section):
    """The settings of the studies, which docs/studies.md describes."""

    benchmark: Benchmark = Benchmark()
    signal: SignalStudy = SignalStudy()
    cadence: CadenceStudy = CadenceStudy()
    gradient: GradientStudy = GradientStudy()
    modulation: ModulationStudy = ModulationStudy()
    budget: BudgetStudy = BudgetStudy()


class FieldCheck(Section):
    """The cross-check `field`, which builds the axion field from plane waves."""

    modes: Annotated[int, units.count(1000, 10**7)] = 50_000
    realisations: Annotated[int, units.count(32, 10**5)] = 512
    coherence_times: Annotated[int, units.count(10, 1000)] = 50


class WallCheck(Section):
    """The cross-check `wall`, which integrates the motion of the domain wall."""

    realisations: Annotated[int, units.count(32, 10**5)] = 512
    slowdown: Annotated[float, units.QuantitySpec("", 1, 1e5)] = 1000.0
    """The factor by which the toy model divides γ, so that each turn of the precession can be followed."""
    steps_per_radian: Annotated[int, units.count(1, 100)] = 10
    toy_coupling: Annotated[float, units.COUPLING] = 1e-9
    coupling: Annotated[float, units.COUPLING] = 1e-11
    """The coupling in the simulation at the real parameters."""

    @model_validator(mode="after")
    def _driven(self) -> "WallCheck":
        for key in ("toy_coupling", "coupling"):
            if not getattr(self, key):
                raise NestedError(key, "must be above zero")
        return self


class ControlCheck(Section):
    """The cross-check `control`, which simulates how a qubit measures the drift of the frequency."""

    longest_periods: Annotated[int, units.count(100, 10**5)] = 2000
    """The most periods of the precession in one coherent measurement."""
    most_readouts: Annotated[int, units.count(30, 10**4)] = 300
    """The most coherence times in one measurement."""


class LeggettCheck(Section):
    """The cross-check `leggett`, which tests the size of the signal with the Leggett equations."""

    healing_length: Annotated[float, units.QuantitySpec("", 0.015, 0.06)] = 0.035
    """The width of the wall, as a fraction of the cell's height. The running time goes as its power −2.5."""


class Crosschecks(Section):
    """The settings of the cross-checks, which docs/studies.md describes."""

    seed: Annotated[int, units.SEED] = 1
    amplitude_factor: Annotated[float, units.QuantitySpec("", 0.01, 100)] = 1.0
    """A factor on the simulated signal, to show that the checks can fail."""
    field: FieldCheck = FieldCheck()
    wall: WallCheck = WallCheck()
    control: ControlCheck = ControlCheck()
    leggett: LeggettCheck = LeggettCheck()
