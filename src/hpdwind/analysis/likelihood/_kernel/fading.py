"""The compiled algebra of a slow sweep, in which a push leaves a step in ω that fades as the drift does.

A push in the difference p adds drifts[p + 1] to it, and drifts[i + 1] − drifts[i] to each later difference i. These
fading steps are the columns of a matrix F, each times its entry of `shifts`.
"""

import math
from typing import NamedTuple

import numpy as np

from ....arrays import Array
from ....compiled import fast
from .. import columns
from .kernel import ScanLabels, add_to_sums, likelihood_of

_STRIP = 48  # rows of a triangle that are multiplied at a time


class Masses(NamedTuple):
    """The masses that a segment crosses, at the rising `indices` of the grid.

    Each has the shapes of one of the `places`, times one of the `factors`. They lie in these `blocks` of masses, which
    have these `positions` in the buffer.
    """

    indices: Array
    places: Array
    factors: Array
    blocks: Array
    positions: Array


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
def project_shapes(projected: Array, table: Array, windows: Array, triangle: Array, weighted: Array) -> None:
    """Write Uᵀ B⁻¹ U and Uᵀ B⁻¹ r for the places of the resonance that share a `table`.

    Parameters
    ----------
    projected : shape (places, order + residuals + 1, order), where the order is at least the number of shapes
        It must hold zeros. It gets Uᵀ B⁻¹ U, then each Uᵀ B⁻¹ r, and last the weights that turn one of these into
        the measured jump of ω in σ, as `kernel._signed_jump` defines it.
    table : shape (offsets, rows, shapes)
        U at each place of the resonance in its row.
    windows : shape (places, 2)
        Each place's offset, and the row of the `triangle` at which its U begins.
    triangle : shape (rows, rows)
        That of B⁻¹ from `write_triangle`. Rows of U beyond these count as 0.
    weighted : shape (rows, residuals + 1)
        Each B⁻¹r, and then ones.
    """
    (_, rows, order), further = table.shape, weighted.shape[1]
    scratch, products = np.empty(_STRIP * rows), np.empty((rows, order))
    for place, (offset, first) in enumerate(windows):
        low, high = max(first, 0), min(first + rows, len(triangle))
        size, shapes = high - low, table[offset, low - first : high - first]
        for start in range(0, size, _STRIP):
            end = min(start + _STRIP, size)
            strip = scratch[: (end - start) * end].reshape(end - start, end)
            for k in range(start, end):
                source, target = triangle[low + k, low:], strip[k - start]
                for j in range(end):
                    target[j] = source[j]
            np.dot(strip, shapes[:end], products[start:end])
        half, along = np.dot(shapes.T, products[:size]), np.dot(weighted[low:high].T, shapes)
        totals, own, norm = along[-1], projected[place], 0.0
        for i in range(order):
            for j in range(order):
                own[i, j] = half[i, j] + half[j, i]
                norm += totals[i] * own[i, j] * totals[j]
        totals *= 1 / math.sqrt(abs(norm)) if norm else 0.0
        for k in range(further):
            for j in range(order):
                own[k - further, j] = along[k, j]


@fast
def add_masses(
    buffer: Array,
    masses: Masses,
    labels: ScanLabels,
    response: float,
    places: Array,
    projected: Array,
    residual: int,
) -> None:
    """Add the likelihood of one `residual` to a `MassBlocks.buffer`, at those `masses` that lie at any of the `places`.

    These rise, and `project_shapes` has `projected` the signal at each. `kernel.add_to_sums` explains the rest.
    """
    size, is_here = buffer.shape[2], (places[0] <= masses.places) & (masses.places <= places[-1])
    for block, position in zip(masses.blocks, masses.positions):  # noqa: B905
        own = np.flatnonzero(is_here & (masses.indices // size == block))
        if len(own):
            rows, crossed = np.searchsorted(places, masses.places[own]), np.ones(len(own))
            found = _likelihood_at(projected, residual, rows, masses.factors[own])
            add_to_sums(
                buffer[position], masses.indices[own[0]] % size, found, crossed, response * crossed, labels
            )


@fast
def _likelihood_at(projected: Array, residual: int, places: Array, factors: Array) -> Array:
    """Return what `kernel.likelihood_of` finds, with the jumps, for one `residual` of `project_shapes`.

    Each mass lies at one of its `places`, and has that place's signal times one of the `factors`.
    """
    order = projected.shape[2]
    matrix, jumps = np.zeros((order + 1, order + 1, len(places))), np.zeros(len(places))
    for mass, factor in enumerate(factors):
        own = projected[places[mass]]
        for i in range(order):
            matrix[0, i + 1, mass] = factor * own[order + residual, i]
            jumps[mass] += own[-1, i] * own[order + residual, i]
            for j in range(i, order):
                matrix[i + 1, j + 1, mass] = factor**2 * own[i, j]
    found = likelihood_of(matrix)
    found[columns.STEPS] = jumps
    return found
