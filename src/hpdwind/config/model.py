"""The whole config."""

import json
from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, PlainSerializer, WithJsonSchema, model_validator

from .. import units
from ..arrays import Number
from ..errors import InputError
from ..physics.normalisation import NORMALISATIONS
from ..version import FORMAT_VERSION
from .apparatus import Clock, Coil, Experiment, Magnet, Qubits, Scenario
from .base import Grid, GridValues, Named, NestedError, RelativePath, Section, parse_word_or_quantity
from .search import Search, Select, Simulate, Validation
from .sky import HaloSettings, SiteSettings
from .studies import Crosschecks, Studies
from .sweep import SWEEPABLE, Sweep, has_target, substitute_swept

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
"""The sections that a forecast's numbers do not depend on. A stored config holds only those that it is asked to."""


def _cadence(value: Any) -> float | str:
    return parse_word_or_quantity(value, "optimal", units.FREQUENCY, "give a frequency or 'optimal'")


Cadence = Annotated[
    float | Literal["optimal"],
    BeforeValidator(_cadence),
    PlainSerializer(lambda cadence: cadence if cadence == "optimal" else units.FREQUENCY.text(cadence)),
    WithJsonSchema({"type": "string", "description": "'optimal', or a frequency"}),
]


class Overlay(Section):
    """A further limit or projection to draw on the figure."""

    file: RelativePath
    """A file in the AxionLimits format, with a mass in eV and a coupling on each line."""
    convention: Literal["g_aNN", "g_an/2m_n", "g_an/m_n", "g_an"]
    """What the second column holds; the files' own headers are not reliable."""


class Mpi(Section):
    """How the workflow starts its MPI jobs."""

    ranks: Annotated[int, units.count(1, 4096)] = 2
    """The most ranks of one job. A local run uses no more than it has cores."""
    launcher: str | None = None
    """The command that starts the ranks. By default mpiexec, or 'srun --mpi=pmi2' on a cluster."""


class Planning(Section):
    """The settings of `hpdwind plan`."""

    most_fields: Annotated[int, units.count(1, 200)] = 20
    """The largest number of fields that a plan may use, or of `ranges` if they are stepped."""
    hold: list[Literal["gradient", "scan_duration", "signal_power", "time_fraction"]] = Field([])
    """The settings that the plan of a stepped experiment must leave as they are."""
    least_gradient: Annotated[float, units.GRADIENT] = units.GRADIENT.min
    """The weakest gradient that the magnet's own unevenness allows."""


class Config(Section):
    """The settings of hpdwind. config/README.md explains each key."""

    format_version: Annotated[int, units.count(1, 10**6)] = FORMAT_VERSION
    masses: Annotated[GridValues, Grid(units.MASS)]
    cadence: Cadence = "optimal"
    readout_noise: Literal["accumulating", "white"] = "accumulating"
    normalisation: Literal["paper", "corrected"] = "paper"
    """The size of the signal: as in the paper, or the smaller one that docs/helium.md derives."""
    samples: Literal["instant", "averaged"] = "instant"
    """Whether a sample of the qubits is ω at an instant, or its mean over the interval."""
    confidence: Annotated[float, units.CONFIDENCE] = 0.95
    """The one-sided confidence level of every limit."""
    halo: HaloSettings = HaloSettings()
    site: SiteSettings | None = None
    clock: Clock = Clock()
    magnet: Magnet = Magnet()
    qubits: Named[Qubits] | None = None
    coils: Named[Coil] | None = None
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
        """Refuse a newer format, and fill in the halo's two defaults that depend on other keys.

        A stored config then states these defaults, as it does all others.
        """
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
        if not self.scenarios:
            raise NestedError("qubits", "this key is required, unless there are coils")
        for name in (self.qubits or {}).keys() & (self.coils or {}).keys():
            raise NestedError(f"coils.{name}", "a qubit scenario has this name too")
        if self.site and self.halo.lab_velocity:
            raise NestedError("halo.lab_velocity", "remove it: the site takes its place")
        if not self.site and not self.halo.lab_velocity:
            raise NestedError("halo.lab_velocity", "is empty; give it, or a site")
        if not self.halo.components and not self.halo.dispersion:
            raise NestedError("halo.dispersion", "is empty; give it, or components")
        for name in self.sweep.axes:
            if not has_target(self, name):
                raise NestedError(f"sweep.{name}", f"needs {SWEEPABLE[name].needs}")
        return self

    @property
    def scenarios(self) -> dict[str, Scenario]:
        """Return all readouts by name, qubits before coils. They make the dimension `qubits` of a result."""
        return {**(self.qubits or {}), **(self.coils or {})}

    @property
    def first_qubits(self) -> Qubits:
        """Return the first qubit scenario, for a study or check that needs one. Without any, raise an `InputError`."""
        if not self.qubits:
            raise InputError("qubits: this target needs a qubit scenario")
        return next(iter(self.qubits.values()))

    @property
    def signal_amplitude(self) -> float:
        """Return the amplitude of the signal in the chosen `normalisation`, over that in the paper's."""
        return NORMALISATIONS[self.normalisation].amplitude

    @property
    def fixed_cadence(self) -> float | None:
        """Return the cadence in Hz, or None if each point of a forecast takes its optimal one."""
        return None if isinstance(self.cadence, str) else self.cadence

    def at(self, swept: Mapping[str, Number]) -> "Config":
        """Return a copy in which the `swept` settings, named as in `SWEEPABLE`, hold the given values.

        The values may be arrays that broadcast against each other. They are not validated.
        """
        return substitute_swept(self, swept)

    def plain(self, *sections: str) -> dict[str, Any]:
        """Return the config as plain data that load again.

        The data hold all that a forecast depends on, and those of the `FURTHER_SECTIONS` that `sections` names.
        """
        return self.model_dump(mode="json", exclude_none=True, exclude=FURTHER_SECTIONS - set(sections))

    def as_json(self, *sections: str) -> str:
        """Return `plain(*sections)` as JSON text, which is how a result stores its config."""
        return (
            json.dumps(self.plain(*sections), ensure_ascii=False).encode(errors="backslashreplace").decode()
        )
