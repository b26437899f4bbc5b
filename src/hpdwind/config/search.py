"""The config's `select`, `simulate`, `search` and `validation`."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, model_validator

from .. import units
from ..physics.low_pass import LowPass
from .base import NestedError, RelativePattern, Section
from .real_cell import RealCell


class Select(Section):
    """Which apparatus a simulation, a search or a plan is about, where the config has several."""

    experiment: str | None = None
    qubits: str | None = None
    field: Annotated[str, BeforeValidator(str)] | None = None
    """The field's number, counted from 0, or its B0."""


class AxionSettings(Section):
    """An axion whose signal is added to simulated scans."""

    mass: Annotated[float, units.MASS]
    coupling: Annotated[float, units.COUPLING]


class Simulate(Section):
    """The settings of simulated scans."""

    scans: Annotated[int, units.count(1, 10**6)] = 100
    seed: Annotated[int, units.SEED] = 1
    height_jitter: Annotated[float, units.QuantitySpec("", 0, 0.1)] = 1e-3
    """The rms fraction by which a scan starts below the top."""
    relaxation_time_jitter: Annotated[float, units.QuantitySpec("", 0, 0.3)] = 0.01
    """The rms fraction by which T1 differs from scan to scan."""
    axion: AxionSettings | None = None
    record: Literal["frequency", "lock_in"] = "frequency"
    """What is written: the precession frequency, or the X and Y of a lock-in that reads a coil."""


class MassRange(Section):
    """The range of masses to search."""

    min: Annotated[float, units.MASS]
    max: Annotated[float, units.MASS]

    @model_validator(mode="after")
    def _ascending(self) -> "MassRange":
        if self.max <= self.min:
            raise NestedError("max", "must be above min")
        return self


def _listed(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def _as_range(value: Any) -> Any:
    return value if isinstance(value, Mapping) else {"min": value, "max": value}


class LineRange(Section):
    """The masses or frequencies that a known line of interference covers."""

    min: Annotated[float, units.MASS]
    max: Annotated[float, units.MASS]


KnownLine = Annotated[LineRange, BeforeValidator(_as_range, json_schema_input_type=str | LineRange)]


Name = Annotated[str, BeforeValidator(str)]


class Columns(Section):
    """How to read data files that do not say it themselves."""

    time: Name | None = None
    """The column of times: its title, its number from 1, or the name or path of a variable."""
    frequency: Name | None = None
    phase: Name | None = None
    """The column of a phase, wrapped or not."""
    x: Name | None = None
    """The column of a lock-in's X. It needs `y`."""
    y: Name | None = None
    amplitude: Name | None = None
    """The column of the coil's amplitude, beside a phase or a frequency."""
    channel: Name | None = None
    """The name or the number of the channel to search, in a file that holds several for each scan."""
    time_unit: str | None = None
    """The unit of the times, like ms, MJD or 'seconds since 1904-01-01'."""
    frequency_unit: str | None = None
    phase_unit: str | None = None
    date_format: str | None = None
    """The format of dates that are text, in the codes of Python's strptime."""
    cadence: Annotated[float, units.FREQUENCY] | None = None
    """The rate of the samples, which takes the place of the files' times."""
    start_time: units.Moment | None = None
    reference_frequency: Annotated[float, units.QuantitySpec("Hz", 0, 1e15)] | None = None
    initial_frequency: Annotated[float, units.QuantitySpec("Hz", 0, 1e15)] | None = None
    """The precession frequency at the first reading, which a wrapped phase gives only modulo the cadence."""

    @model_validator(mode="after")
    def _one_reading(self) -> "Columns":
        if self.frequency and self.phase:
            raise NestedError("phase", "name the frequency or the phase, not both")
        if bool(self.x) != bool(self.y):
            raise NestedError("y" if self.x else "x", "name both x and y, or neither")
        if self.x and (self.frequency or self.phase or self.amplitude):
            raise NestedError("x", "x and y take the place of the frequency, the phase and the amplitude")
        if self.x and self.x == self.y:
            raise NestedError("y", "must be another column than x")
        return self


class Filter(Section):
    """The low-pass filter of the lock-in or the counter: a cascade of first-order stages."""

    time_constant: Annotated[float, units.DURATION]
    order: Annotated[int, units.count(1, 8)] = 1
    """The number of stages. Each adds 6 dB an octave."""


class Search(Section):
    """The settings of the search, which docs/search.md explains."""

    data: Annotated[list[RelativePattern], BeforeValidator(_listed)] = Field(default_factory=list)
    """The files, folders or patterns that the workflow searches. Without any, it searches those of `simulate`."""
    columns: Columns = Columns()
    filter: Filter | None = None
    """The filter through which the samples have passed. Simulated scans pass through it too."""
    noise: Literal["auto", "model", "measured"] = "auto"
    """The noise that the likelihood assumes. auto takes the config's model if the data agree, else the measured."""
    limit: Literal["power_constrained", "cls"] = "power_constrained"
    known_lines: Annotated[list[KnownLine], BeforeValidator(_listed)] = Field(default_factory=list)
    """Masses or frequencies at which candidates are vetoed: each one value, or a range with min and max."""
    masses: MassRange | None = None
    """The masses to search. By default, all that the scans cross."""
    threshold: Annotated[float, units.QuantitySpec("", 2, 100)] = 4.0
    """The local significance that makes a candidate."""
    jobs: Annotated[int, units.count(1, 1000)] = 1
    """Into how many MPI jobs, at the least, the workflow splits the scans that are new."""

    @property
    def low_pass(self) -> LowPass | None:
        """Return the `filter` as an object of the physics, or None if there is none."""
        return LowPass(self.filter.time_constant, self.filter.order) if self.filter else None


class Toys(Section):
    """The sizes of the validation `toys`, which tests the statistics on many simulated campaigns."""

    campaigns: Annotated[int, units.count(100, 10**6)] = 1000
    few_scans: Annotated[int, units.count(1, 10**4)] = 3
    many_scans: Annotated[int, units.count(100, 10**4)] = 300


class Injection(Section):
    """The validation `injection`, which must find an axion of this coupling in so many simulated scans."""

    scans: Annotated[int, units.count(1, 10**4)] = 300
    coupling: Annotated[float, units.QuantitySpec("1/GeV", 1e-30, 1)] = 1e-11


class Blemishes(Section):
    """The sizes of the validation `blemishes`, which searches scans with the defects of real data."""

    scans: Annotated[int, units.count(20, 10**4)] = 400
    sets: Annotated[int, units.count(1, 1000)] = 5
    """How many sets of scans, with 20 axions each, test the coverage of the limits."""


class Validation(Section):
    """The settings of the validations of the search, which docs/statistics.md describes."""

    seed: Annotated[int, units.SEED] = 1
    amplitude_factor: Annotated[float, units.QuantitySpec("", 0.01, 100)] = 1.0
    """A factor on the injected signal, to show that the validations can fail."""
    toys: Toys = Toys()
    injection: Injection = Injection()
    blemishes: Blemishes = Blemishes()
    real_cell: RealCell = RealCell()
