"""The whole config."""

import json
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, PlainSerializer, WithJsonSchema, model_validator

from .. import units
from ..version import FORMAT_VERSION
from .apparatus import Clock, Experiment, Magnet, Qubits
from .base import Grid, GridValues, Named, NestedError, RelativePath, Section
from .search import Search, Select, Simulate, Validation
from .sky import HaloSettings, Site
from .studies import Crosschecks, Studies

OPTIMAL = 0.0
"""The cadence that stands for `optimal`."""


FURTHER_SECTIONS = {
    "overlays",
    "mpi",
    "studies",
    "crosschecks",
    "select",
    "simulate",
    "search",
    "validation",
    "plan",
}


def _cadence(value: Any) -> float:
    if isinstance(value, str) and value.strip().lower() == "optimal":
        return OPTIMAL
    try:
        return units.FREQUENCY.parse(value)
    except ValueError as error:
        raise ValueError(f"{error}; give a frequency or 'optimal'") from None


Cadence = Annotated[
    float,
    BeforeValidator(_cadence),
    PlainSerializer(lambda cadence: units.FREQUENCY.text(cadence) if cadence else "optimal"),
    WithJsonSchema({"type": "string", "description": "'optimal', or a frequency"}),
]


class Sweep(Section):
    """Each setting given here replaces that of every experiment or qubit scenario, and is a dimension."""

    height: Annotated[GridValues, Grid(units.LENGTH)] | None = None
    volume: Annotated[GridValues, Grid(units.VOLUME)] | None = None
    relaxation_time: Annotated[GridValues, Grid(units.DURATION)] | None = None
    gradient: Annotated[GridValues, Grid(units.GRADIENT)] | None = None
    susceptibility: Annotated[GridValues, Grid(units.FRACTION)] | None = None
    highest_field: Annotated[GridValues, Grid(units.FIELD)] | None = None
    scan_duration: Annotated[GridValues, Grid(units.DURATION)] | None = None
    dead_time: Annotated[GridValues, Grid(units.PAUSE)] | None = None
    integration_time: Annotated[GridValues, Grid(units.DURATION)] | None = None
    qubit_count: Annotated[GridValues, Grid(units.QUBIT_COUNT)] | None = None
    coherence_time: Annotated[GridValues, Grid(units.DURATION)] | None = None
    modulation: Annotated[GridValues, Grid(units.FREQUENCY)] | None = None
    reference_magnetisation: Annotated[GridValues, Grid(units.MAGNETISATION)] | None = None
    fixed_cadence: Annotated[GridValues, Grid(units.FREQUENCY)] | None = None
    clock_variance_at_1s: Annotated[GridValues, Grid(units.VARIANCE)] | None = None
    clock_random_walk_at_1s: Annotated[GridValues, Grid(units.VARIANCE)] | None = None
    magnet_variance_at_1s: Annotated[GridValues, Grid(units.VARIANCE)] | None = None
    magnet_random_walk_at_1s: Annotated[GridValues, Grid(units.VARIANCE)] | None = None
    density: Annotated[GridValues, Grid(units.DENSITY)] | None = None
    dispersion: Annotated[GridValues, Grid(units.DISPERSION)] | None = None
    lab_speed: Annotated[GridValues, Grid(units.SPEED)] | None = None
    latitude: Annotated[GridValues, Grid(units.LATITUDE)] | None = None
    longitude: Annotated[GridValues, Grid(units.BEARING)] | None = None

    @property
    def axes(self) -> dict[str, GridValues]:
        return {name: values for name, values in self if values is not None}

    @classmethod
    def unit(cls, name: str) -> str:
        annotated: Any = cls.model_fields[name].annotation
        return annotated.__args__[0].__metadata__[0].kind.unit or "1"


class Overlay(Section):
    file: RelativePath
    """In the AxionLimits format."""
    convention: Literal["g_aNN", "g_an/2m_n", "g_an/m_n", "g_an"]
    """What the second column holds; the files' own headers are not reliable."""


class Mpi(Section):
    ranks: Annotated[int, units.count(1, 4096)] = 2
    """Of each job. A local run uses no more than it has cores."""
    launcher: str | None = None
    """By default mpiexec, or 'srun --mpi=pmi2' on a cluster."""


class Planning(Section):
    most_fields: Annotated[int, units.count(1, 200)] = 20


class Config(Section):
    """The settings of hpdwind. config/README.md explains each key."""

    format_version: Annotated[int, units.count(1, 10**6)] = FORMAT_VERSION
    masses: Annotated[GridValues, Grid(units.MASS)]
    cadence: Cadence = OPTIMAL
    readout_noise: Literal["accumulating", "white"] = "accumulating"
    halo: HaloSettings = HaloSettings()
    site: Site | None = None
    clock: Clock = Clock()
    magnet: Magnet = Magnet()
    qubits: Named[Qubits]
    experiments: Named[Experiment]
    sweep: Sweep = Sweep()
    keep_covariances: Annotated[GridValues, Grid(units.MASS)] | None = None
    overlays: dict[str, Overlay] = Field(default_factory=dict)
    mpi: Mpi = Mpi()
    studies: Studies = Studies()
    crosschecks: Crosschecks = Crosschecks()
    select: Select = Select()
    simulate: Simulate = Simulate()
    search: Search = Search()
    validation: Validation = Validation()
    plan: Planning = Planning()

    @model_validator(mode="before")
    @classmethod
    def _defaults_written_out(cls, data: Any) -> Any:
        """These two defaults depend on other keys. Stored configs state them, as they do all others."""
        if not isinstance(data, dict):
            return data
        if int(units.count(1, 10**6).parse(data.get("format_version", 1))) > FORMAT_VERSION:
            raise NestedError("format_version", "is newer than this hpdwind can read; upgrade it")
        halo = data.get("halo") or {}
        if not isinstance(halo, dict):
            return data
        defaults: dict[str, Any] = {} if halo.get("components") else {"dispersion": "155 km/s"}
        if not data.get("site"):
            defaults["lab_velocity"] = ["230 km/s", "0 km/s", "0 km/s"]
        return data | {"halo": defaults | halo}

    @model_validator(mode="after")
    def _consistent(self) -> "Config":
        if self.site and self.halo.lab_velocity:
            raise NestedError("halo.lab_velocity", "remove it: the site takes its place")
        if not self.site and not self.halo.lab_velocity:
            raise NestedError("halo.lab_velocity", "is empty; give it, or a site")
        if not self.halo.components and not self.halo.dispersion:
            raise NestedError("halo.dispersion", "is empty; give it, or components")
        needs = {
            "latitude": (self.site, "a site"),
            "longitude": (self.site, "a site"),
            "lab_speed": (any(self.halo.lab_velocity or ()), "a halo.lab_velocity that gives the direction"),
            "dispersion": (not self.halo.components, "a halo without components"),
        }
        for name, (met, need) in needs.items():
            if name in self.sweep.axes and not met:
                raise NestedError(f"sweep.{name}", f"needs {need}")
        return self

    def plain(self, *sections: str) -> dict[str, Any]:
        """As data that loads again: all that the forecast depends on, and the given further `sections`."""
        return self.model_dump(mode="json", exclude_none=True, exclude=FURTHER_SECTIONS - set(sections))

    def as_json(self, *sections: str) -> str:
        return json.dumps(self.plain(*sections), ensure_ascii=False)
