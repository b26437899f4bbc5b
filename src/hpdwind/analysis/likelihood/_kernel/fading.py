"""The compiled algebra of a slow sweep, in which a push leaves a step in ω that fades as the drift does.

A push in the difference p adds drifts[p + 1] to it, and drifts[i + 1] − drifts[i] to each later difference i. These
fading steps are the columns of a matrix F, each times its entry of `shifts`.
"""

import math

import numpy as np

from ....arrays import Array
from ....compiled import fast

_STRIP = 48  # rows of a triangle that are multiplied at a time


@fast
def fading_steps(drifts: Array, places: Array, shifts: Array) -> Array:
    """Return F for pushes in the differences at the rising `places`, with the shape (differences, places)."""
    steps, begun = np.zeros((len(drifts) - 1, len(places))), 0
    for i, row in enumerate(steps):
        for k in range(begun):
            row[k] = (drifts[i + 1] - drifts[i]) * shifts[k]
        if begun < len(places) and places[begun] == i:
            row[begun] = drifts[i + 1] * shifts[begun]
            begun += 1
    return steps


@fast
def write_triangle(lower: Array, drifts: Array, places: Array, shifts: Array, weighted: Array) -> None:
    """Write the `lower` triangle L for which L + Lᵀ = Fᵀ B⁻¹ F, from the `weighted` steps B⁻¹F, by one running sum."""
    later, k = np.zeros(len(places)), len(places) - 1
    for i in range(len(weighted) - 1, places[0] - 1, -1):
        if places[k] == i:
            for j in range(k + 1):
                lower[k, j] = shifts[k] * (drifts[i + 1] * weighted[i, j] + later[j])
            lower[k, k] /= 2
            k -= 1
        for j in range(k + 1):
            later[j] += (drifts[i + 1] - drifts[i]) * weighted[i, j]


@fast
def project_shapes(matrix: Array, table: Array, number: int, windows: Array, measured: Array) -> None:
    """Write Uᵀ B⁻¹ r and Uᵀ B⁻¹ U into the `matrix` of `kernel.likelihood_of`, for the masses that share a `table`.

    The entry [0, 0] gets the measured jump of ω in σ, as `kernel._signed_jump` defines it.

    Parameters
    ----------
    matrix : shape (more than the shapes, the same, masses)
        It must hold zeros.
    table, number : shape (offsets, rows, shapes), and int
        U at each place of the resonance in its row, and the number by which the `windows` refer to that table.
    windows : shape (3, masses)
        Each mass's table, its offset, and the row of `measured` at which its U begins.
    measured : shape (rows + 2, rows)
        The triangle of B⁻¹ from `write_triangle`, then B⁻¹r, then ones. Rows of U beyond these count as 0.
    """
    _, rows, order = table.shape
    scratch, products, half = np.empty(_STRIP * rows), np.empty((rows + 2, order)), np.empty((order, order))
    for mass in np.flatnonzero(windows[0] == number):
        first = windows[2, mass]
        low, high = max(first, 0), min(first + rows, measured.shape[1])
        size, shapes = high - low, table[windows[1, mass], low - first : high - first]
        for start in range(0, size + 2, _STRIP):
            end = min(start + _STRIP, size + 2)
            strip = scratch[: (end - start) * min(end, size)].reshape(end - start, -1)
            for k in range(start, end):
                source, target = measured[low + k if k < size else k - size - 2, low:], strip[k - start]
                for j in range(len(target)):
                    target[j] = source[j]
            np.dot(strip, shapes[:end], products[start:end])
        np.dot(shapes.T, products[:size], half)
        data, totals, jump, norm = products[size], products[size + 1], 0.0, 0.0
        for i in range(order):
            matrix[0, i + 1, mass] = data[i]
            jump += totals[i] * data[i]
            for j in range(order):
                matrix[i + 1, j + 1, mass] = half[i, j] + half[j, i]
                norm += 2 * totals[i] * half[i, j] * totals[j]
        matrix[0, 0, mass] = jump / math.sqrt(abs(norm)) if norm else 0.0
