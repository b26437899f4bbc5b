"""The best stepped campaign: a gradient, a scan's length, a coil's power and a share of the time for each mass.

The range of masses is cut into a few parts. In each, the simplex method finds the settings with the lowest
`median_limit` at the part's worse end. The time is then divided so that all parts reach the same limit. The best
settings depend a little on the time, so both steps are done twice. See docs/planning.md, "Stepped fields".
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.optimize import minimize

from ..arrays import Array
from ..config.apparatus import Coil, Experiment, Scenario
from ..config.domain import Bound, run_bounds
from ..config.fields import STEPPED_DEPTHS, FieldRun, crossing_at, depth_rule
from ..config.model import Config
from ..config.resolve import build_apparatus, build_sky
from ..errors import InputError
from ..fisher.cadence import best_cadence, first_guesses
from ..fisher.crossing import Crossing
from ..fisher.information import choose_method
from ..fisher.limit import uncrossed
from ..fisher.line import Line
from ..fisher.points import Points
from ..physics.constants import RADIANS_PER_SECOND_PER_EV
from .evaluation import evaluate_node
from .median_limit import median_limit

_PART_RATIO = 1.5  # of the highest to the lowest mass in a part. Halving the parts would gain about 2%
_EDGE_DIGITS = 5  # of the masses between two parts, so that the planned config is easy to read

# A draft is the quick limit that is used while the settings are sought.
_DRAFT_DEPTHS = 4  # into a scan, in place of `STEPPED_DEPTHS`
_DRAFT_TOLERANCE = 0.05  # the relative error of the limit up to which an approximation is used
_DRAFT_KEPT_INFORMATION = 0.93  # the fraction that a finite scan keeps
_DRAFT_PATIENCE = 0.02  # the computing time for one point, as a fraction of that in a forecast

_MAX_USAGE = 0.99  # of a bound
_PENALTY = 5  # beyond that usage, ln(limit) is raised by this times ln(usage)
_NEAR_USAGE = 0.5  # from this usage on, the simplex's first step leads away from the bound
_MAX_LIFETIMES = 8  # in a scan
_MISSING_LIMIT = 1.0  # 1/GeV, where there is no information; it is far worse than any real limit

# The simplex's first size in the logarithms of the settings, and the most trials that it makes.
_FROM_AFAR = 0.7, 60  # from the config's settings
_FROM_NEARBY = 0.25, 22  # from those of the neighbouring part
_AGAIN = 0.15, 9  # from the part's own, after its time has changed
# The simplex ends when it is this small in the logarithms of the settings, and in that of the limit.
_SETTINGS_TOLERANCE, _LIMIT_TOLERANCE = 0.15, 3e-3

_RETREAT, _MAX_RETREATS = 0.85, 150  # the factor on the gradient or the power, until a start keeps the bounds
_STEEPENING = 2  # the factor on a gradient that is so weak that the wall is too thick for the cell
_MIN_CROSSINGS = 1.02  # of each mass, with a margin for rounding
_TIME_ROUNDS = 100  # so many times, the time of each part is multiplied by its limit


@dataclass(frozen=True)
class Part:
    """The masses from `low` to `high` (eV) of a stepped campaign, with their own `experiment` and `scenario`."""

    config: Config
    experiment: Experiment
    scenario: Scenario
    low: float
    high: float

    @cached_property
    def line(self) -> Line:
        """Return the axion's line, averaged over the campaign."""
        return Line.from_winds(
            build_sky(self.config.halo, self.config.site, self.experiment.integration_time).winds()
        )

    @cached_property
    def ends(self) -> list[FieldRun]:
        """Return the runs whose scans start at the lowest mass, and end at the highest."""
        run = FieldRun(self.experiment, self.scenario, 1.0, 0.0)
        return [
            crossing_at(run, mass * RADIANS_PER_SECOND_PER_EV, end)
            for end, mass in enumerate((self.low, self.high))
        ]

    @cached_property
    def bounds(self) -> list[Bound]:
        """Return the bounds on the domain at both ends."""
        return [bound for run in self.ends for bound in run_bounds(self.config, run)]

    @property
    def usage(self) -> float:
        """Return the highest usage of any bound. It is infinite if the cell is too short for its wall."""
        try:
            return max((float(bound.usage) for bound in self.bounds), default=0.0)
        except InputError:
            return math.inf

    def having(self, **settings: float) -> "Part":
        """Return a copy with another `gradient`, `scan_duration` or `signal_power`, in SI."""
        power = {"signal_power": settings.pop("signal_power")} if "signal_power" in settings else {}
        experiment, scenario = (
            self.experiment.model_copy(update=settings),
            self.scenario.model_copy(update=power),
        )
        return replace(self, experiment=experiment, scenario=scenario)

    def points(self, run: FieldRun, depths: Array) -> list[Points]:
        """Return the points that the scans of a `run` cross at these `depths`, as fractions of their range in ln ω."""
        apparatus, (_, start) = build_apparatus(self.config, run), run.scan_range
        cadence, confidence = self.config.fixed_cadence, self.config.confidence
        return [
            Points(
                apparatus,
                start * np.exp(-depth * run.width),
                cadence,
                (run.field, run.field, depth),
                confidence,
            )
            for depth in depths
        ]

    def limits(self, is_draft: bool) -> Callable[[float], Array]:
        """Return a function from the part's time in s to `median_limit` at its two ends, in 1/GeV.

        A draft is good to a few percent, and smooth in the settings. Below one scan a mass, the limit is made worse.
        """
        depths, weights = depth_rule(_DRAFT_DEPTHS if is_draft else STEPPED_DEPTHS)
        if is_draft:  # the first depth takes the longest, and adds the least
            depths, weights = depths[1:], weights[1:]
        evaluate = self._draft if is_draft else self._exact
        results = np.transpose([[evaluate(point) for point in self.points(run, depths)] for run in self.ends])
        rates = np.array([run.width / run.period for run in self.ends]) / math.log(self.high / self.low)

        def at(time: float) -> Array:
            scans = np.outer(weights, time * rates)[None, :, None]
            limits = median_limit(results[None, :, None], scans, self.config.confidence)[0, 0]
            return np.nan_to_num(limits, nan=_MISSING_LIMIT) / np.minimum(time * rates / _MIN_CROSSINGS, 1)

        return at

    def _exact(self, point: Points) -> Array:
        return evaluate_node(
            point.at_cadence(best_cadence(point, self.line)) if point.seeks_cadence else point, self.line
        )

    def draft_crossing(self, point: Points) -> Crossing:
        """Return the crossing of a `point` at its own cadence, or at a guess of its best."""
        return (
            first_guesses(point, self.line)[0][0]
            if point.seeks_cadence
            else Crossing.from_point(point, self.line)
        )

    def _draft(self, point: Points) -> Array:
        crossing, result = self.draft_crossing(point), uncrossed(())
        method = choose_method(crossing, _DRAFT_TOLERANCE, _DRAFT_KEPT_INFORMATION, _DRAFT_PATIENCE)
        _, (trace, square) = method.traces(crossing)
        result["fitted_signal_to_noise"], result["fitted_information"] = trace, square / 2
        return result


@dataclass(frozen=True)
class Design:
    """The `parts` of a stepped campaign, each one's fraction of the time, and its worst `median_limit` in 1/GeV.

    `chosen` names the settings that were chosen, and not held.
    """

    parts: list[Part]
    time_fractions: Array
    limits: Array
    chosen: list[str]


def design(config: Config, name: str, scenario: Scenario) -> Design:
    """Return the stepped campaign of the experiment `name` whose worst `median_limit` is the lowest found.

    With a given T1 the gradient is held, since that T1 belongs to it. If no settings keep the bounds on the domain,
    InputError is raised.
    """
    experiment, low, high = (
        config.experiments[name].model_copy(update={"ranges": None}),
        config.masses[0],
        config.masses[-1],
    )
    count = min(math.ceil(math.log(high / low) / math.log(_PART_RATIO)), config.plan.most_fields)
    edges = [
        low,
        *(float(f"{edge:.{_EDGE_DIGITS}g}") for edge in np.geomspace(low, high, count + 1)[1:-1]),
        high,
    ]
    is_free = {
        "gradient": experiment.is_predicted,
        "scan_duration": True,
        "signal_power": isinstance(scenario, Coil),
    }
    chosen = [key for key, free in is_free.items() if free and key not in config.plan.hold]
    if not ("gradient" in chosen or experiment.gradient >= config.plan.least_gradient):
        raise InputError(f"plan.least_gradient: is above the gradient of {name!r}, which is held")

    parts, time = list[Part](), experiment.integration_time
    fractions = np.diff(np.log(edges)) / math.log(high / low)
    for lower, upper, fraction in zip(edges[:-1], edges[1:], fractions, strict=True):
        start = (
            replace(parts[-1], low=lower, high=upper)
            if parts
            else Part(config, experiment, scenario, lower, upper)
        )
        parts.append(
            _improve(
                _within_bounds(start, chosen, name),
                chosen,
                fraction * time,
                *(_FROM_NEARBY if parts else _FROM_AFAR),
            )
        )
    if "time_fraction" not in config.plan.hold and count > 1:
        fractions = _even_out([part.limits(is_draft=True) for part in parts], fractions, time)
        parts = [
            _improve(part, chosen, each * time, *_AGAIN) for part, each in zip(parts, fractions, strict=True)
        ]
    limits = [part.limits(is_draft=False) for part in parts]
    if "time_fraction" not in config.plan.hold:
        fractions = _even_out(limits, fractions, time)
    worst = np.array([limit(each * time).max() for limit, each in zip(limits, fractions, strict=True)])
    return Design(parts, fractions, worst, chosen)


def _settings(part: Part, chosen: list[str]) -> dict[str, float]:
    """Return the present values of the `chosen` settings of a `part`, in SI."""
    values = {
        "gradient": part.experiment.gradient,
        "signal_power": getattr(part.scenario, "signal_power", 0.0),
    }
    return {
        key: float(part.ends[0].scan_duration) if key == "scan_duration" else values[key] for key in chosen
    }


def _within_bounds(part: Part, chosen: list[str], name: str) -> Part:
    """Return the `part` with its gradient and its power changed until it keeps every bound, or raise InputError."""
    least, lowered = part.config.plan.least_gradient, [key for key in chosen if key != "scan_duration"]
    if "gradient" in chosen:
        part = part.having(gradient=max(part.experiment.gradient, least))
    for _ in range(_MAX_RETREATS):
        if part.usage <= _MAX_USAGE or (part.usage <= 1 and not lowered):
            return part
        if part.usage == math.inf and "gradient" in chosen:
            part = part.having(gradient=_STEEPENING * part.experiment.gradient)
            continue
        moves = {key: _RETREAT * value for key, value in _settings(part, lowered).items()}
        tried = [
            part.having(**{key: value}) for key, value in moves.items() if key != "gradient" or value >= least
        ]
        if "gradient" in moves and moves["gradient"] < least < part.experiment.gradient:
            tried.append(part.having(gradient=least))
        part = min(tried, key=lambda each: each.usage, default=part)
    worst = max(part.bounds, key=lambda bound: float(bound.usage))
    raise InputError(f"experiments.{name}: cannot be planned: {worst.describe()}")


def _improve(start: Part, chosen: list[str], time: float, step: float, trials: int) -> Part:
    """Return the part with the best `chosen` settings near those of the `start`, for so much `time` in s.

    The simplex starts with this `step` in the logarithms of the settings, and makes at most so many `trials`.
    """
    best, first = (math.inf, start), _settings(start, chosen)

    def objective(logarithms: Array) -> float:
        nonlocal best
        settings = dict(
            zip(chosen, (np.array(list(first.values())) * np.exp(logarithms)).tolist(), strict=True)
        )
        if "gradient" in settings:
            settings["gradient"] = max(settings["gradient"], start.config.plan.least_gradient)
        part = start.having(**settings)
        if part.usage == math.inf or any(
            run.scan_duration > _MAX_LIFETIMES * run.decay.lifetime for run in part.ends
        ):
            return math.inf
        height = math.log(part.limits(is_draft=True)(time).max())
        if part.usage <= _MAX_USAGE and height < best[0]:
            best = height, part
        return height + _PENALTY * math.log(max(part.usage / _MAX_USAGE, 1))

    if chosen:
        simplex = np.vstack([np.zeros(len(chosen)), -step * np.eye(len(chosen))])
        simplex[1, 0] = step if start.usage < _NEAR_USAGE else -step
        options = {
            "initial_simplex": simplex,
            "maxfev": trials,
            "xatol": _SETTINGS_TOLERANCE,
            "fatol": _LIMIT_TOLERANCE,
        }
        minimize(objective, simplex[0], method="Nelder-Mead", options=options)
    return best[1]


def _even_out(limits: list[Callable[[float], Array]], fractions: Array, time: float) -> Array:
    """Return the fractions of the `time` (s) at which the parts with these `limits` all have the same worst one."""
    for _ in range(_TIME_ROUNDS):
        worst = np.array(
            [limit(fraction * time).max() for limit, fraction in zip(limits, fractions, strict=True)]
        )
        fractions = fractions * worst / (fractions @ worst)
    return fractions
