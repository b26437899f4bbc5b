"""The config's experiments, qubits, clock and magnet."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import (
    BeforeValidator,
    Discriminator,
    Field,
    PlainSerializer,
    Tag,
    WithJsonSchema,
    model_validator,
)

from .. import units
from ..physics.helium import MELTING_PRESSURE, Helium
from ..physics.noise import Flicker, Measured, RandomWalk, Source, White
from ..physics.readouts import CoilReadout, QubitReadout, Readout
from .base import SUM_TOLERANCE, NestedError, Section, parse_word_or_quantity
from .spectrum import Spectrum

MAX_FIELDS, MAX_RANGES = 1000, 100
PAPER_SUSCEPTIBILITY = 1e-7
_MIN_TIME_FRACTION = 1e-12  # a field with less has only what rounding left over


class Scenario(Section):
    """The settings of one readout, which is a set of qubits or a coil."""

    @abstractmethod
    def readout(self, accumulating: bool, averages: int) -> Readout:
        """Return the readout's model for the physics.

        Parameters
        ----------
        accumulating
            Whether the readout's errors add up from sample to sample, as the config's `readout_noise` says.
        averages
            What a sample is, as in `physics.sampling.Sampling`. It follows from the config's `samples`.
        """


class Qubits(Scenario):
    """A readout by qubits."""

    count: Annotated[float, units.QUBIT_COUNT]
    """The number of qubits, N_q; inf is a perfect readout."""
    coherence_time: Annotated[float, units.DURATION]
    """The coherence time of one qubit, T_q."""
    modulation: Annotated[float, units.FREQUENCY]
    """The amplitude A / 2π with which the precessing magnetisation modulates a qubit's frequency."""
    reference_magnetisation: Annotated[float, units.MAGNETISATION] | None = None
    """If given, the modulation holds at this magnetisation and scales with the domain's."""

    def readout(self, accumulating: bool, averages: int) -> Readout:
        """Return the model of these qubits, with the modulation in rad/s."""
        return QubitReadout(
            self.count,
            self.coherence_time,
            2 * np.pi * self.modulation,
            self.reference_magnetisation,
            accumulating,
            averages,
        )


class Coil(Scenario):
    """A readout by a pickup coil and an amplifier."""

    signal_power: Annotated[float, units.POWER]
    """The power that the coil draws from the domain at the start of a scan."""
    noise_temperature: Annotated[float, units.TEMPERATURE]
    """The noise temperature of the coil and its amplifier together."""
    load_temperature: Annotated[float, units.QuantitySpec("K", 1e-6, 1e4)] | None = None
    """The temperature of what absorbs the coil's power, with a predicted lifetime. By default it is the helium's."""

    def readout(self, accumulating: bool, averages: int) -> Readout:
        """Return the model of this coil. It ignores both arguments: a coil's noise and samples are of one kind."""
        return CoilReadout(self.signal_power, self.noise_temperature)


class FrequencyNoise(Section):
    """Fractional noise of the measured precession frequency. The clock and the magnet both have these keys."""

    variance_at_1s: Annotated[float, units.VARIANCE] = 0.0
    """White noise: the fractional variance of a 1 s average."""
    random_walk_at_1s: Annotated[float, units.VARIANCE] = 0.0
    """A random walk: the fractional variance gained in 1 s."""
    flicker_allan_variance: Annotated[float, units.VARIANCE] = 0.0
    """The Allan variance of flicker noise, which is the same at any averaging time."""
    spectrum: Spectrum | None = None
    """Measured noise, which adds to the other terms."""

    def sources(self) -> dict[str, Source]:
        """Return the noise source of each key, even where its size is zero. A spectrum is there only if it is given."""
        terms: dict[str, Source] = {
            "variance_at_1s": White(self.variance_at_1s),
            "random_walk_at_1s": RandomWalk(self.random_walk_at_1s),
            "flicker_allan_variance": Flicker(self.flicker_allan_variance),
        }
        return terms | ({"spectrum": Measured(self.spectrum.table)} if self.spectrum else {})


class Magnet(FrequencyNoise):
    """The noise of the magnet's field. By default there is none."""


class Clock(FrequencyNoise):
    """The noise of the clock against which the precession is timed."""

    variance_at_1s: Annotated[float, units.VARIANCE] = 3.6e-31
    """White noise: the fractional variance of a 1 s average."""


class Tiles(Section):
    """Fields whose scans cover adjoining ranges of mass: each scan starts where that of the next higher field ends."""

    highest: Annotated[float, units.FIELD]
    """B0 of the highest field."""
    tiles: Annotated[int, units.count(1, MAX_FIELDS)]
    """The number of fields."""


class OwnField(Section):
    """A field that may have its own integration time or scan duration."""

    field: Annotated[float, units.FIELD]
    integration_time: Annotated[float, units.DURATION] | None = None
    scan_duration: Annotated[float, units.DURATION] | None = None


def _entry_tag(value: Any) -> str:
    """Return the tag of the union's branch that `value` belongs to. `load` strips these tags from error messages."""
    return "[keys]" if isinstance(value, Mapping | Section) else "[plain]"


_FieldEntry = Annotated[
    Annotated[float, units.FIELD, Tag("[plain]")] | Annotated[OwnField, Tag("[keys]")],
    Discriminator(_entry_tag),
]


def _fields_tag(fields: Any) -> str:
    return "[word]" if isinstance(fields, str) else _entry_tag(fields)


def _stepped(word: str) -> str:
    if word.strip().lower() != "stepped":
        raise ValueError(f"give a list such as [{word}], or `highest` and `tiles`, or the word stepped")
    return "stepped"


_Fields = Annotated[
    Annotated[list[_FieldEntry], Field(min_length=1, max_length=MAX_FIELDS), Tag("[plain]")]
    | Annotated[Tiles, Tag("[keys]")]
    | Annotated[Literal["stepped"], BeforeValidator(_stepped), Tag("[word]")],
    Discriminator(_fields_tag),
]


class HeliumSettings(Section):
    """The state of the superfluid, which must be the B phase."""

    pressure: Annotated[float, units.PRESSURE]
    temperature: Annotated[float, units.TEMPERATURE]

    @property
    def liquid(self) -> Helium:
        """Return the model of the helium at this pressure (bar) and temperature (K)."""
        return Helium(self.pressure, self.temperature)

    def refusal(self) -> str | None:
        """Return a sentence on why this is not ³He-B, or None if it is. In a sweep, every combination is tested."""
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


def _relaxation_time(value: Any) -> float | str:
    return parse_word_or_quantity(value, "predicted", units.DURATION, "give a time, or the word predicted")


RelaxationTime = Annotated[
    Any,
    BeforeValidator(_relaxation_time),
    PlainSerializer(lambda time: time if isinstance(time, str) else units.DURATION.text(time)),
    WithJsonSchema({"type": "string", "description": "a time, or 'predicted'"}),
]

LeggettTakagiTime = Literal["kinetic", "textbook"]


class MassRange(Section):
    """A part of a stepped campaign. It reaches from the part before it, or the lowest mass, `up_to` a mass."""

    up_to: Annotated[float, units.MASS]
    time_fraction: Annotated[float, units.QuantitySpec("", 1e-12, 1)]
    """Its fraction of the experiment's integration time."""
    gradient: Annotated[float, units.GRADIENT] | None = None
    scan_duration: Annotated[float, units.DURATION] | None = None
    signal_power: Annotated[float, units.POWER] | None = None
    """The power that any coil draws in this part."""


class Experiment(Section):
    """A cell, the fields at which it is scanned, and the time that is spent on them."""

    height: Annotated[float, units.LENGTH]
    volume: Annotated[float, units.VOLUME]
    relaxation_time: RelaxationTime
    """T1, or `predicted` to have the decay follow from the helium, the field, the gradient and the coil."""
    surface_relaxation_time: Annotated[float, units.LIFETIME] | None = None
    """The T1 that the cell's surfaces alone would give, with a predicted lifetime. By default they take nothing."""
    leggett_takagi_time: LeggettTakagiTime | None = None
    """With a predicted lifetime: ours for the precession's frequency, by default, or that for low frequencies."""
    gradient: Annotated[float, units.GRADIENT]
    """The relative gradient of the field, α in B(z) = B0 (1 + αz)."""
    susceptibility: Annotated[float, units.FRACTION] | None = None
    """The magnetic susceptibility χ in SI. Without `helium`, it is the paper's 1e-7 by default."""
    helium: HeliumSettings | None = None
    """The state of the helium, which gives the susceptibility, the thermal magnons and the bounds on the domain."""
    scan_duration: Annotated[float, units.DURATION] | None = None
    """The length of one scan. By default it is T1, or with a predicted lifetime the time to fall to h/e."""
    dead_time: Annotated[float, units.PAUSE] = 0.0
    """The time that is lost after each scan. It counts toward the integration time."""
    fields: _Fields
    """B0 of each field configuration, or `stepped` for a new field in each scan."""
    ranges: Annotated[list[MassRange], Field(min_length=1, max_length=MAX_RANGES)] | None = None
    """With stepped fields: parts of the range of masses that have their own settings, in rising order."""
    integration_time: Annotated[float, units.DURATION]
    """The length of the whole campaign. Fields without a time of their own share what is left equally."""

    @property
    def is_predicted(self) -> bool:
        """Return whether the lifetime is predicted, and not given."""
        return isinstance(self.relaxation_time, str)

    @property
    def is_stepped(self) -> bool:
        """Return whether each scan has a new field, so that the campaign covers the range of the config's masses."""
        return isinstance(self.fields, str)

    @property
    def listed_fields(self) -> list[OwnField]:
        """Return one entry for each field, or none if the fields are stepped.

        Every tile is listed with the highest field. Its true field depends on the scan's length, and
        `fields.field_runs` computes it.
        """
        if isinstance(self.fields, str):
            return []
        if isinstance(self.fields, Tiles):
            return [OwnField.model_construct(field=self.fields.highest)] * self.fields.tiles
        return [f if isinstance(f, OwnField) else OwnField.model_construct(field=f) for f in self.fields]

    @property
    def time_fractions(self) -> list[float]:
        """Return the fraction of the integration time that each of the `listed_fields` gets."""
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
    def _losses_have_helium(self) -> "Experiment":
        if self.is_predicted and not self.helium:
            raise NestedError(
                "relaxation_time", "predicted needs `helium`, with its pressure and temperature"
            )
        for key in ("surface_relaxation_time", "leggett_takagi_time"):
            if getattr(self, key) is not None and not self.is_predicted:
                raise NestedError(key, "has an effect only with `relaxation_time: predicted`")
        return self

    @model_validator(mode="after")
    def _ranges_fit(self) -> "Experiment":
        if self.ranges and not self.is_stepped:
            raise NestedError("ranges", "need `fields: stepped`")
        if self.ranges and not (np.diff([each.up_to for each in self.ranges]) > 0).all():
            raise NestedError("ranges", "their masses `up_to` must rise")
        if sum(each.time_fraction for each in self.ranges or ()) > 1 + SUM_TOLERANCE:
            raise NestedError("ranges", "their time fractions add up to more than 1")
        return self

    @model_validator(mode="after")
    def _times_fit(self) -> "Experiment":
        fractions = np.array(self.time_fractions)
        if fractions.sum() > 1 + SUM_TOLERANCE or (fractions <= _MIN_TIME_FRACTION).any():
            raise NestedError("integration_time", "is too short for the times that the fields ask for")
        return self
