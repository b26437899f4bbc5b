"""The settings that can be swept. Each is declared once, in `SWEEPABLE`.

A sweep writes its values into a copy of the config, as arrays that broadcast. Whatever reads the
setting then sees the sweep, and no other code has to know of it.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Annotated, Any, get_args

import numpy as np
from pydantic import create_model

from .. import units
from ..arrays import Number
from .apparatus import Clock, Coil, Experiment, LeggettTakagiTime, Magnet, Qubits, Tiles
from .base import Grid, GridValues, Section, WordGrid
from .sky import HaloSettings, SiteSettings


@dataclass(frozen=True)
class Sweepable:
    """A setting that can be swept: where it stands in the config, and how a swept value replaces it.

    Attributes
    ----------
    section
        The class of the sections that hold the setting, or None for the config's top level.
    key
        The key that a swept value replaces.
    kind
        The unit and range of the values. Default: those of the key.
    changes
        Gives the keys to replace, from a section and a value. Only a setting that is no plain key needs it.
    needs
        What the config must hold for the sweep to have an effect, in words for the error message.
    fits
        Tells whether a section holds that.
    words
        The allowed values of a setting that is a word, and no number.
    """

    section: type[Section] | None
    key: str
    kind: units.QuantitySpec | None = None
    changes: Callable[[Any, Number], dict[str, Any]] | None = None
    needs: str = ""
    fits: Callable[[Any], bool] = lambda section: True
    words: tuple[str, ...] = ()

    @property
    def quantity(self) -> units.QuantitySpec:
        """Return the unit and the allowed range of the swept values. Words have no unit."""
        if self.words:
            return units.QuantitySpec()
        if self.kind:
            return self.kind
        assert self.section, "a key of the top level states its kind"
        field = self.section.model_fields[self.key]
        optional = [note for branch in get_args(field.annotation) for note in get_args(branch)]
        return next(note for note in (*field.metadata, *optional) if isinstance(note, units.QuantitySpec))

    @property
    def grid(self) -> Grid | WordGrid:
        """Return the parser of the values that a config lists for this setting."""
        return WordGrid(self.words) if self.words else Grid(self.quantity)

    def applies_to(self, section: Any) -> bool:
        """Return whether sweeping this setting changes the given `section` of a config."""
        return type(section) is self.section and self.fits(section)

    def substitute(self, section: Any, value: Number) -> Any:
        """Return a copy of `section` with this setting at `value`, which may be an array."""
        return section.model_copy(update=self.changes(section, value) if self.changes else {self.key: value})


def _highest_field(experiment: Experiment, highest: Number) -> dict[str, Any]:
    """Scale all fields by one factor, so that the highest becomes `highest`."""
    if isinstance(experiment.fields, Tiles):
        return {"fields": experiment.fields.model_copy(update={"highest": highest})}
    entries = experiment.listed_fields
    present = max(entry.field for entry in entries)
    return {
        "fields": [entry.model_copy(update={"field": entry.field / present * highest}) for entry in entries]
    }


def _scan_duration(experiment: Experiment, duration: Number) -> dict[str, Any]:
    """Set the length of every scan, also at fields that have their own."""
    own = _for_each_field(experiment, lambda entry: {"scan_duration": None})
    return {"scan_duration": duration} | own | _without_own(experiment, "scan_duration")


def _gradient(experiment: Experiment, gradient: Number) -> dict[str, Any]:
    """Set the gradient, also in ranges of mass that have their own."""
    return {"gradient": gradient} | _without_own(experiment, "gradient")


def _without_own(experiment: Experiment, key: str) -> dict[str, Any]:
    return {
        "ranges": experiment.ranges and [each.model_copy(update={key: None}) for each in experiment.ranges]
    }


def _integration_time(experiment: Experiment, total: Number) -> dict[str, Any]:
    """Set the `total` time, of which each field keeps its fraction."""

    def scaled(entry: Any) -> dict[str, Any]:
        own = entry.integration_time
        return {} if own is None else {"integration_time": own / experiment.integration_time * total}

    return {"integration_time": total} | _for_each_field(experiment, scaled)


def _for_each_field(experiment: Experiment, changes: Callable[[Any], dict[str, Any]]) -> dict[str, Any]:
    if not isinstance(experiment.fields, list):
        return {}
    return {"fields": [entry.model_copy(update=changes(entry)) for entry in experiment.listed_fields]}


def _helium_setting(key: str, kind: units.QuantitySpec) -> Sweepable:
    def changes(experiment: Any, value: Number) -> dict[str, Any]:
        return {"helium": experiment.helium.model_copy(update={key: value})}

    return Sweepable(
        Experiment, "helium", kind, changes, "an experiment with helium", lambda each: bool(each.helium)
    )


def _lab_speed(halo: Any, speed: Number) -> dict[str, Any]:
    """Scale the laboratory's velocity to `speed`, and keep its direction."""
    scale = speed / float(np.linalg.norm(halo.lab_velocity))
    return {"lab_velocity": tuple(scale * component for component in halo.lab_velocity)}


# In the order of the result's dimensions.
SWEEPABLE = {
    "height": Sweepable(Experiment, "height"),
    "volume": Sweepable(Experiment, "volume"),
    "relaxation_time": Sweepable(Experiment, "relaxation_time", units.DURATION),
    "surface_relaxation_time": Sweepable(
        Experiment,
        "surface_relaxation_time",
        needs="a predicted relaxation_time",
        fits=lambda each: each.is_predicted,
    ),
    "leggett_takagi_time": Sweepable(
        Experiment,
        "leggett_takagi_time",
        needs="a predicted relaxation_time",
        fits=lambda each: each.is_predicted,
        words=get_args(LeggettTakagiTime),
    ),
    "gradient": Sweepable(Experiment, "gradient", changes=_gradient),
    "susceptibility": Sweepable(
        Experiment, "susceptibility", needs="an experiment without helium", fits=lambda each: not each.helium
    ),
    "pressure": _helium_setting("pressure", units.PRESSURE),
    "temperature": _helium_setting("temperature", units.TEMPERATURE),
    "highest_field": Sweepable(
        Experiment,
        "fields",
        units.FIELD,
        _highest_field,
        "fields that are not stepped",
        lambda each: not each.is_stepped,
    ),
    "scan_duration": Sweepable(Experiment, "scan_duration", changes=_scan_duration),
    "dead_time": Sweepable(Experiment, "dead_time"),
    "integration_time": Sweepable(Experiment, "integration_time", changes=_integration_time),
    "qubit_count": Sweepable(Qubits, "count", needs="qubits"),
    "coherence_time": Sweepable(Qubits, "coherence_time", needs="qubits"),
    "modulation": Sweepable(Qubits, "modulation", needs="qubits"),
    "reference_magnetisation": Sweepable(Qubits, "reference_magnetisation", needs="qubits"),
    "signal_power": Sweepable(Coil, "signal_power", needs="coils"),
    "noise_temperature": Sweepable(Coil, "noise_temperature", needs="coils"),
    "load_temperature": Sweepable(Coil, "load_temperature", needs="coils"),
    "fixed_cadence": Sweepable(None, "cadence", units.FREQUENCY),
    **{f"clock_{key}": Sweepable(Clock, key) for key in Clock().sources()},
    **{f"magnet_{key}": Sweepable(Magnet, key) for key in Magnet().sources()},
    "density": Sweepable(HaloSettings, "density"),
    "dispersion": Sweepable(
        HaloSettings, "dispersion", needs="a halo without components", fits=lambda halo: not halo.components
    ),
    "lab_speed": Sweepable(
        HaloSettings,
        "lab_velocity",
        units.SPEED,
        _lab_speed,
        needs="a halo.lab_velocity that gives the direction",
        fits=lambda halo: any(halo.lab_velocity or ()),
    ),
    "latitude": Sweepable(SiteSettings, "latitude", needs="a site"),
    "longitude": Sweepable(SiteSettings, "longitude", needs="a site"),
    "confidence": Sweepable(None, "confidence", units.CONFIDENCE),
}

_GRIDS: dict[str, Any] = {
    name: (Annotated[GridValues, setting.grid] | None, None) for name, setting in SWEEPABLE.items()
}
_SweepKeys: Any = create_model("SweepKeys", __base__=Section, **_GRIDS)


class Sweep(_SweepKeys):
    """Each setting given here replaces that of every experiment or scenario, and is a dimension."""

    @property
    def axes(self) -> dict[str, GridValues]:
        """Return the values of each setting that is swept, in the order of the result's dimensions."""
        return {name: values for name, values in self if values is not None}


def has_target(config: Section, name: str) -> bool:
    """Return whether the config holds anything that the sweep `name` replaces. If not, it would have no effect."""
    setting = SWEEPABLE[name]
    sections = [
        each for _, value in config for each in (value.values() if isinstance(value, dict) else [value])
    ]
    return setting.section is None or any(map(setting.applies_to, sections))


def substitute_swept(config: Any, values: Mapping[str, Number]) -> Any:
    """Return a copy of `config` in which each setting that is named in `values` holds that value."""
    for name, value in values.items():
        setting = SWEEPABLE[name]
        if setting.section is None:
            config = setting.substitute(config, value)
        else:
            config = config.model_copy(update={key: _within(part, setting, value) for key, part in config})
    return config


def _within(part: Any, setting: Sweepable, value: Number) -> Any:
    if isinstance(part, dict):
        return {name: _within(entry, setting, value) for name, entry in part.items()}
    return setting.substitute(part, value) if setting.applies_to(part) else part
