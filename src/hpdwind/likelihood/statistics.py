"""From the summed likelihood to a fit, a significance and a limit at each mass.

Significances and limits rest on the score V = Σ λ z², the slope of the likelihood at g = 0. It is a
weighted sum of χ² variables at any coupling, so its distribution is known for any number of scans:
the weights are λ (1 + g² λ). Four Gauss nodes stand for the spectrum of the λ, and a saddlepoint
gives the tails. A is g² in units of 1 / (the mass's reference eigenvalue).
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from ..arrays import Array, Number
from .compiled import compiled
from .kernel import NODE_SPACING, NODES, POWER_SUMS, POWERS, SCORE

BANDS = (-2, -1, 0, 1, 2)
POWER_CONSTRAINT = -1
"""No limit is lower than the one expected this many σ from the median (Cowan et al., arXiv:1105.3166)."""

_LEAST_EXCLUSION = 0.2  # σ; below 88% confidence the constraint rises, or the limit there would be zero

_compiled = compiled()


class Spectrum(NamedTuple):
    """Eigenvalues and how many there are of each, both of shape (masses, 4)."""

    values: Array
    counts: Array

    @classmethod
    def of(cls, sums: Array) -> "Spectrum":
        return cls.with_powers(sums[:, POWER_SUMS : POWER_SUMS + POWERS])

    @classmethod
    def with_powers(cls, powers: Array) -> "Spectrum":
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


def likelihood_curve(sums: Array) -> Array:
    """Θ / s at s = ln(1 + A) = 0, NODE_SPACING, ...: smooth, and exact in its limit at s = 0."""
    slope = sums[:, SCORE] - sums[:, POWER_SUMS]
    return np.column_stack([slope, sums[:, :NODES] / (NODE_SPACING * np.arange(1, NODES + 1))])


@_compiled
def likelihood_ratio(curve: Array, amplitude: float) -> float:
    """Θ(A), by Lagrange interpolation through six nodes of one mass's `likelihood_curve`."""
    place = math.log1p(amplitude) / NODE_SPACING
    first, total = min(max(int(place) - 2, 0), NODES - 5), 0.0
    for node in range(first, first + 6):
        term = curve[node]
        for other in range(first, first + 6):
            if other != node:
                term *= (place - other) / (node - other)
        total += term
    return total * place * NODE_SPACING


@_compiled
def best_fits(curves: Array) -> tuple[Array, Array]:
    """The A ≥ 0 that maximises Θ (Eq. 52) at each mass, and that maximum, by bisection around the best node."""
    amplitudes, maxima = np.zeros(len(curves)), np.zeros(len(curves))
    for row, curve in enumerate(curves):
        best = int(np.argmax(curve * np.arange(NODES + 1)))
        if best == 0 and curve[0] <= 0:
            continue
        low, high = max(best - 1, 0) * NODE_SPACING, min(best + 1, NODES) * NODE_SPACING
        for _ in range(24):
            middle = (low + high) / 2
            rising = likelihood_ratio(curve, math.expm1(middle + 1e-7)) > likelihood_ratio(
                curve, math.expm1(middle)
            )
            low, high = (middle, high) if rising else (low, middle)
        amplitudes[row] = math.expm1(low)
        maxima[row] = max(likelihood_ratio(curve, amplitudes[row]), 0)
    return amplitudes, maxima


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
def significances_and_limits(
    scores: Array, values: Array, counts: Array, exclusion: float
) -> tuple[Array, Array, Array]:
    """The local significance, the limit on A, and that limit's expected `BANDS` at each mass.

    `exclusion` is Φ⁻¹ of the confidence.
    """
    local, limits, bands = np.empty(len(scores)), np.empty(len(scores)), np.empty((len(BANDS), len(scores)))
    constraint = max(POWER_CONSTRAINT, _LEAST_EXCLUSION - exclusion)
    for row, score in enumerate(scores):
        for band, sigma in enumerate(BANDS):
            quantile = _solve(max(sigma, constraint), 0.0, values[row], counts[row])
            bands[band, row] = _solve(-exclusion, quantile, values[row], counts[row])
        local[row] = significance(score, values[row], counts[row], 0.0)
        constrained = local[row] <= constraint
        limits[row] = bands[0, row] if constrained else _solve(-exclusion, score, values[row], counts[row])
    return local, limits, bands


def null_survival(statistic: Array, degrees_of_freedom: Number) -> Array:
    """The chance of a larger test statistic without an axion, for `degrees_of_freedom` ν equal eigenvalues.

    Then Θ = ν (x − 1 − ln x) where x = χ²/ν exceeds 1, and 0 elsewhere. For large ν it is the half χ²₁.
    """
    scaled = -special.lambertw(-np.exp(-1 - np.maximum(statistic / degrees_of_freedom, 1e-9)), -1).real
    return np.asarray(special.chdtrc(degrees_of_freedom, degrees_of_freedom * scaled))
