"""Whether an experiment's domain can exist: each bound with its value, and what would mend it."""

from dataclasses import dataclass, replace
from typing import Literal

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


@dataclass(frozen=True)
class Bound:
    """A `value` and its `limit`, in `unit`. `remedy` is a sentence with a place for each of the numbers in `mends`.

    All numbers have the shape (field, *swept settings, 1), or broadcast to it.
    """

    kind: str
    quantity: str
    value: Number
    limit: Number
    unit: str
    remedy: str
    mends: tuple[Number, ...]
    side: Literal["most", "least"] = "most"

    @property
    def usage(self) -> Array:
        """Above 1, the bound is broken."""
        return np.asarray(self.value / self.limit if self.side == "most" else self.limit / self.value)

    @property
    def is_broken(self) -> bool:
        return bool(self.usage.max() > 1 + 1e-9)

    def describe(self) -> str:
        """At the field and the swept settings that come off worst."""
        usage, *numbers = np.broadcast_arrays(self.usage, self.value, self.limit, *self.mends)
        value, limit, *mends = (float(each.flat[usage.argmax()]) for each in numbers)
        text = f"{self.quantity} is {value:.3g}{self.unit}, and must be at {self.side} {limit:.3g}{self.unit}"
        return f"{text}; {self.remedy.format(*mends)}" if self.is_broken else text


def domain_bounds(config: Config, name: str, runs: list[FieldRun]) -> list[Bound]:
    """Those of the helium, if the experiment has any, and that of each coil."""
    lowest, highest = (_stacked(config, runs, end) for end in (0, 1))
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


def _stacked(config: Config, runs: list[FieldRun], end: int) -> Cell:
    """One cell with the lowest (`end` 0) or highest field of each of the `runs`, along a first axis."""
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
            "least",
        ),
    ]


def warn_of_domain(config: Config, name: str, runs: list[FieldRun]) -> None:
    """Without helium, only the paper's bound on the field is known."""
    if config.experiments[name].helium:
        for bound in domain_bounds(config, name, runs):
            if bound.is_broken:
                warn(f"experiments.{name}: the domain cannot exist: {bound.describe()}")
        return
    top = max(float(np.max(replace(run.cell, field=run.field_range[1]).top_field)) for run in runs)
    if top > HIGHEST_STABLE_FIELD * (1 + 1e-9):
        warn(
            f"experiments.{name}.fields: the field reaches {top:.6g} T at the top of the cell, "
            f"above the {HIGHEST_STABLE_FIELD} T that the domain tolerates"
        )
