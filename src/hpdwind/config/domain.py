"""Whether an experiment's precessing domain can exist (docs/helium.md, "What a domain tolerates")."""

from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from ..arrays import Array, Number
from ..errors import warn
from ..physics.cell import Cell
from ..physics.constants import HIGHEST_STABLE_FIELD
from ..physics.helium import Helium
from ..physics.losses import PredictedDecay
from ..physics.stability import COLDEST, MAX_TWIST, field_for_gradient, steepest_gradient
from .apparatus import Coil
from .fields import FieldRun, SteppedRun, build_losses
from .model import Config

BOUNDS = ("gradient", "field", "temperature", "coil", "twist")
"""The kinds of `Bound`, in the order in which a forecast lists them."""

_BETWEEN = (0, 1 / 3, 2 / 3, 1)  # the places in a range of ln B0 at which the bounds are checked
_HOPEFUL = 2  # a given T1 that is over so many times the predicted one gets a warning
_WARMEST, _LOWEST_FREQUENCY = 0.7, 2  # for the predicted losses, in Tc and in Ω_B
_ROUNDING = 1e-9  # relative; a value that was set to its limit must not count as beyond it


@dataclass(frozen=True)
class Bound:
    """A condition for the domain to exist: the `value` of a `quantity` must not pass its `limit`.

    `kind` is one of `BOUNDS`, and `unit` is printed after both numbers. `remedy` tells the user what to change; it is
    a format string for the `remedy_values`. All numbers broadcast to the shape (*swept settings, 1).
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
    """Return the bounds on the experiment `name`, for each swept setting at the worst of its `runs`.

    An experiment with `helium` has bounds on its gradient, field and temperature. With a given T1, each coil adds one,
    since it cannot draw more power than the domain releases. With a predicted lifetime, the twist is bounded instead.
    """
    found: dict[str, list[Bound]] = {}
    for run in _without_later_depths(runs):
        low, high = run.field_range
        for step in _BETWEEN if isinstance(run, SteppedRun) else [0]:
            for bound in run_bounds(config, run.at(low * (high / low) ** step)):
                found.setdefault(bound.quantity, []).append(bound)
    return [reduce(_worse, bounds) for bounds in found.values()]


def _without_later_depths(runs: list[FieldRun]) -> list[FieldRun]:
    """Return the `runs`, but of stepped ones only those at the first depth, since all depths share their fields."""
    first = min((run.depth for run in runs if isinstance(run, SteppedRun)), default=None)
    return [run for run in runs if not isinstance(run, SteppedRun) or run.depth == first]


def _worse(first: Bound, second: Bound) -> Bound:
    """Return the bound that has, at each swept setting, the numbers of the one with the higher usage."""
    is_worse = second.usage > first.usage

    def choose(of_second: Number, of_first: Number) -> Array:
        return np.where(is_worse, of_second, of_first)

    return replace(
        first,
        value=choose(second.value, first.value),
        limit=choose(second.limit, first.limit),
        remedy_values=tuple(map(choose, second.remedy_values, first.remedy_values)),
    )


def run_bounds(config: Config, run: FieldRun) -> list[Bound]:
    """Return the bounds on the domain of a `run` at one field."""
    cell, helium = run.cell, run.experiment.helium
    bounds = _helium_bounds(cell, helium.liquid) if helium else []
    if isinstance(run.decay, PredictedDecay):
        remedy = "its signal then cancels; lower the gradient, the height or the coil's power"
        bounds.append(
            Bound("twist", "the twist", run.decay.twist(cell.height), MAX_TWIST, " rad", remedy, ())
        )
    elif isinstance(run.scenario, Coil):
        power, released = run.scenario.signal_power, cell.released_power
        labels = [label for label, coil in (config.coils or {}).items() if coil is run.scenario]
        quantity = f"the power of the coil {labels[0]!r}" if labels else "the power of the coil"
        remedy = "that is all that the domain gives up; lower signal_power, or the T1 to {:.3g} s"
        bounds.append(
            Bound("coil", quantity, power, released, " W", remedy, (cell.relaxation_time * released / power,))
        )
    return bounds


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
        _warn_of_losses(name, runs)
        return
    top = max(float(np.max(replace(run.cell, field=run.field_range[1]).top_field)) for run in runs)
    if top > HIGHEST_STABLE_FIELD * (1 + _ROUNDING):
        warn(
            f"experiments.{name}.fields: the field reaches {top:.6g} T at the top of the cell, "
            f"above the {HIGHEST_STABLE_FIELD} T that the domain tolerates"
        )


def _warn_of_losses(name: str, runs: list[FieldRun]) -> None:
    """Warn if a given T1 is far longer than the predicted one, or if the prediction is used where it does not hold."""
    ends = [run.at(field) for run in _without_later_depths(runs) for field in run.field_range]
    decays = [PredictedDecay(run.cell, build_losses(run.experiment, run.scenario)) for run in ends]
    if not runs[0].experiment.is_predicted:
        pairs = [np.broadcast_arrays(each.cell.relaxation_time, each.lifetime) for each in decays]
        given, predicted = np.hstack([np.reshape(pair, (2, -1)) for pair in pairs])
        if (ratios := given / predicted).max() > _HOPEFUL:
            warn(
                f"experiments.{name}.relaxation_time: {given[ratios.argmax()]:.3g} s is over twice the predicted "
                f"lifetime of {predicted[ratios.argmax()]:.3g} s, so the limits are too hopeful; use `predicted`"
            )
        return
    if np.max(decays[0].helium.reduced_temperature) > _WARMEST:
        warn(f"experiments.{name}.helium: the predicted losses hold only up to {_WARMEST} Tc")
    if any(
        np.any(each.cell.bottom_frequency < _LOWEST_FREQUENCY * each.helium.leggett_frequency)
        for each in decays
    ):
        warn(f"experiments.{name}.fields: the predicted losses hold only above twice the Leggett frequency")
