"""One scan's log-likelihood ratio at many masses, in compiled loops.

In the window of a mass, Θ(A) = rᵀ [B⁻¹ − (B + A S)⁻¹] r − ln |1 + A B⁻¹ S| (Eq. 53), where A is g² in the unit of the
sums and S = U Uᵀ. Of the rest of the scan and of the noise, this needs only B⁻¹r and the window's part of B⁻¹. After
whitening, a reduction to a tridiagonal matrix T gives Θ at every A.
checks/likelihood.py computes the same with dense matrices.

The last axis of every work array runs over neighbouring masses, called lanes. Each innermost loop runs along it, so
that the processor takes several masses in one instruction. The helpers write into arrays that `add_blocks` owns.

The window leaves out about 2% of the signal. Write its block of B⁻¹ as RᵀR, and replace U by RU and r by R⁻ᵀB⁻¹r.
Then

    Θ(A) = rᵀ [1 − (1 + A U Uᵀ)⁻¹] r − ln det(1 + A U Uᵀ).

Householder reflections turn U Uᵀ into a tridiagonal T, in a basis whose first vector lies along r. The minors of
1 + A T, taken from the last row up, obey D_i = (1 + A T_ii) D_i+1 − (A T_i,i+1)² D_i+2. The determinant is D_1, and
the first entry of the inverse is D_2/D_1. So Θ = |r|² (1 − D_2/D_1) − ln D_1, at the cost of one pass for each A.
Where there are fewer speeds than samples, the same is done with UᵀU and Uᵀr, and the first term is A |Uᵀr|² D_2/D_1.
"""

import math
from typing import NamedTuple

import numpy as np

from ....arrays import Array
from ....compiled import fast, inner
from .. import columns
from ..columns import AMPLITUDES, NODES, POWERS
from .elementary import fresnel_integrals, logarithm, single

_MIN_PIVOT = 1e-10  # of the window's trace of B⁻¹; the fit of the mean has absorbed any direction with less
_TINY = 1e-200  # keeps 0/0 at 0 in lanes that the scan does not cross
_PIVOTS_AT_A_TIME = 4  # the product of more could overflow single precision


class WeightedResiduals(NamedTuple):
    """All that the likelihood needs of a segment's n differences r and their covariance B.

    `weighted` is B⁻¹r, with the shape (n,). `precision[i, lag]` is B⁻¹ at (i, i + lag), with the shape (n, bands).
    """

    weighted: Array
    precision: Array


class Crossings(NamedTuple):
    """Where and how strongly a segment crosses each mass, for some blocks of neighbouring masses.

    Attributes
    ----------
    sample_index : shape (blocks, masses in a block)
        The time of each resonance, in samples from the segment's first.
    crossed : shape (blocks, 2)
        The first mass of each block that counts, and the one after the last.
    values : shape (blocks, 4)
        The `step`, `lead`, `strength` and `response` of `_Lanes`, at each block's first mass.
    slopes : shape (blocks, 4)
        Their change per unit of `sample_index`. They are taken as linear within a block.
    """

    sample_index: Array
    crossed: Array
    values: Array
    slopes: Array


class _Lanes(NamedTuple):
    """The resonances of the masses that are computed together. Each attribute has the shape (lanes,).

    Attributes
    ----------
    resonance_index
        The time of the resonance, in samples from the segment's first.
    step
        The spacing of the samples in x, the argument of the Fresnel integral.
    lead
        How far ahead in x a wave resonates, per unit of v²/2, as in `physics.signal.Resonance`.
    strength
        The variance of the axion's whole jump in ω at A = 1, in (rad/s)². It is 0 for a mass that is not crossed.
    response
        The square of the measured drift over the config's, or 1 if the scan has measured its response.
    """

    resonance_index: Array
    step: Array
    lead: Array
    strength: Array
    response: Array


class SignalWindow(NamedTuple):
    """The differences around a resonance in which the signal is modelled, and the waves that make it up.

    Attributes
    ----------
    before
        How many samples ahead of the resonance the window opens, at the least.
    size
        The number of differences in the window.
    averages
        What a sample is, as in `physics.sampling.Sampling`.
    energies, weights : shape (speeds,)
        The nodes in v²/2 and the weights of the sum over the halo's speeds, from `Halo.nodes`.
    """

    before: float
    size: int
    averages: int
    energies: Array
    weights: Array


class ScanLabels(NamedTuple):
    """What decides the columns in which a scan is counted, beyond the plain sums.

    `scan` is its number. `period` and `field_set` are its groups, from 0 to `columns.GROUPS` − 1. `wind` is the mean
    square of its wind across the field, over the typical value.
    """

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
    """Add one segment's likelihood at each mass that it crosses to the sums in `buffer`.

    Parameters
    ----------
    buffer : shape (any, COLUMNS, masses in a block)
        The sums, by block of masses. Threads may share it if they add to different blocks.
    block_index : shape (blocks,)
        The place in `buffer` of each block of the `crossings`.
    labels, residuals, crossings, window
        See their classes.
    lanes
        How many masses are computed together. It must divide the number of masses in a block.
    """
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
            _signed_jump(signal, totals, data, found[columns.STEPS], scratch[0])
            _bordered_gram(signal, data, matrix)
            _tridiagonalise(matrix, scratch)
            _likelihood(matrix, size <= vectors, found, singles)
            _power_sums(matrix, found[columns.POWER_SUMS : columns.SCANS], powers)
            add_to_sums(buffer[block_index[block]], start, found, own.strength, own.response, labels)


@fast
def likelihood_of(matrix: Array) -> Array:
    """Return Θ, the score and the power sums in the rows that `columns` gives them, with the shape (STEPS + 1, masses).

    The `matrix` holds Uᵀ B⁻¹ r in its row 0, and Uᵀ B⁻¹ U below, as `_bordered_gram` writes them. It is overwritten.
    """
    size, _, lanes = matrix.shape
    found, powers = np.zeros((columns.STEPS + 1, lanes)), np.empty((2, POWERS // 2 + 1, size, lanes))
    _tridiagonalise(matrix, np.empty((2, max(size, 3), lanes)))
    _likelihood(matrix, False, found, np.empty((3, size + _PIVOTS_AT_A_TIME, lanes), single))
    _power_sums(matrix, found[columns.POWER_SUMS : columns.SCANS], powers)
    return found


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
    """Write the `crossings`' four linear values into `smooth`, for the lanes from `start` in one `block`.

    `strength` is one row of `smooth`. It becomes 0 at the masses that are not crossed.
    """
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
    residuals: WeightedResiduals,
    sample_index: Array,
    before: float,
    first: Array,
    precision: Array,
    data: Array,
) -> None:
    """Write each window's `first` sample, its bands of B⁻¹ into `precision`, and its part of B⁻¹r into `data`.

    Both are 0 outside the segment. Neighbouring lanes whose windows open at the same sample are filled together.
    """
    size, bands, lanes = precision.shape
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
                _fill(precision[k, lag, start:end], residuals.precision[place, lag] if inside else 0.0)
        start = end


@inner
def _fill_signal(
    own: _Lanes,
    first: Array,
    window: SignalWindow,
    signal: Array,
    totals: Array,
    scratch: Array,
    singles: Array,
) -> None:
    """Write the columns of U for the differences into `signal`, two for each speed, and their sums into `totals`.

    A sample with n averages is the n-th difference of the Fresnel integral's n-th integral, divided by the n-th power
    of the samples' spacing in x.
    """
    places, amplitudes, points = scratch[0], scratch[1], signal.shape[1]
    resonance_index, step, lead, strength, _ = own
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
def _factorise(precision: Array, data: Array, scratch: Array) -> None:
    """Replace the window's `precision` B⁻¹ = RᵀR by its Cholesky factor R, and the `data` by R⁻ᵀ times them."""
    size, bands, lanes = precision.shape
    min_pivot, inverse = scratch[0], scratch[1]
    _fill(min_pivot, _TINY)
    for k in range(size):
        for lane in range(lanes):
            min_pivot[lane] += _MIN_PIVOT * abs(precision[k, 0, lane])
    for k in range(size):
        pivot, filled = precision[k, 0], min(bands, size - k)
        for lane in range(lanes):
            inverse[lane] = (pivot[lane] > min_pivot[lane]) / math.sqrt(abs(pivot[lane]) + _TINY)
        _scale(data[k], inverse)
        for lag in range(filled):
            _scale(precision[k, lag], inverse)
        for lag in range(1, filled):
            _add_product(data[k + lag], -1.0, precision[k, lag], data[k])
            for further in range(lag, filled):
                _add_product(
                    precision[k + lag, further - lag], -1.0, precision[k, lag], precision[k, further]
                )


@inner
def _whiten(signal: Array, factor: Array) -> None:
    """Replace the `signal` U by R U, where R is the `factor`."""
    size, bands, _ = factor.shape
    for vector in range(len(signal)):
        for k in range(size):
            _scale(signal[vector, k], factor[k, 0])
            for lag in range(1, min(bands, size - k)):
                _add_product(signal[vector, k], 1.0, factor[k, lag], signal[vector, k + lag])


@inner
def _signed_jump(signal: Array, totals: Array, data: Array, jump: Array, scratch: Array) -> None:
    """Write the measured `jump` of ω across the window, in σ.

    It is the data's projection on the mean shape of those signals that end higher than they began.
    """
    shape, norm = scratch[0], scratch[1]
    _fill(jump, 0.0)
    _fill(norm, _TINY)
    for k in range(len(data)):
        _fill(shape, 0.0)
        for vector in range(len(signal)):
            _add_product(shape, 1.0, totals[vector], signal[vector, k])
        _add_product(jump, 1.0, shape, data[k])
        _add_product(norm, 1.0, shape, shape)
    for lane in range(len(jump)):
        jump[lane] /= math.sqrt(norm[lane])


@inner
def _bordered_gram(signal: Array, data: Array, matrix: Array) -> None:
    """Write the upper half of the smaller of U Uᵀ and Uᵀ U into `matrix`, from its row and column 1 on.

    Row 0 gets the data in the same basis: r with U Uᵀ, and Uᵀ r with Uᵀ U.
    """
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
    """Reduce the `matrix` to a tridiagonal one by Householder reflections, in its upper half.

    The first reflection turns the data into the first basis vector of T, and leaves ± their length at [0, 1].
    """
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
    """Write Θ at each of the `AMPLITUDES`, and the score Σ λ z², into their rows of `found`.

    `in_samples` says that the `matrix` came from U Uᵀ and not from Uᵀ U. The minors of 1 + A T follow from the last
    row up, by a three-term recurrence.
    """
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
        _trace_of_square(current, sums[2 * k - 1])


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
def _trace_of_square(bands: Array, trace: Array) -> None:
    """Write the `trace` of the square of a symmetric matrix, which is given by its `bands`."""
    _fill(trace, 0.0)
    for lag in range(len(bands)):
        sides = 2.0 if lag else 1.0
        for i in range(1, bands.shape[1] - lag):
            entry = bands[lag, i]
            for lane in range(len(trace)):
                trace[lane] += sides * entry[lane] * entry[lane]


@inner
def _add_scaled(total: Array, start: int, factor: float, values: Array) -> None:
    part = total[start:]
    for lane in range(len(values)):
        part[lane] += factor * values[lane]


@fast
def add_to_sums(
    sums: Array, start: int, found: Array, strength: Array, response: Array, labels: ScanLabels
) -> None:
    """Add what was `found` in the lanes to one block's `sums`, from its mass `start` on. `columns` explains each.

    A mass counts as crossed where the `strength` is positive. The `response` is that of `_Lanes`.
    """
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
    _add_product(sums[columns.RESPONSE, start : start + len(score)], 1.0, trace, response)
    jump = found[columns.STEPS]
    for power in range(3):
        _add_scaled(sums[columns.STEPS + power], start, 1.0, jump)
        for lane in range(len(jump)):
            jump[lane] *= jump[lane]
    for lane in range(len(score)):
        place = np.uint64(start + lane)
        sums[columns.SCANS, place] += strength[lane] > 0
        if score[lane] > sums[columns.TOP_SCORE, place] and strength[lane] > 0:
            sums[columns.TOP_SCORE, place] = score[lane]
            sums[columns.TOP_TRACE, place] = trace[lane]
            sums[columns.TOP_SCAN, place] = labels.scan
