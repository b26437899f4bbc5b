"""The statistics of the search: from the sums at one mass to a significance and a limit.

Both rest on the score V = Σ λ z², where λ are the eigenvalues of B⁻¹S and z the data along them. The slope of the
log-likelihood ratio Θ at g = 0 is V − Σλ. At any coupling V is a weighted sum of χ² variables with the weights
λ (1 + A λ), so its distribution is known for any number of scans. Four Gauss nodes stand for all the λ, and a
saddlepoint gives the tails. The amplitude A is g² times the mass grid's `reference`. See docs/statistics.md.

Below a confidence of 88% the limit that is expected at −1σ would be about zero, and the power constraint rises to
stay 0.2σ above it. CLs instead divides the probability by that of a lower V without an axion.

Without an axion, Θ is distributed as ν(x − 1 − ln x) for x = χ²_ν/ν > 1, and is 0 otherwise. That holds for ν equal
eigenvalues, and tends to the half χ² for many scans.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from ...arrays import Array, Number
from ...compiled import compiled
from ..likelihood.columns import POWER_SUMS, POWERS, SCORE

EXPECTED_SIGMAS = (-2, -1, 0, 1, 2)
"""The quantiles of the expected limit that a result stores, in σ from the median."""

POWER_CONSTRAINT = -1
"""No limit is lower than the one expected this many σ from the median (Cowan et al., arXiv:1105.3166)."""

# Below 88% confidence the constraint rises to keep so many σ, or the limit there would be zero.
_MIN_EXCLUSION = 0.2
_MIN_SPREAD = 1e-9  # of the eigenvalues; it keeps the Gauss rule defined when fewer than four of them differ
_SADDLEPOINT_TOLERANCE, _SADDLEPOINT_ITERATIONS = 1e-10, 200  # relative, in the score
# The median of over so many eigenvalues lies so near their mean that r* magnifies that error, and needs this one.
_MANY_EIGENVALUES, _FINE_TOLERANCE = 100, 1e-14
_NEAR_THE_MEAN = 1e-3  # σ; closer to the mean, r* is 0/0 and its limit takes over
_SOLVER_TOLERANCE, _SOLVER_ITERATIONS = 1e-6, 100  # in σ
_MAX_LOG_STEP = 3.0  # of the secant method, which could else leave the range of the saddlepoint

_compiled = compiled(no_cfunc_wrapper=True, fastmath={"arcp", "contract"})


class EigenvalueQuadrature(NamedTuple):
    """Four ascending `values` that stand for all eigenvalues of B⁻¹S, and their `counts`; both of shape (masses, 4)."""

    values: Array
    counts: Array

    @classmethod
    def from_sums(cls, sums: Array) -> "EigenvalueQuadrature":
        """Return the quadrature at each row of the stacked `sums`, of shape (masses, COLUMNS)."""
        return cls.from_power_sums(sums[:, POWER_SUMS : POWER_SUMS + POWERS])

    @classmethod
    def from_power_sums(cls, powers: Array) -> "EigenvalueQuadrature":
        """Return the Gauss rule that has the given Σλ, Σλ², ..., Σλ⁸, of shape (masses, 8).

        These are the moments of the measure λ dn(λ). Its nodes are the eigenvalues of the shifted Hankel matrix of
        the moments, in the basis that makes the plain one the identity (Golub and Welsch).
        """
        orders = np.arange(POWERS)
        typical = powers[:, -1:] / powers[:, -2:-1]
        moments = powers / powers[:, :1] / typical**orders + _MIN_SPREAD / (orders + 1)
        hankel = np.add.outer(orders[: POWERS // 2], orders[: POWERS // 2])
        inverse = np.linalg.inv(np.linalg.cholesky(moments[:, hankel]))
        nodes, vectors = np.linalg.eigh(inverse @ moments[:, hankel + 1] @ inverse.swapaxes(1, 2))
        values = np.maximum(nodes, _MIN_SPREAD) * typical
        return cls(values, vectors[:, 0] ** 2 * powers[:, :1] / values)


@_compiled
def significance(score: float, values: Array, counts: Array, amplitude: float) -> float:
    """Return Φ⁻¹ of the chance of a score below this one, at one mass that holds an axion of this `amplitude`.

    `values` and `counts` are one row of an `EigenvalueQuadrature`. The result is Barndorff-Nielsen's
    r* = r + ln(u/r)/r. With the score's cumulant generating function K and the saddlepoint t at which K′(t) is the
    score, r² = 2 (t × score − K(t)) and u = t √K″(t).
    """
    # This unit of the weights puts K's pole at t = ½.
    largest = values[-1] * (1 + amplitude * values[-1])
    target, saddlepoint = max(score / largest, 1e-30), 0.0
    tolerance = _FINE_TOLERANCE if target > _MANY_EIGENVALUES else _SADDLEPOINT_TOLERANCE
    for _ in range(_SADDLEPOINT_ITERATIONS):
        mean = variance = 0.0
        for j in range(len(values)):
            weight = values[j] * (1 + amplitude * values[j]) / largest
            tilted = weight / (1 - 2 * saddlepoint * weight)
            mean += counts[j] * tilted
            variance += 2 * counts[j] * tilted**2
        if abs(mean / target - 1) < tolerance:
            break
        # Newton's method on 1 / mean, which is nearly straight. It goes at most ¾ of the way to the pole.
        saddlepoint = min(saddlepoint + mean * (1 - mean / target) / variance, (saddlepoint + 3 * 0.5) / 4)
    minus_twice_k = third_cumulant = 0.0
    for j in range(len(values)):
        weight = values[j] * (1 + amplitude * values[j]) / largest
        minus_twice_k += counts[j] * math.log1p(-2 * saddlepoint * weight)
        third_cumulant += 8 * counts[j] * weight**3
    root = math.copysign(math.sqrt(max(2 * saddlepoint * target + minus_twice_k, 0)), saddlepoint)
    if abs(root) < _NEAR_THE_MEAN:
        return root + third_cumulant / variance**1.5 / 6
    return root + math.log(saddlepoint * math.sqrt(variance) / root) / root


@_compiled
def _solve(goal: float, score: float, values: Array, counts: Array) -> float:
    """Return the amplitude at which the `score` has the significance `goal`.

    For a `score` of 0, return instead the score that has this significance without an axion. Both are found by the
    secant method, in a logarithm in which the significance is nearly straight. If it fails, the result is NaN.
    """
    mean = square = 0.0
    for j in range(len(values)):
        mean, square = mean + counts[j] * values[j], square + counts[j] * values[j] ** 2
    typical, seeks_amplitude = square / mean, score > 0
    logarithm, slope = 0.0, mean / math.sqrt(2 * square) * (-1 if seeks_amplitude else 1)
    previous = previous_miss = 0.0
    for attempt in range(_SOLVER_ITERATIONS):
        if seeks_amplitude:
            amplitude, trial = math.expm1(logarithm) / typical, score
        else:
            amplitude, trial = 0.0, mean * math.exp(logarithm)
        miss = significance(trial, values, counts, amplitude) - goal
        if abs(miss) < _SOLVER_TOLERANCE:
            return amplitude if seeks_amplitude else trial
        if attempt and (miss - previous_miss) / (logarithm - previous) * slope > 0:
            slope = (miss - previous_miss) / (logarithm - previous)
        previous, previous_miss = logarithm, miss
        logarithm -= min(max(miss / slope, -_MAX_LOG_STEP), _MAX_LOG_STEP)
        if seeks_amplitude:  # which has to stay positive
            logarithm = max(logarithm, previous / 4)
    return math.nan


@_compiled
def significances(scores: Array, values: Array, counts: Array) -> Array:
    """Return the local significance in σ of the score at each mass, given the arrays of an `EigenvalueQuadrature`."""
    local = np.empty(len(scores))
    for row, score in enumerate(scores):
        local[row] = significance(score, values[row], counts[row], 0.0)
    return local


def local_significance(sums: Array) -> Array:
    """Return the one-sided local significance in σ at each row of the stacked `sums`, of shape (masses, COLUMNS)."""
    return np.asarray(significances(sums[:, SCORE].copy(), *EigenvalueQuadrature.from_sums(sums)))


@_compiled
def _limits(scores: Array, goals: Array, sigma: float, values: Array, counts: Array) -> Array:
    """Return the amplitude at which each score has its goal's significance.

    A score of 0 stands for the one that is expected `sigma` standard deviations from the median, without an axion.
    """
    limits = np.empty(len(scores))
    for row in range(len(scores)):
        score = scores[row] if scores[row] > 0 else _solve(sigma, 0.0, values[row], counts[row])
        limits[row] = _solve(goals[row], score, values[row], counts[row]) if score > 0 else math.nan
    return limits


def expected_limit(
    eigenvalues: EigenvalueQuadrature, sigma: float, confidence: float, cls: bool = False
) -> Array:
    """Return the upper limit on the amplitude A that is expected at each mass without an axion.

    Parameters
    ----------
    eigenvalues
        Those of B⁻¹S at A = 1, for all scans together.
    sigma
        The quantile, in standard deviations from the median.
    confidence
        The limit's level, like 0.95.
    cls
        Whether it is a CLs limit, and not a power-constrained one.
    """
    sigma = sigma if cls else max(sigma, _power_constraint(confidence))
    zeros = np.zeros(len(eigenvalues.values))
    goals = zeros + _excluding_significance(sigma, confidence, cls)
    return np.asarray(_limits(zeros, goals, float(sigma), *eigenvalues))


def expected_band(eigenvalues: EigenvalueQuadrature, confidence: float, cls: bool) -> Array:
    """Return the `expected_limit` at each of the `EXPECTED_SIGMAS`, with the shape (sigmas, masses)."""
    sigmas = np.maximum(EXPECTED_SIGMAS, -np.inf if cls else _power_constraint(confidence))
    limits = {sigma: expected_limit(eigenvalues, sigma, confidence, cls) for sigma in set(sigmas)}
    return np.array([limits[sigma] for sigma in sigmas])


def observed_limit(
    scores: Array, local: Array, eigenvalues: EigenvalueQuadrature, confidence: float, cls: bool = False
) -> Array:
    """Return the upper limit on the amplitude A at each mass, from its score and its `local` significance.

    It is the A at which a lower score has the chance 1 − `confidence`. A score below the power constraint counts as
    lying on it. With `cls` there is no constraint, and the chance is divided by that without an axion.
    """
    constraint = -np.inf if cls else _power_constraint(confidence)
    goals = _excluding_significance(local, confidence, cls) + np.zeros(len(local))
    constrained = np.where(local > constraint, np.maximum(scores, 1e-300), 0)
    return np.asarray(_limits(constrained, goals, constraint, *eigenvalues))


def _power_constraint(confidence: float) -> float:
    """Return the lowest local significance, in σ, from which a limit is set."""
    return float(max(POWER_CONSTRAINT, _MIN_EXCLUSION - special.ndtri(confidence)))


def _excluding_significance(local: Number, confidence: float, cls: bool) -> Array:
    """Return the significance that the score has under an axion at the limit: Φ⁻¹ of the chance of a lower score."""
    return np.asarray(special.ndtri_exp(np.log1p(-confidence) + (special.log_ndtr(local) if cls else 0.0)))


def null_survival(statistic: Array, degrees_of_freedom: Number) -> Array:
    """Return the chance of a test statistic Θ above `statistic` without an axion, for ν equal eigenvalues.

    Then Θ = ν (x − 1 − ln x) where x = χ²/ν exceeds 1, and 0 elsewhere. For large ν it is the half χ²₁.
    """
    scaled = -special.lambertw(-np.exp(-1 - np.maximum(statistic / degrees_of_freedom, 1e-9)), -1).real
    return np.asarray(special.chdtrc(degrees_of_freedom, degrees_of_freedom * scaled))
