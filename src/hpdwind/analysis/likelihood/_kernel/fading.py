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


class Shapes(NamedTuple):
    """The factor U of the pushes' covariance, at some rising `places` of the resonance.

    Attributes
    ----------
    tables : shape (tables, offsets, rows, order)
        Those of `push_shapes`, filled up with zeros.
    windows : shape (places, 4)
        Each place's table and offset, and the rows of Fᵀ B⁻¹ F at which its U begins and ends. Rows under 0 are left
        out.
    """

    places: Array
    tables: Array
    windows: Array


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
def project_shapes(shapes: Shapes, triangle: Array) -> Array:
    """Return Uᵀ B⁻¹ U at each place of the `shapes`, from the `triangle` of `write_triangle`.

    The shape is (places, order + 1, order). The last row holds the weights that turn Uᵀ B⁻¹ r into the measured jump
    of ω in σ, as `kernel._signed_jump` defines it.
    """
    rows, order = shapes.tables.shape[2:]
    projected = np.empty((len(shapes.places), order + 1, order))
    scratch, products, ones = np.empty(_STRIP * rows), np.empty((rows, order)), np.ones(rows)
    for place, own in enumerate(projected):
        low, size, window = _window(shapes, place)
        for start in range(0, size, _STRIP):
            end = min(start + _STRIP, size)
            strip = scratch[: (end - start) * end].reshape(end - start, end)
            for k in range(start, end):
                source, target = triangle[low + k, low:], strip[k - start]
                for j in range(end):
                    target[j] = source[j]
            np.dot(strip, window[:end], products[start:end])
        half, totals, norm = np.dot(window.T, products[:size]), np.dot(ones[:size], window), 0.0
        for i in range(order):
            for j in range(order):
                own[i, j] = half[i, j] + half[j, i]
                norm += totals[i] * own[i, j] * totals[j]
        for i in range(order):
            own[order, i] = totals[i] / math.sqrt(abs(norm)) if norm else 0.0
    return projected


@fast
def _window(shapes: Shapes, place: int) -> tuple[int, int, Array]:
    """Return the first row and the number of rows at which the `shapes` of one `place` count, and U in these."""
    table, offset, first, end = shapes.windows[place]
    low = max(first, 0)
    return low, end - low, shapes.tables[table, offset, low - first : end - first]


@fast
def add_masses(
    buffer: Array,
    masses: Masses,
    labels: ScanLabels,
    response: float,
    shapes: Shapes,
    projected: Array,
    along: Array,
) -> None:
    """Add a segment's likelihood to a `MassBlocks.buffer`, at those `masses` that lie at a place of the `shapes`.

    These have been `projected`, and `along` is Fᵀ B⁻¹ r in each row. `kernel.add_to_sums` explains the rest.
    """
    size, places = buffer.shape[2], shapes.places
    is_here = (places[0] <= masses.places) & (masses.places <= places[-1])
    for number, block in enumerate(masses.blocks):
        own = np.flatnonzero(is_here & (masses.indices // size == block))
        if len(own):
            chosen, crossed = np.searchsorted(places, masses.places[own]), np.ones(len(own))
            found = _likelihood_at(shapes, projected, along, chosen, masses.factors[own])
            sums, lane = buffer[masses.positions[number]], masses.indices[own[0]] % size
            add_to_sums(sums, lane, found, crossed, response * crossed, labels)


@fast
def _likelihood_at(shapes: Shapes, projected: Array, along: Array, chosen: Array, factors: Array) -> Array:
    """Return what `likelihood_of` finds, with the jumps, for `factors` times the shapes at the `chosen` places."""
    order = projected.shape[2]
    matrix = np.zeros((order + 1, order + 1, len(chosen)))
    jumps, data = np.zeros(len(chosen)), np.empty(order)
    for mass, factor in enumerate(factors):
        own, (low, size, window) = projected[chosen[mass]], _window(shapes, chosen[mass])
        np.dot(along[low : low + size], window, data)
        for i in range(order):
            matrix[0, i + 1, mass] = factor * data[i]
            jumps[mass] += own[order, i] * data[i]
            for j in range(i, order):
                matrix[i + 1, j + 1, mass] = factor**2 * own[i, j]
    found = likelihood_of(matrix)
    found[columns.STEPS] = jumps
    return found
