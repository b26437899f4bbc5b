"""The config's experiments, qubits, clock and magnet."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Discriminator, Field, Tag, model_validator

from .. import units
from ..physics.helium import MELTING_PRESSURE, Helium
from ..physics.noise import Flicker, Measured, RandomWalk, Source, White
from ..physics.readouts import CoilReadout, QubitReadout, Readout
from .base import NestedError, Section
from .spectrum import Spectrum

MAX_FIELDS = 1000
PAPER_SUSCEPTIBILITY = 1e-7


class Scenario(Section):
    """The settings of a readout."""

    @abstractmethod
    def readout(self, accumulating: bool, averages: int) -> Readout:
        """The arguments are the config's `readout_noise` and `samples`."""


class Qubits(Scenario):
    count: Annotated[float, units.QUBIT_COUNT]
    """N_q; inf is a perfect readout."""
    coherence_time: Annotated[float, units.DURATION]
    modulation: Annotated[float, units.FREQUENCY]
    """A / 2π."""
    reference_magnetisation: Annotated[float, units.MAGNETISATION] | None = None
    """If given, the modulation holds at this magnetisation and scales with the domain's."""

    def readout(self, accumulating: bool, averages: int) -> Readout:
        return QubitReadout(
            self.count,
            self.coherence_time,
            2 * np.pi * self.modulation,
            self.reference_magnetisation,
            accumulating,
            averages,
        )


class Coil(Scenario):
    signal_power: Annotated[float, units.POWER]
    """At the start of a scan."""
    noise_temperature: Annotated[float, units.TEMPERATURE]
    """Of the coil and its amplifier together."""

    def readout(self, accumulating: bool, averages: int) -> Readout:
        return CoilReadout(self.signal_power, self.noise_temperature)


class Magnet(Section):
    variance_at_1s: Annotated[float, units.VARIANCE] = 0.0
    """White noise: the fractional variance of a 1 s average."""
    random_walk_at_1s: Annotated[float, units.VARIANCE] = 0.0
    """The fractional variance gained in 1 s."""
    flicker_allan_variance: Annotated[float, units.VARIANCE] = 0.0
    """The Allan variance of flicker noise, which is the same at any averaging time."""
    spectrum: Spectrum | None = None
    """Measured noise, which adds to the other terms."""

    def sources(self) -> dict[str, Source]:
        """The noise that each key stands for."""
        terms: dict[str, Source] = {
            "variance_at_1s": White(self.variance_at_1s),
            "random_walk_at_1s": RandomWalk(self.random_walk_at_1s),
            "flicker_allan_variance": Flicker(self.flicker_allan_variance),
        }
        return terms | ({"spectrum": Measured(self.spectrum.table)} if self.spectrum else {})


class Clock(Magnet):
    variance_at_1s: Annotated[float, units.VARIANCE] = 3.6e-31
    """White noise: the fractional variance of a 1 s average."""


class Tiles(Section):
    """Abutting scans, downward from the highest field."""

    highest: Annotated[float, units.FIELD]
    tiles: Annotated[int, units.count(1, MAX_FIELDS)]


class OwnField(Section):
    """A field with its own time or scan length."""

    field: Annotated[float, units.FIELD]
    integration_time: Annotated[float, units.DURATION] | None = None
    scan_duration: Annotated[float, units.DURATION] | None = None


def _shape(value: Any) -> str:
    """Tags the branches of a union. The brackets keep the tags out of error messages."""
    return "[keys]" if isinstance(value, Mapping | Section) else "[plain]"


_FieldEntry = Annotated[
    Annotated[float, units.FIELD, Tag("[plain]")] | Annotated[OwnField, Tag("[keys]")], Discriminator(_shape)
]


def _form(fields: Any) -> str:
    return "[word]" if isinstance(fields, str) else _shape(fields)


def _stepped(word: str) -> str:
    if word.strip().lower() != "stepped":
        raise ValueError(f"give a list such as [{word}], or `highest` and `tiles`, or the word stepped")
    return "stepped"


_Fields = Annotated[
    Annotated[list[_FieldEntry], Field(min_length=1, max_length=MAX_FIELDS), Tag("[plain]")]
    | Annotated[Tiles, Tag("[keys]")]
    | Annotated[Literal["stepped"], BeforeValidator(_stepped), Tag("[word]")],
    Discriminator(_form),
]


class HeliumSettings(Section):
    pressure: Annotated[float, units.PRESSURE]
    temperature: Annotated[float, units.TEMPERATURE]

    @property
    def liquid(self) -> Helium:
        return Helium(self.pressure, self.temperature)

    def refusal(self) -> str | None:
        """Why these values, or some of these arrays of values, are not those of ³He-B."""
        for pressure, temperature in np.broadcast(self.pressure, self.temperature):
            if pressure > MELTING_PRESSURE:
                return f"{pressure:g} bar is beyond the fits, which end where helium freezes, at {MELTING_PRESSURE} bar"
            liquid, place = Helium(pressure, temperature), f"{1e3 * temperature:g} mK at {pressure:g} bar"
            if liquid.reduced_temperature >= 1:
                return f"{place} is no superfluid; Tc is {1e3 * liquid.critical_temperature:.4g} mK"
            if not liquid.transition_field > 0:
                return f"{place} is in the A phase; lower the temperature or the pressure"
        return None

    @model_validator(mode="after")
    def _is_b_phase(self) -> "HeliumSettings":
        if refusal := self.refusal():
            raise ValueError(refusal)
        return self


class Experiment(Section):
    height: Annotated[float, units.LENGTH]
    volume: Annotated[float, units.VOLUME]
    relaxation_time: Annotated[float, units.DURATION]
    gradient: Annotated[float, units.GRADIENT]
    """α in B(z) = B0 (1 + αz)."""
    susceptibility: Annotated[float, units.FRACTION] | None = None
    """In SI. Without `helium`, it is the paper's 1e-7 by default."""
    helium: HeliumSettings | None = None
    """It gives the susceptibility, the thermal magnons, and the bounds on the domain."""
    scan_duration: Annotated[float, units.DURATION] | None = None
    """The relaxation time by default."""
    dead_time: Annotated[float, units.PAUSE] = 0.0
    """Lost between scans; it is part of the integration time."""
    fields: _Fields
    """B0 of each field configuration, or `stepped` for a new field in each scan."""
    integration_time: Annotated[float, units.DURATION]
    """Fields without a time of their own share what is left equally."""

    @property
    def usual_duration(self) -> float:
        """Of a scan at a field that has no length of its own."""
        return self.relaxation_time if self.scan_duration is None else self.scan_duration

    @property
    def is_stepped(self) -> bool:
        return isinstance(self.fields, str)

    @property
    def listed_fields(self) -> list[OwnField]:
        """Tiles all start at the highest field here; their own follow from the scan's length."""
        if isinstance(self.fields, str):
            return []
        if isinstance(self.fields, Tiles):
            return [OwnField.model_construct(field=self.fields.highest)] * self.fields.tiles
        return [f if isinstance(f, OwnField) else OwnField.model_construct(field=f) for f in self.fields]

    @property
    def time_shares(self) -> list[float]:
        own = [entry.integration_time for entry in self.listed_fields]
        left = 1 - sum(time / self.integration_time for time in own if time is not None)
        sharing = sum(time is None for time in own)
        return [left / sharing if time is None else time / self.integration_time for time in own]

    @model_validator(mode="before")
    @classmethod
    def _one_susceptibility(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        if data.get("susceptibility") is None:
            return data if data.get("helium") else data | {"susceptibility": PAPER_SUSCEPTIBILITY}
        if data.get("helium"):
            raise NestedError("susceptibility", "remove it: the helium gives it")
        return data

    @model_validator(mode="after")
    def _times_fit(self) -> "Experiment":
        shares = np.array(self.time_shares)
        if shares.sum() > 1 + 1e-6 or (shares <= 1e-12).any():
            raise NestedError("integration_time", "is too short for the times that the fields ask for")
        return self
