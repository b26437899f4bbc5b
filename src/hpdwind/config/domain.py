"""Whether an experiment's precessing domain can exist (docs/helium.md, "What a domain tolerates")."""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array, Number
from ..errors import warn
from ..physics.cell import Cell
from ..physics.constants import HIGHEST_STABLE_FIELD
from ..physics.helium import Helium
from ..physics.stability import COLDEST, field_for_gradient, steepest_gradient
from .fields import FieldRun
from .model import Config

BOUNDS = ("gradient", "field", "temperature", "coil")
"""The kinds of `Bound`, in the order in which a forecast lists them."""

_ROUNDING = 1e-9  # relative; a value that was set to its limit must not count as beyond it


@dataclass(frozen=True)
class Bound:
    """A condition for the domain to exist: the `value` of a `quantity` must not pass its `limit`.

    `kind` is one of `BOUNDS`, and `unit` is printed after both numbers. `remedy` tells the user what to change; it is
    a format string for the `remedy_values`. All numbers broadcast to the shape (field, *swept settings, 1).
    """

    kind: str
    quantity: str
    value: Number
    limit: Number
    unit: str
    remedy: str
    remedy_values: tuple[Number, ...]
    is_upper: bool = True

    @property
    def usage(self) -> Array:
        """Return the value over an upper limit, or a lower limit over the value. Above 1, the bound is broken."""
        return np.asarray(self.value / self.limit if self.is_upper else self.limit / self.value)

    @property
    def is_broken(self) -> bool:
        """Return whether the limit is passed at any field and any swept setting."""
        return bool(self.usage.max() > 1 + _ROUNDING)

    def describe(self) -> str:
        """Return a sentence with the value and its limit where they are worst, and the remedy if one is needed."""
        usage, *numbers = np.broadcast_arrays(self.usage, self.value, self.limit, *self.remedy_values)
        value, limit, *remedy_values = (float(each.flat[usage.argmax()]) for each in numbers)
        side = "most" if self.is_upper else "least"
        text = f"{self.quantity} is {value:.3g}{self.unit}, and must be at {side} {limit:.3g}{self.unit}"
        return f"{text}; {self.remedy.format(*remedy_values)}" if self.is_broken else text


def domain_bounds(config: Config, name: str, runs: list[FieldRun]) -> list[Bound]:
    """Return the bounds on the experiment `name`, whose fields are the `runs`.

    An experiment with `helium` has bounds on its gradient, field and temperature. Each coil of the config adds one,
    since it cannot draw more power than the domain releases.
    """
    lowest, highest = (_stacked_cell(config, runs, end) for end in (0, 1))
    bounds = []
    if settings := config.experiments[name].helium:
        bounds += _helium_bounds(highest, settings.liquid)
    for label, coil in (config.coils or {}).items():
        released = lowest.released_power
        remedy = "that is all that the domain gives up; lower signal_power, or the T1 to {:.3g} s"
        shorter = lowest.relaxation_time * released / coil.signal_power
        bounds.append(
            Bound(
                "coil",
                f"the power of the coil {label!r}",
                coil.signal_power,
                released,
                " W",
                remedy,
                (shorter,),
            )
        )
    return bounds


def _stacked_cell(config: Config, runs: list[FieldRun], end: int) -> Cell:
    """Return a cell whose field is an array: the lowest (`end` 0) or highest (1) of each run, along a first axis."""
    *fields, _ = np.broadcast_arrays(
        *(run.field_range[end] for run in runs), np.ones((1,) * (len(config.sweep.axes) + 1))
    )
    return replace(runs[0].cell, field=np.array(fields))


def _helium_bounds(cell: Cell, helium: Helium) -> list[Bound]:
    steepest, transition = steepest_gradient(cell, helium), helium.transition_field
    return [
        Bound(
            "gradient",
            "the gradient αh",
            cell.gradient * cell.height,
            steepest,
            "",
            "lower the gradient to {:.3g} / m, or the field to {:.3g} T",
            (steepest / cell.height, field_for_gradient(cell, helium)),
        ),
        Bound(
            "field",
            "the field at the top",
            cell.top_field,
            transition,
            " T",
            "beyond that the helium is in the A phase; lower B0 to {:.3g} T",
            (cell.field * transition / cell.top_field,),
        ),
        Bound(
            "temperature",
            "the temperature",
            helium.reduced_temperature,
            COLDEST,
            " Tc",
            "colder, the precession decays catastrophically; warm the helium to {:.3g} mK",
            (1e3 * COLDEST * helium.critical_temperature,),
            is_upper=False,
        ),
    ]


def warn_of_domain(config: Config, name: str, runs: list[FieldRun]) -> None:
    """Warn of each bound that the experiment `name` breaks at the fields of its `runs`.

    Without `helium`, only the paper's bound on the field is known, and only that is checked.
    """
    if config.experiments[name].helium:
        for bound in domain_bounds(config, name, runs):
            if bound.is_broken:
                warn(f"experiments.{name}: the domain cannot exist: {bound.describe()}")
        return
    top = max(float(np.max(replace(run.cell, field=run.field_range[1]).top_field)) for run in runs)
    if top > HIGHEST_STABLE_FIELD * (1 + _ROUNDING):
        warn(
            f"experiments.{name}.fields: the field reaches {top:.6g} T at the top of the cell, "
            f"above the {HIGHEST_STABLE_FIELD} T that the domain tolerates"
        )
