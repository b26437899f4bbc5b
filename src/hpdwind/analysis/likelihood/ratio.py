"""The log-likelihood ratio as a function of the coupling."""

import math

import numpy as np

from ...arrays import Array
from ...compiled import compiled
from . import columns
from .columns import AMPLITUDES, NODE_SPACING, NODES, POWER_SUMS, POWERS, SCORE

_STENCIL = 8  # nodes through which Θ is interpolated

_compiled = compiled(no_cfunc_wrapper=True)


def likelihood_curve(sums: Array) -> Array:
    """Θ / s at s = ln(1 + A) = 0, NODE_SPACING, ...: smooth, and exact in its limit at s = 0."""
    slope = sums[:, SCORE] - sums[:, POWER_SUMS]
    return np.column_stack([slope, sums[:, :NODES] / (NODE_SPACING * np.arange(1, NODES + 1))])


@_compiled
def likelihood_ratio(curve: Array, amplitude: float) -> float:
    """Θ(A), by Lagrange interpolation through the nearest nodes of one mass's `likelihood_curve`."""
    place = math.log1p(amplitude) / NODE_SPACING
    first, total = min(max(int(place) + 1 - _STENCIL // 2, 0), NODES + 1 - _STENCIL), 0.0
    for node in range(first, first + _STENCIL):
        term = curve[node]
        for other in range(first, first + _STENCIL):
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


def rescale(sums: Array, factor: float) -> None:
    """Multiply every λ by a `factor` below 1, in place."""
    curves, places = likelihood_curve(sums), np.log1p(factor * AMPLITUDES)
    interpolation = [
        [likelihood_ratio(unit, np.expm1(place)) for place in places] for unit in np.eye(NODES + 1)
    ]
    sums[:, :NODES] = curves @ np.array(interpolation)
    powers = np.zeros(columns.COLUMNS)
    powers[[SCORE, columns.RESPONSE, columns.TOP_SCORE, columns.TOP_TRACE]] = 1
    powers[POWER_SUMS : POWER_SUMS + POWERS] = np.arange(1, POWERS + 1)
    powers[columns.WIND : columns.PERIODS] = 1, 2, 2
    powers[columns.PERIODS : columns.TOP_SCORE] = np.tile([1, 1, 2], 2 * columns.GROUPS)
    sums *= factor**powers
