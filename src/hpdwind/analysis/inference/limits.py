"""From the summed likelihood to a fit, a significance and a limit at each mass.

Significances and limits rest on the score V = Σ λ z², the slope of the likelihood at g = 0. It is a
weighted sum of χ² variables at any coupling, so its distribution is known for any number of scans:
the weights are λ (1 + g² λ). Four Gauss nodes stand for the spectrum of the λ, and a saddlepoint
gives the tails. A is g² in units of 1 / (the lattice's reference).
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from ...arrays import Array, Number
from ...compiled import compiled
from ..likelihood.columns import POWER_SUMS, POWERS

EXPECTED_SIGMAS = (-2, -1, 0, 1, 2)
POWER_CONSTRAINT = -1
"""No limit is lower than the one expected this many σ from the median (Cowan et al., arXiv:1105.3166)."""

_MIN_EXCLUSION = 0.2  # σ; below 88% confidence the constraint rises, or the limit there would be zero


_compiled = compiled(no_cfunc_wrapper=True)


class EigenvalueQuadrature(NamedTuple):
    """Eigenvalues and how many there are of each, both of shape (masses, 4)."""

    values: Array
    counts: Array

    @classmethod
    def from_sums(cls, sums: Array) -> "EigenvalueQuadrature":
        return cls.from_power_sums(sums[:, POWER_SUMS : POWER_SUMS + POWERS])

    @classmethod
    def from_power_sums(cls, powers: Array) -> "EigenvalueQuadrature":
        """The Gauss rule with the same first eight power sums Σλ, Σλ², ..."""
        orders = np.arange(POWERS)
        typical = powers[:, -1:] / powers[:, -2:-1]
        # A trace of a uniform spectrum keeps the rule defined when fewer than four λ differ.
        moments = powers / powers[:, :1] / typical**orders + 1e-9 / (orders + 1)
        index = np.add.outer(orders[: POWERS // 2], orders[: POWERS // 2])
        inverse = np.linalg.inv(np.linalg.cholesky(moments[:, index]))
        nodes, vectors = np.linalg.eigh(inverse @ moments[:, index + 1] @ inverse.swapaxes(1, 2))
        values = np.maximum(nodes, 1e-9) * typical
        return cls(values, vectors[:, 0] ** 2 * powers[:, :1] / values)


@_compiled
def significance(score: float, values: Array, counts: Array, amplitude: float) -> float:
    """Φ⁻¹ of the chance of a lower score at `amplitude`, by Barndorff-Nielsen's r*."""
    largest = values[-1] * (1 + amplitude * values[-1])
    target, saddlepoint = max(score / largest, 1e-30), 0.0
    for _ in range(200):
        mean = variance = 0.0
        for j in range(len(values)):
            weight = values[j] * (1 + amplitude * values[j]) / largest
            scaled = weight / (1 - 2 * saddlepoint * weight)
            mean += counts[j] * scaled
            variance += 2 * counts[j] * scaled**2
        if abs(mean / target - 1) < 1e-10:
            break
        # Newton's method on 1 / mean, which is nearly straight, held short of the pole at 1/2.
        saddlepoint = min(saddlepoint + mean * (1 - mean / target) / variance, (saddlepoint + 3 * 0.5) / 4)
    exponent = third = 0.0
    for j in range(len(values)):
        weight = values[j] * (1 + amplitude * values[j]) / largest
        exponent += counts[j] * math.log1p(-2 * saddlepoint * weight)
        third += 8 * counts[j] * weight**3
    root = math.copysign(math.sqrt(max(2 * saddlepoint * target + exponent, 0)), saddlepoint)
    if abs(root) < 1e-3:
        return root + third / variance**1.5 / 6
    return root + math.log(saddlepoint * math.sqrt(variance) / root) / root


@_compiled
def _solve(goal: float, score: float, values: Array, counts: Array) -> float:
    """The score with significance `goal` at A = 0 or, given a `score`, the A at which it has that significance.

    The secant method, in logarithms in which the significance is nearly straight.
    """
    mean, square = (counts * values).sum(), (counts * values**2).sum()
    typical = square / mean
    place, slope = 0.0, mean / math.sqrt(2 * square) * (-1 if score > 0 else 1)
    previous = previous_miss = 0.0
    for attempt in range(100):
        amplitude, trial = (
            (math.expm1(place) / typical, score) if score > 0 else (0.0, mean * math.exp(place))
        )
        miss = significance(trial, values, counts, amplitude) - goal
        if abs(miss) < 1e-6:
            return amplitude if score > 0 else trial
        if attempt and (miss - previous_miss) / (place - previous) * slope > 0:
            slope = (miss - previous_miss) / (place - previous)
        previous, previous_miss = place, miss
        place -= min(max(miss / slope, -3.0), 3.0)
        place = max(place, previous / 4) if score > 0 else place
    return math.nan


@_compiled
def significances(scores: Array, values: Array, counts: Array) -> Array:
    """The local significance at each mass."""
    local = np.empty(len(scores))
    for row, score in enumerate(scores):
        local[row] = significance(score, values[row], counts[row], 0.0)
    return local


@_compiled
def _limits(scores: Array, goals: Array, sigma: float, values: Array, counts: Array) -> Array:
    """The A at which each score has its goal's significance. A score of 0 stands for the one expected at `sigma`."""
    limits = np.empty(len(scores))
    for row in range(len(scores)):
        score = scores[row] if scores[row] > 0 else _solve(sigma, 0.0, values[row], counts[row])
        limits[row] = _solve(goals[row], score, values[row], counts[row])
    return limits


def expected_limit(
    spectrum: EigenvalueQuadrature, sigma: float, confidence: float, cls: bool = False
) -> Array:
    """The limit on A that is expected at so many `sigma` from the median, without an axion."""
    sigma = sigma if cls else max(sigma, _constraint(confidence))
    zeros = np.zeros(len(spectrum.values))
    return np.asarray(_limits(zeros, zeros + _goal(sigma, confidence, cls), float(sigma), *spectrum))


def observed_limit(
    scores: Array, local: Array, spectrum: EigenvalueQuadrature, confidence: float, cls: bool = False
) -> Array:
    """On A, from the `scores` and their `local` significances."""
    constraint = -np.inf if cls else _constraint(confidence)
    goals = _goal(local, confidence, cls) + np.zeros(len(local))
    return np.asarray(
        _limits(np.where(local > constraint, np.maximum(scores, 1e-300), 0), goals, constraint, *spectrum)
    )


def _constraint(confidence: float) -> float:
    return float(max(POWER_CONSTRAINT, _MIN_EXCLUSION - special.ndtri(confidence)))


def _goal(local: Number, confidence: float, cls: bool) -> Array:
    """The score's significance at the limit. CLs divides the chance of a lower score by that without an axion."""
    return np.asarray(special.ndtri_exp(np.log1p(-confidence) + (special.log_ndtr(local) if cls else 0.0)))


def null_survival(statistic: Array, degrees_of_freedom: Number) -> Array:
    """The chance of a larger test statistic without an axion, for `degrees_of_freedom` ν equal eigenvalues.

    Then Θ = ν (x − 1 − ln x) where x = χ²/ν exceeds 1, and 0 elsewhere. For large ν it is the half χ²₁.
    """
    scaled = -special.lambertw(-np.exp(-1 - np.maximum(statistic / degrees_of_freedom, 1e-9)), -1).real
    return np.asarray(special.chdtrc(degrees_of_freedom, degrees_of_freedom * scaled))
