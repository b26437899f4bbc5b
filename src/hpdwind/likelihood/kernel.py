"""One scan's log-likelihood ratio at many masses, in a compiled loop.

In the window of a mass, Θ(A) = rᵀ [B⁻¹ − (B + A S)⁻¹] r − ln |1 + A B⁻¹ S| for A = g². The samples
outside the window enter through its first and last one, as the estimates of Kalman filters. After
whitening, a reduction to a tridiagonal matrix gives Θ at every A from one continued fraction.
"""

import math

import numpy as np

from ..arrays import Array
from ..physics.signal import FULL_STEP, fresnel_step
from .compiled import compiled

NODE_SPACING = 0.6
NODES = 24
AMPLITUDES = np.expm1(NODE_SPACING * np.arange(1, NODES + 1))
"""The values of A at which Θ is kept, in units of 1 / (a mass's reference eigenvalue)."""

POWERS = 8

# The columns of the sums over scans. λ are the eigenvalues of B⁻¹S, and z the data along its eigenvectors.
SCORE = NODES  # Σ λ z²
POWER_SUMS = SCORE + 1  # Σ λ, Σ λ², ...
SCANS = POWER_SUMS + POWERS
TOP_SCORE, TOP_TRACE, TOP_SCAN = SCANS + 1, SCANS + 2, SCANS + 3  # of the scan with the largest score
COLUMNS = TOP_SCAN + 1

_TABLE = 2048
_TURNS = np.exp(2j * np.pi * np.arange(_TABLE + 1) / _TABLE)
_ARGUMENTS = _TABLE / np.arange(1, _TABLE + 2) - 1
# (F(∞) − F(x)) exp(−iπx²/2) is smooth in 1 / (1 + x).
_ENVELOPE = np.append(0, (FULL_STEP - fresnel_step(_ARGUMENTS)) * np.exp(-0.5j * np.pi * _ARGUMENTS**2))

_OPTIONS = {"nogil": True, "fastmath": {"contract", "reassoc", "arcp", "nsz"}}
_compiled = compiled(**_OPTIONS)
# Without reference counting, which would cost more than the arithmetic of these small arrays.
_inner = compiled(**_OPTIONS, _nrt=False)


@_inner
def _fresnel(x: float) -> complex:
    """Good to 1e-6, and several times as fast as SciPy's."""
    place = _TABLE / (1 + abs(x))
    cell = int(place)
    envelope = _ENVELOPE[cell] + (place - cell) * (_ENVELOPE[cell + 1] - _ENVELOPE[cell])
    turns = x * x / 4
    turns = (turns - math.floor(turns)) * _TABLE
    angle = (turns - int(turns)) * (2 * math.pi / _TABLE)
    value = FULL_STEP - envelope * _TURNS[int(turns)] * complex(1 - angle * angle / 2, angle)
    return value if x >= 0 else -value


@_inner
def _log(value: float) -> float:
    """Good to 1e-12. Unlike the C library's, it lets the compiler work on several values at once."""
    bits = np.float64(value).view(np.int64)
    exponent = (bits - 0x3FE6A09E667F3BCD) >> 52  # leaves a significand between √½ and √2
    significand = np.int64(bits - (exponent << 52)).view(np.float64)
    ratio = (significand - 1) / (significand + 1)
    square = ratio * ratio
    series = 1 / 3 + square * (1 / 5 + square * (1 / 7 + square * (1 / 9 + square * (1 / 11 + square / 13))))
    return float(np.int32(exponent) * math.log(2) + 2 * ratio * (1 + square * series))


@_compiled
def filtered(values: Array, per_difference: Array, per_sample: Array) -> Array:
    """The level that the samples up to each one suggest for each row of `values`, and then its variance."""
    result = np.empty((len(values) + 1, values.shape[1]))
    result[:-1, 0], result[-1, 0] = values[:, 0], per_sample[0]
    for sample in range(1, values.shape[1]):
        predicted = result[-1, sample - 1] + per_difference[sample - 1]
        gain = predicted / (predicted + per_sample[sample])
        for row in range(len(values)):
            result[row, sample] = result[row, sample - 1] + gain * (
                values[row, sample] - result[row, sample - 1]
            )
        result[-1, sample] = gain * per_sample[sample]
    return result


@_compiled
def add_scan(
    sums: Array,
    scan_number: int,
    samples: Array,
    forward: Array,
    backward: Array,
    per_difference: Array,
    per_sample: Array,
    first: Array,
    last: Array,
    place: Array,
    step: Array,
    lead: Array,
    strength: Array,
    slope_variance: Array,
    energies: Array,
    weights: Array,
) -> None:
    """Add one scan to the row of `sums` for each mass.

    `samples` holds the residual and the tick of each sample, and `forward` and `backward` are these
    `filtered` from either end. A mass has the window `first` to `last`, its resonance at the tick
    `place`, and the step variance `strength` at A = 1.
    """
    columns, longest = 2 * len(energies), (last - first).max()
    # Rows: the columns of U, the residual, and a steady slope.
    window = np.empty((columns + 2, longest + 1))
    matrix = np.empty((min(columns, longest) + 1, min(columns, longest) + 1))
    work = np.empty((5, max(len(matrix) + 2, longest + 1, NODES)))
    for mass in range(len(first)):
        start, size = first[mass], last[mass] - first[mass]
        for speed in range(len(energies)):
            amplitude = math.sqrt(strength[mass] * weights[speed] / 2)
            for k in range(size + 1):
                value = _fresnel(
                    (samples[1, start + k] - place[mass]) * step[mass] + lead[mass] * energies[speed]
                )
                window[2 * speed, k], window[2 * speed + 1, k] = (
                    amplitude * value.real,
                    amplitude * value.imag,
                )
        for row in range(2):
            for k in range(size + 1):
                window[columns + row, k] = samples[row, start + k]
            window[columns + row, 0], window[columns + row, size] = (
                forward[row, start],
                backward[row, start + size],
            )
        _whiten(
            window,
            size,
            per_difference,
            per_sample,
            start,
            forward[2, start],
            backward[2, start + size],
            work,
        )
        _allow_for_fitted_slope(window, size, slope_variance[mass])
        in_samples = size <= columns
        order = _bordered_gram(window, size, in_samples, matrix)
        _tridiagonalise(matrix, order, work)
        _add_likelihood(sums, mass, scan_number, matrix, order, in_samples, work)
        _add_power_sums(sums, mass, matrix, order, work)


@_inner
def _whiten(
    window: Array,
    size: int,
    per_difference: Array,
    per_sample: Array,
    start: int,
    before: float,
    after: float,
    work: Array,
) -> None:
    """Replace each row by the `size` innovations of a Kalman filter, which are L⁻¹ times its differences."""
    uncertainty = before
    for k in range(size):
        variance = per_sample[start + k + 1] if k + 1 < size else after
        predicted = uncertainty + per_difference[start + k]
        work[0, k], work[1, k] = predicted / (predicted + variance), 1 / math.sqrt(predicted + variance)
        uncertainty = work[0, k] * variance
    for row in range(len(window)):
        level = window[row, 0]
        for k in range(size):
            innovation = window[row, k + 1] - level
            level += work[0, k] * innovation
            window[row, k] = innovation * work[1, k]


@_inner
def _dot(window: Array, row: int, other: int, size: int) -> float:
    total = 0.0
    for k in range(size):
        total += window[row, k] * window[other, k]
    return total


@_inner
def _allow_for_fitted_slope(window: Array, size: int, slope_variance: float) -> None:
    """The baseline's fit took a share of the noise and of the signal along a steady slope."""
    slope = len(window) - 1
    norm = _dot(window, slope, slope, size)
    left = math.sqrt(1 - min(slope_variance * norm, 0.8))
    for row in range(slope):
        change = ((1 / left if row == slope - 1 else left) - 1) * _dot(window, row, slope, size) / norm
        for k in range(size):
            window[row, k] += change * window[slope, k]


@_inner
def _bordered_gram(window: Array, size: int, in_samples: bool, matrix: Array) -> int:
    """The smaller of U Uᵀ and Uᵀ U, below and beside the data in the same basis. Returns its order."""
    columns = len(window) - 2
    order = size if in_samples else columns
    for i in range(order):
        matrix[0, i + 1] = window[columns, i] if in_samples else _dot(window, i, columns, size)
        for j in range(i + 1):
            total = 0.0
            if in_samples:
                for column in range(columns):
                    total += window[column, i] * window[column, j]
            else:
                total = _dot(window, i, j, size)
            matrix[i + 1, j + 1] = matrix[j + 1, i + 1] = total
    return order


@_inner
def _tridiagonalise(matrix: Array, order: int, work: Array) -> None:
    """By Householder reflections. The first turns the data into the first basis vector."""
    for row in range(order - 1):
        norm = 0.0
        for i in range(row + 1, order + 1):
            work[0, i] = matrix[row, i]
            norm += work[0, i] ** 2
        if norm < 1e-200:
            continue
        length = math.copysign(math.sqrt(norm), work[0, row + 1])
        scale = 1 / (norm + length * work[0, row + 1])
        work[0, row + 1] += length
        matrix[row, row + 1] = -length
        along = 0.0
        for i in range(row + 1, order + 1):
            total = 0.0
            for j in range(row + 1, order + 1):
                total += matrix[i, j] * work[0, j]
            work[1, i] = scale * total
            along += work[1, i] * work[0, i]
        for i in range(row + 1, order + 1):
            work[1, i] -= along * scale / 2 * work[0, i]
        for i in range(row + 1, order + 1):
            for j in range(row + 1, order + 1):
                matrix[i, j] -= work[0, i] * work[1, j] + work[1, i] * work[0, j]


@_inner
def _add_likelihood(
    sums: Array, mass: int, scan_number: int, matrix: Array, order: int, in_samples: bool, work: Array
) -> None:
    excess, determinant = work[0], work[1]
    for node in range(NODES):
        excess[node], determinant[node] = 0.0, 1.0
    trace = 0.0
    for i in range(order, 0, -1):
        diagonal, coupling = matrix[i, i], matrix[i, i + 1] ** 2 if i < order else 0.0
        trace += diagonal
        for node in range(NODES):
            excess[node] = AMPLITUDES[node] * (diagonal - AMPLITUDES[node] * coupling / (1 + excess[node]))
            determinant[node] *= 1 + excess[node]
        if i % 32 == 1:  # before the product can overflow
            for node in range(NODES):
                sums[mass, node] -= _log(determinant[node])
                determinant[node] = 1.0
    data = matrix[0, 1] ** 2
    for node in range(NODES):
        sums[mass, node] += data * (excess[node] if in_samples else AMPLITUDES[node]) / (1 + excess[node])
    score = data * matrix[1, 1] if in_samples else data
    sums[mass, SCORE] += score
    sums[mass, SCANS] += 1
    if score > sums[mass, TOP_SCORE]:
        sums[mass, TOP_SCORE], sums[mass, TOP_TRACE], sums[mass, TOP_SCAN] = score, trace, scan_number


@_inner
def _add_power_sums(sums: Array, mass: int, matrix: Array, order: int, work: Array) -> None:
    """Tr Tᵏ, from each basis vector's images under the tridiagonal T."""
    diagonal, beside = work[3], work[4]
    for i in range(1, order + 1):
        diagonal[i], beside[i] = matrix[i, i], matrix[i, i + 1] if i < order else 0.0
    beside[0] = 0.0
    for start in range(1, order + 1):
        for i in range(max(start - 5, 0), min(start + 6, order + 2)):
            work[0, i] = work[1, i] = 0.0
        work[0, start] = 1.0
        for power in range(POWERS // 2):
            old, odd, even = power % 2, 0.0, 0.0
            for i in range(max(start - power - 1, 1), min(start + power + 1, order) + 1):
                value = (
                    beside[i - 1] * work[old, i - 1]
                    + diagonal[i] * work[old, i]
                    + beside[i] * work[old, i + 1]
                )
                work[1 - old, i] = value
                odd += value * work[old, i]
                even += value * value
            sums[mass, POWER_SUMS + 2 * power] += odd
            sums[mass, POWER_SUMS + 2 * power + 1] += even
