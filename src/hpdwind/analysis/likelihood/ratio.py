"""The test statistic Θ (Eq. 53) at any coupling, interpolated from the few at which the sums hold it.

The amplitude A is g² in the unit of the sums, as `columns` defines it.
"""

import math

import numpy as np

from ...arrays import Array
from ...compiled import compiled
from . import columns
from .columns import AMPLITUDES, NODE_SPACING, NODES, POWER_SUMS, POWERS, SCORE

_STENCIL = 8  # nodes through which Θ is interpolated
_BISECTIONS = 24  # they narrow two node spacings to under 1e-7 in ln(1 + A)
_SLOPE_STEP = 1e-7  # in ln(1 + A); Θ is compared over this distance to tell whether it rises

_compiled = compiled(no_cfunc_wrapper=True)


def likelihood_curve(sums: Array) -> Array:
    """Return the values from which `likelihood_ratio` interpolates Θ, for `sums` of shape (masses, COLUMNS).

    They are Θ / s at s = ln(1 + A) = 0, NODE_SPACING, ..., with the shape (masses, NODES + 1). This ratio is smooth,
    and its limit at s = 0 is the known slope of Θ, so that small amplitudes stay accurate.
    """
    slope = sums[:, SCORE] - sums[:, POWER_SUMS]
    return np.column_stack([slope, sums[:, :NODES] / (NODE_SPACING * np.arange(1, NODES + 1))])


@_compiled
def likelihood_ratio(curve: Array, amplitude: float) -> float:
    """Return Θ at the `amplitude` A ≥ 0, from one mass's row of `likelihood_curve`.

    It is a Lagrange interpolation through the nearest nodes, and holds up to the last of `AMPLITUDES`.
    """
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
    """Return the amplitude A ≥ 0 that maximises Θ (Eq. 52) at each mass, and that maximum.

    `curves` come from `likelihood_curve`, and both results have the shape (masses,). The maximum is found by
    bisection around the best node, so A is at most the last of `AMPLITUDES`.
    """
    amplitudes, maxima = np.zeros(len(curves)), np.zeros(len(curves))
    for row, curve in enumerate(curves):
        best = int(np.argmax(curve * np.arange(NODES + 1)))
        if best == 0 and curve[0] <= 0:
            continue
        low, high = max(best - 1, 0) * NODE_SPACING, min(best + 1, NODES) * NODE_SPACING
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            rising = likelihood_ratio(curve, math.expm1(middle + _SLOPE_STEP)) > likelihood_ratio(
                curve, math.expm1(middle)
            )
            low, high = (middle, high) if rising else (low, middle)
        amplitudes[row] = math.expm1(low)
        maxima[row] = max(likelihood_ratio(curve, amplitudes[row]), 0)
    return amplitudes, maxima


def rescale(sums: Array, factor: float) -> None:
    """Convert `sums`, shape (masses, COLUMNS), in place to a grid with a larger reference.

    `factor` is the old reference over the new. Every λ is multiplied by it, and Θ is interpolated to the new nodes.
    It must not be above 1, or those would lie beyond the old ones.
    """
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
