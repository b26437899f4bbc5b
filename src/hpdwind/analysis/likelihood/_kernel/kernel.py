"""One scan's log-likelihood ratio at many masses, in compiled loops.

In the window of a mass, Θ(A) = rᵀ [B⁻¹ − (B + A S)⁻¹] r − ln |1 + A B⁻¹ S| for A = g² (Eq. 53). Of the rest of
the scan and of the noise it needs only B⁻¹r and the window's block of B⁻¹. After whitening, a reduction to a
tridiagonal matrix gives Θ at every A. docs/statistics.md has the derivation, and checks/likelihood.py the
plain twin.

The last axis of every array runs over neighbouring masses, called lanes. Each innermost loop runs along it, so
that the processor takes several masses in one instruction.
"""

import math
from typing import NamedTuple

import numpy as np

from ....arrays import Array
from ....compiled import fast, inner
from .. import columns
from ..columns import AMPLITUDES, NODES, POWERS
from .elementary import fresnel_integrals, logarithm, single

_EMPTY = 1e-10  # of the precision; a smaller pivot is a direction that the fit of the mean has taken whole
_TINY = 1e-200  # keeps 0/0 at 0 in lanes that the scan does not cross
_PIVOTS_AT_A_TIME = 4  # before their product can overflow a single


class WeightedResiduals(NamedTuple):
    """Over a stretch's differences r: `weighted` is B⁻¹r, and `precision[i, j]` is B⁻¹ at (i, i + j)."""

    weighted: Array
    precision: Array


class Crossings(NamedTuple):
    """For each of some pages of masses, of which those from `crossed[0]` up to `crossed[1]` count.

    `sample_index` has each resonance, in samples from the stretch's first. The four `_Lanes` after the tick are smooth:
    `values` has them at the page's first mass, and `slopes` their change in one tick.
    """

    sample_index: Array
    crossed: Array
    values: Array
    slopes: Array


class _Lanes(NamedTuple):
    """`step` and `lead` are as in `physics.signal`. `strength` is the variance of the whole step at A = 1, or 0 for
    a mass that is not crossed. `response` is the square of drift × T1 over the geometry's response.
    """

    resonance_index: Array
    step: Array
    lead: Array
    strength: Array
    response: Array


class SignalWindow(NamedTuple):
    """It has `size` differences, and opens `before` samples ahead of the resonance. The rest gives the signal."""

    before: float
    size: int
    averages: int
    energies: Array
    weights: Array


class ScanLabels(NamedTuple):
    """The `scan`'s number, its `period` of the run and its set of fields, and its `wind` over the typical one."""

    scan: int
    period: int
    field_set: int
    wind: float


@fast
def add_blocks(
    buffer: Array,
    block_index: Array,
    labels: ScanLabels,
    residuals: WeightedResiduals,
    crossings: Crossings,
    window: SignalWindow,
    lanes: int,
) -> None:
    """Add each page of `crossings` to the sums in its slot of the `buffer`, so many `lanes` at a time."""
    size, vectors = window.size, 2 * len(window.energies)
    order = min(size, vectors)
    signal, totals = np.empty((vectors, size + 1 + window.averages, lanes)), np.empty((vectors, lanes))
    factor, data = np.empty((size, residuals.precision.shape[1], lanes)), np.empty((size, lanes))
    matrix, scratch = np.empty((order + 1, order + 1, lanes)), np.empty((2, max(order + 1, 3), lanes))
    singles = np.empty((3, order + _PIVOTS_AT_A_TIME, lanes), single)
    powers = np.empty((2, POWERS // 2 + 1, order + 1, lanes))
    first, found = np.empty(lanes), np.empty((columns.STEPS + 1, lanes))
    smooth = np.empty((4, lanes))
    for block in range(len(block_index)):
        for start in range(0, buffer.shape[2], lanes):
            if not crossings.crossed[block, 0] - lanes < start < crossings.crossed[block, 1]:
                continue
            own = _Lanes(
                crossings.sample_index[block, start : start + lanes],
                smooth[0],
                smooth[1],
                smooth[2],
                smooth[3],
            )
            _interpolate(crossings, block, start, smooth, own.strength)
            _gather(residuals, own.resonance_index, window.before, first, factor, data)
            _fill_signal(own, first, window, signal, totals, scratch[0], singles[0])
            _factorise(factor, data, scratch[0])
            _whiten(signal, factor)
            _signed_step(signal, totals, data, found[columns.STEPS], scratch[0])
            _bordered_gram(signal, data, matrix)
            _tridiagonalise(matrix, scratch)
            _likelihood(matrix, size <= vectors, found, singles)
            _power_sums(matrix, found[columns.POWER_SUMS : columns.SCANS], powers)
            _add(buffer[block_index[block]], start, found, own, labels)


@inner
def _fill(values: Array, value: float) -> None:
    for lane in range(len(values)):
        values[lane] = value


@inner
def _scale(values: Array, factors: Array) -> None:
    for lane in range(len(values)):
        values[lane] *= factors[lane]


@inner
def _subtract(difference: Array, one: Array, other: Array) -> None:
    for lane in range(len(difference)):
        difference[lane] = one[lane] - other[lane]


@inner
def _add_product(total: Array, sign: float, one: Array, other: Array) -> None:
    for lane in range(len(total)):
        total[lane] += sign * one[lane] * other[lane]


@inner
def _interpolate(crossings: Crossings, block: int, start: int, smooth: Array, strength: Array) -> None:
    sample_index, origin = (
        crossings.sample_index[block, start : start + smooth.shape[1]],
        crossings.sample_index[block, 0],
    )
    for row in range(len(smooth)):
        value, slope = crossings.values[block, row], crossings.slopes[block, row]
        for lane in range(len(sample_index)):
            smooth[row, lane] = value + slope * (sample_index[lane] - origin)
    _fill(strength[: max(crossings.crossed[block, 0] - start, 0)], 0.0)
    _fill(strength[crossings.crossed[block, 1] - start :], 0.0)


@inner
def _gather(
    residuals: WeightedResiduals, sample_index: Array, before: float, first: Array, block: Array, data: Array
) -> None:
    """Each window's `first` sample, its `block` of B⁻¹ as bands, and its B⁻¹r. Beyond the stretch they are 0."""
    size, bands, lanes = block.shape
    for lane in range(lanes):
        first[lane] = np.floor(sample_index[lane] - before)
    start = 0
    while start < lanes:
        end = start + 1
        while end < lanes and first[end] == first[start]:
            end += 1
        for k in range(size):
            place = int(first[start]) + k
            inside = 0 <= place < len(residuals.weighted)
            _fill(data[k, start:end], residuals.weighted[place] if inside else 0.0)
            for lag in range(min(bands, size - k)):
                _fill(block[k, lag, start:end], residuals.precision[place, lag] if inside else 0.0)
        start = end


@inner
def _fill_signal(
    crossings: _Lanes,
    first: Array,
    window: SignalWindow,
    signal: Array,
    totals: Array,
    scratch: Array,
    singles: Array,
) -> None:
    """The columns of U for the differences, two a speed, and their `totals` over the window.

    A sample with n averages is the n-th difference of the Fresnel integral's n-th integral, over stepⁿ.
    """
    places, amplitudes, points = scratch[0], scratch[1], signal.shape[1]
    resonance_index, step, lead, strength, _ = crossings
    for speed in range(len(window.energies)):
        energy, weight = window.energies[speed], window.weights[speed]
        for lane in range(len(first)):
            amplitudes[lane] = math.sqrt(strength[lane] * weight / 2)
        for _ in range(window.averages):
            for lane in range(len(first)):
                amplitudes[lane] /= step[lane]
        for k in range(points):
            for lane in range(len(first)):
                samples = first[lane] + k - window.averages / 2 - resonance_index[lane]
                places[lane] = samples * step[lane] + lead[lane] * energy
            real, imaginary = signal[2 * speed, k], signal[2 * speed + 1, k]
            fresnel_integrals(places, window.averages, amplitudes, real, imaginary, singles)
    for vector in range(len(signal)):
        for done in range(1 + window.averages):
            if done == window.averages:
                _subtract(totals[vector], signal[vector, window.size], signal[vector, 0])
            for k in range(points - 1 - done):
                here, after = signal[vector, k], signal[vector, k + 1]
                for lane in range(len(first)):
                    here[lane] = after[lane] - here[lane]


@inner
def _factorise(block: Array, data: Array, scratch: Array) -> None:
    """Replace the `block` by its Cholesky factor R, for B⁻¹ = RᵀR, and the `data` by R⁻ᵀ times them."""
    size, bands, lanes = block.shape
    least, inverse = scratch[0], scratch[1]
    _fill(least, _TINY)
    for k in range(size):
        for lane in range(lanes):
            least[lane] += _EMPTY * abs(block[k, 0, lane])
    for k in range(size):
        pivot, reach = block[k, 0], min(bands, size - k)
        for lane in range(lanes):
            inverse[lane] = (pivot[lane] > least[lane]) / math.sqrt(abs(pivot[lane]) + _TINY)
        _scale(data[k], inverse)
        for lag in range(reach):
            _scale(block[k, lag], inverse)
        for lag in range(1, reach):
            _add_product(data[k + lag], -1.0, block[k, lag], data[k])
            for further in range(lag, reach):
                _add_product(block[k + lag, further - lag], -1.0, block[k, lag], block[k, further])


@inner
def _whiten(signal: Array, factor: Array) -> None:
    """Replace U by R U."""
    size, bands, _ = factor.shape
    for vector in range(len(signal)):
        for k in range(size):
            _scale(signal[vector, k], factor[k, 0])
            for lag in range(1, min(bands, size - k)):
                _add_product(signal[vector, k], 1.0, factor[k, lag], signal[vector, k + lag])


@inner
def _signed_step(signal: Array, totals: Array, data: Array, step: Array, scratch: Array) -> None:
    """The data along the mean shape of a signal that ends higher than it began, in σ."""
    shape, norm = scratch[0], scratch[1]
    _fill(step, 0.0)
    _fill(norm, _TINY)
    for k in range(len(data)):
        _fill(shape, 0.0)
        for vector in range(len(signal)):
            _add_product(shape, 1.0, totals[vector], signal[vector, k])
        _add_product(step, 1.0, shape, data[k])
        _add_product(norm, 1.0, shape, shape)
    for lane in range(len(step)):
        step[lane] /= math.sqrt(norm[lane])


@inner
def _bordered_gram(signal: Array, data: Array, matrix: Array) -> None:
    """The upper half of the smaller of U Uᵀ and Uᵀ U, below a row of the data in the same basis."""
    size, vectors, order = len(data), len(signal), len(matrix) - 1
    for i in range(order + 1):
        for j in range(i, order + 1):
            _fill(matrix[i, j], 0.0)
    if size <= vectors:
        for i in range(order):
            for lane in range(data.shape[1]):
                matrix[0, i + 1, lane] = data[i, lane]
        for vector in range(vectors):
            for i in range(order):
                for j in range(i, order):
                    _add_product(matrix[i + 1, j + 1], 1.0, signal[vector, i], signal[vector, j])
    else:
        for k in range(size):
            for i in range(order):
                _add_product(matrix[0, i + 1], 1.0, signal[i, k], data[k])
                for j in range(i, order):
                    _add_product(matrix[i + 1, j + 1], 1.0, signal[i, k], signal[j, k])


@inner
def _tridiagonalise(matrix: Array, scratch: Array) -> None:
    """By Householder reflections. The first turns the data into the first basis vector."""
    end, lanes = len(matrix), matrix.shape[2]
    reflected, length, scale, along = scratch[0], scratch[1, 0], scratch[1, 1], scratch[1, 2]
    for row in range(end - 2):
        reflector = matrix[row]
        _fill(length, _TINY)
        for i in range(row + 1, end):
            _add_product(length, 1.0, reflector[i], reflector[i])
        head = reflector[row + 1]
        for lane in range(lanes):
            length[lane] = math.copysign(math.sqrt(length[lane]), head[lane])
            head[lane] += length[lane]
            scale[lane] = 1 / (length[lane] * head[lane])
        _fill(along, 0.0)
        for i in range(row + 1, end):
            _fill(reflected[i], 0.0)
            for j in range(row + 1, end):
                _add_product(reflected[i], 1.0, matrix[min(i, j), max(i, j)], reflector[j])
            _scale(reflected[i], scale)
            _add_product(along, 1.0, reflected[i], reflector[i])
        _scale(along, scale)
        for i in range(row + 1, end):
            _add_product(reflected[i], -0.5, along, reflector[i])
        for i in range(row + 1, end):
            for j in range(i, end):
                _add_product(matrix[i, j], -1.0, reflector[i], reflected[j])
                _add_product(matrix[i, j], -1.0, reflected[i], reflector[j])
        for lane in range(lanes):
            head[lane] = -length[lane]


@inner
def _likelihood(matrix: Array, in_samples: bool, found: Array, singles: Array) -> None:
    """Θ at each node, and the score. Minors of 1 + A T grow from the last row up, by a three-term recurrence."""
    order, lanes = len(matrix) - 1, matrix.shape[2]
    diagonals, couplings, one = singles[0], singles[1], single(1)
    inverse, logarithms = singles[2, 0], singles[2, 1]
    rows = -(-order // _PIVOTS_AT_A_TIME) * _PIVOTS_AT_A_TIME  # the further ones are zero, and change nothing
    for i in range(rows + 1):
        for lane in range(lanes):
            diagonals[i, lane] = matrix[i, i, lane] if i <= order else 0.0
            couplings[i, lane] = matrix[i, i + 1, lane] ** 2 if i < order else 0.0
    for lane in range(lanes):
        inverse[lane], logarithms[lane] = one, 0
    for node in range(NODES):
        amplitude = single(AMPLITUDES[node])
        for last in range(rows, 0, -_PIVOTS_AT_A_TIME):
            for lane in range(lanes):
                minor, previous = one, inverse[lane]
                for back in range(_PIVOTS_AT_A_TIME):
                    coupled = amplitude * amplitude * couplings[last - back, lane] * previous
                    grown = (one + amplitude * diagonals[last - back, lane]) * minor - coupled
                    # A minor cannot shrink, but rounding could make it so at the largest A.
                    minor, previous = max(grown, minor), minor
                inverse[lane] = previous / minor
                logarithms[lane] += logarithm(minor)
        constant, slope = (one, -one) if in_samples else (single(0), amplitude)
        for lane in range(lanes):
            found[node, lane] = couplings[0, lane] * (constant + slope * inverse[lane]) - logarithms[lane]
            logarithms[lane] = 0
    _fill(found[columns.SCORE], 0.0)
    _add_product(found[columns.SCORE], 1.0, matrix[0, 1], matrix[0, 1])
    if in_samples:
        _scale(found[columns.SCORE], matrix[1, 1])


@inner
def _power_sums(matrix: Array, sums: Array, powers: Array) -> None:
    """Write Tr Tᵏ = Σ λᵏ for k = 1 to POWERS into the rows of `sums`. T is the `matrix` from its row 1 on.

    Only the lower half of the powers is formed, since Tr T²ᵏ⁻¹ = Tr Tᵏ⁻¹Tᵏ and Tr T²ᵏ = Tr TᵏTᵏ. `powers` is scratch
    for two of them. Tᵏ is symmetric and has k + 1 bands; its entry (i, i + lag) is kept at [lag, i].
    """
    for i in range(1, len(matrix)):
        _fill(powers[0, 0, i], 1.0)  # T⁰
    for k in range(1, POWERS // 2 + 1):
        previous, current = powers[(k - 1) % 2, :k], powers[k % 2, : k + 1]
        _multiply_by_tridiagonal(matrix, previous, current)
        _trace_of_product(previous, current, sums[2 * k - 2])
        _trace_of_product(current, current, sums[2 * k - 1])


@inner
def _multiply_by_tridiagonal(matrix: Array, power: Array, product: Array) -> None:
    """Write the bands of T times a `power` of T into `product`, which has one band more."""
    order, bands = len(matrix) - 1, len(power)
    for lag in range(bands + 1):
        for i in range(1, order + 1 - lag):
            # Row i of T meets the rows i − 1, i and i + 1 of the power, in its column i + lag.
            entry = product[lag, i]
            _fill(entry, 0.0)
            if i > 1 and lag + 1 < bands:
                _add_product(entry, 1.0, matrix[i - 1, i], power[lag + 1, i - 1])
            if lag < bands:
                _add_product(entry, 1.0, matrix[i, i], power[lag, i])
            if i < order and abs(lag - 1) < bands:
                _add_product(entry, 1.0, matrix[i, i + 1], power[abs(lag - 1), min(i + 1, i + lag)])


@inner
def _trace_of_product(narrower: Array, wider: Array, trace: Array) -> None:
    """Write the `trace` of the product of two symmetric matrices, which are given by their bands."""
    _fill(trace, 0.0)
    for lag in range(len(narrower)):
        sides = 2.0 if lag else 1.0  # a band off the diagonal stands above and below it
        for i in range(1, narrower.shape[1] - lag):
            _add_product(trace, sides, narrower[lag, i], wider[lag, i])


@inner
def _add_scaled(total: Array, start: int, factor: float, values: Array) -> None:
    part = total[start:]
    for lane in range(len(values)):
        part[lane] += factor * values[lane]


@inner
def _add(sums: Array, start: int, found: Array, crossings: _Lanes, labels: ScanLabels) -> None:
    score, trace, square = found[columns.SCORE], found[columns.TRACE], found[columns.SQUARE]
    for column in range(columns.SCANS):
        _add_scaled(sums[column], start, 1.0, found[column])
    for group in (columns.PERIODS + 3 * labels.period, columns.FIELDS + 3 * labels.field_set):
        for offset in range(3):
            _add_scaled(sums[group + offset], start, 1.0, found[columns.SCORE + offset])
    _add_scaled(sums[columns.WIND], start, 1 / labels.wind, score)
    _add_scaled(sums[columns.WIND], start, -1 / labels.wind, trace)
    _add_scaled(sums[columns.WIND + 1], start, 1 / labels.wind, square)
    _add_scaled(sums[columns.WIND + 2], start, 1 / labels.wind**2, square)
    _add_product(sums[columns.RESPONSE, start : start + len(score)], 1.0, trace, crossings.response)
    step = found[columns.STEPS]
    for power in range(3):
        _add_scaled(sums[columns.STEPS + power], start, 1.0, step)
        for lane in range(len(step)):
            step[lane] *= step[lane]
    for lane in range(len(score)):
        place = np.uint64(start + lane)
        sums[columns.SCANS, place] += crossings.strength[lane] > 0
        if score[lane] > sums[columns.TOP_SCORE, place] and crossings.strength[lane] > 0:
            sums[columns.TOP_SCORE, place] = score[lane]
            sums[columns.TOP_TRACE, place] = trace[lane]
            sums[columns.TOP_SCAN, place] = labels.scan
