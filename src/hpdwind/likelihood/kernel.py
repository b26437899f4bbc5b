"""One scan's log-likelihood ratio at many masses, in a compiled loop.

In the window of a mass, Θ(A) = rᵀ [B⁻¹ − (B + A S)⁻¹] r − ln |1 + A B⁻¹ S| for A = g² (Eq. 53). The samples
outside the window enter through its first and last one, as the estimates of Kalman filters. After
whitening, a reduction to a tridiagonal matrix gives Θ at every A from one continued fraction.
docs/search.md has the derivation, and checks/likelihood.py the plain twin.
"""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..physics.signal import FULL_STEP, fresnel_step
from .compiled import compiled

NODE_SPACING = 0.6  # in ln(1 + A); six nodes then interpolate Θ to 1e-4
NODES = 24  # up to a signal of 1,000 times the noise
AMPLITUDES = np.expm1(NODE_SPACING * np.arange(1, NODES + 1))
"""The values of A at which Θ is kept, in units of 1 / (a mass's reference eigenvalue)."""

POWERS = 8  # enough for a Gauss rule of four nodes, which gives significances to 0.06σ

# The columns of the sums over scans. λ are the eigenvalues of B⁻¹S, and z the data along its eigenvectors.
SCORE = NODES  # Σ λ z²
POWER_SUMS = SCORE + 1  # Σ λ, Σ λ², ...
SCANS = POWER_SUMS + POWERS
TOP_SCORE, TOP_TRACE, TOP_SCAN = SCANS + 1, SCANS + 2, SCANS + 3  # of the scan with the largest score
COLUMNS = TOP_SCAN + 1

_MOST_TAKEN_BY_FIT = 0.8  # of a slope; in a scan this short, undoing more would magnify the fit's own error

_TABLE = 2048  # entries, for 1e-6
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


class Series(NamedTuple):
    """Over a scan's samples: the `residual` of ω, their `ticks`, and the variances of the noise."""

    residual: Array
    ticks: Array
    per_difference: Array
    per_sample: Array


class Estimates(NamedTuple):
    """At each sample, what a Kalman filter makes of the two series from the samples so far, and its variance."""

    residual: Array
    ticks: Array
    uncertainty: Array


class Crossings(NamedTuple):
    """For each mass: its window from the sample `first` to `last`, and the `tick` of its resonance.

    `step` and `lead` are as in `physics.signal`, `strength` is the variance of the whole step at A = 1, and
    `slope_variance` is that of the baseline's slope there.
    """

    first: Array
    last: Array
    tick: Array
    step: Array
    lead: Array
    strength: Array
    slope_variance: Array


class _Scratch(NamedTuple):
    """Room for the functions below, which may not allocate."""

    gain: Array
    whitening: Array
    reflector: Array
    reflected: Array
    excess: Array
    determinant: Array
    diagonal: Array
    beside: Array
    images: Array


@_inner
def _kalman_step(uncertainty: float, per_difference: float, per_sample: float) -> tuple[float, float, float]:
    """Advance the estimate of ω, whose variance is `uncertainty`, by one interval and one sample.

    Returns the gain, the variance of the innovation (the sample less the estimate), and the new uncertainty.
    The estimate grows by gain × innovation. The innovations over their roots are L⁻¹ times the differences,
    for B = L Lᵀ.
    """
    predicted = uncertainty + per_difference
    gain = predicted / (predicted + per_sample)
    return gain, predicted + per_sample, gain * per_sample


@_compiled
def filtered(series: Series) -> Estimates:
    residual, ticks, uncertainty = series.residual.copy(), series.ticks.copy(), series.per_sample.copy()
    for k in range(1, len(residual)):
        gain, _, uncertainty[k] = _kalman_step(
            uncertainty[k - 1], series.per_difference[k - 1], series.per_sample[k]
        )
        residual[k] = residual[k - 1] + gain * (residual[k] - residual[k - 1])
        ticks[k] = ticks[k - 1] + gain * (ticks[k] - ticks[k - 1])
    return Estimates(residual, ticks, uncertainty)


@_compiled
def add_scan(
    sums: Array,
    scan_number: int,
    series: Series,
    forward: Estimates,
    backward: Estimates,
    crossings: Crossings,
    energies: Array,
    weights: Array,
) -> None:
    """Add one scan to the row of `sums` for each mass. `forward` and `backward` are filtered from either end."""
    columns, longest = 2 * len(energies), (crossings.last - crossings.first).max()
    residual, slope = columns, columns + 1  # the rows of the window, below the columns of U
    window = np.empty((columns + 2, longest + 1))
    matrix = np.empty((min(columns, longest) + 1, min(columns, longest) + 1))
    scratch = _scratch(max(len(matrix) + 2, longest + 1, NODES))
    for row in range(len(sums)):
        first, last = crossings.first[row], crossings.last[row]
        size, tick, step = last - first, crossings.tick[row], crossings.step[row]
        for speed in range(len(energies)):
            amplitude = math.sqrt(crossings.strength[row] * weights[speed] / 2)
            lead = crossings.lead[row] * energies[speed]
            for k in range(size + 1):
                value = amplitude * _fresnel((series.ticks[first + k] - tick) * step + lead)
                window[2 * speed, k], window[2 * speed + 1, k] = value.real, value.imag
        for k in range(1, size):
            window[residual, k], window[slope, k] = series.residual[first + k], series.ticks[first + k]
        window[residual, 0], window[slope, 0] = forward.residual[first], forward.ticks[first]
        window[residual, size], window[slope, size] = backward.residual[last], backward.ticks[last]

        _whiten(window, series, first, size, forward.uncertainty[first], backward.uncertainty[last], scratch)
        _allow_for_fitted_slope(window, size, crossings.slope_variance[row])
        in_samples = size <= columns
        order = _bordered_gram(window, size, in_samples, matrix)
        _tridiagonalise(matrix, order, scratch)
        _add_likelihood(sums, row, scan_number, matrix, order, in_samples, scratch)
        _add_power_sums(sums, row, matrix, order, scratch)


@_compiled
def _scratch(size: int) -> _Scratch:
    gain, whitening, reflector, reflected, excess, determinant, diagonal, beside = np.empty((8, size))
    return _Scratch(
        gain, whitening, reflector, reflected, excess, determinant, diagonal, beside, np.empty((2, size))
    )


@_inner
def _whiten(
    window: Array, series: Series, first: int, size: int, before: float, after: float, scratch: _Scratch
) -> None:
    """Replace each row by L⁻¹ times its `size` differences. The end samples have the variances `before` and `after`."""
    uncertainty = before
    for k in range(size):
        per_sample = series.per_sample[first + k + 1] if k + 1 < size else after
        scratch.gain[k], variance, uncertainty = _kalman_step(
            uncertainty, series.per_difference[first + k], per_sample
        )
        scratch.whitening[k] = 1 / math.sqrt(variance)
    for row in range(len(window)):
        level = window[row, 0]
        for k in range(size):
            innovation = window[row, k + 1] - level
            level += scratch.gain[k] * innovation
            window[row, k] = innovation * scratch.whitening[k]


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
    left = math.sqrt(1 - min(slope_variance * norm, _MOST_TAKEN_BY_FIT))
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
def _tridiagonalise(matrix: Array, order: int, scratch: _Scratch) -> None:
    """By Householder reflections. The first turns the data into the first basis vector."""
    reflector, reflected = scratch.reflector, scratch.reflected
    for row in range(order - 1):
        norm = 0.0
        for i in range(row + 1, order + 1):
            reflector[i] = matrix[row, i]
            norm += reflector[i] ** 2
        if norm < 1e-200:
            continue
        length = math.copysign(math.sqrt(norm), reflector[row + 1])
        scale = 1 / (norm + length * reflector[row + 1])
        reflector[row + 1] += length
        matrix[row, row + 1] = -length
        along = 0.0
        for i in range(row + 1, order + 1):
            total = 0.0
            for j in range(row + 1, order + 1):
                total += matrix[i, j] * reflector[j]
            reflected[i] = scale * total
            along += reflected[i] * reflector[i]
        for i in range(row + 1, order + 1):
            reflected[i] -= along * scale / 2 * reflector[i]
        for i in range(row + 1, order + 1):
            for j in range(row + 1, order + 1):
                matrix[i, j] -= reflector[i] * reflected[j] + reflected[i] * reflector[j]


@_inner
def _add_likelihood(
    sums: Array, row: int, scan_number: int, matrix: Array, order: int, in_samples: bool, scratch: _Scratch
) -> None:
    """Each pivot of 1 + A T is 1 + excess. Their product is the determinant, and the last gives the data's term."""
    excess, determinant = scratch.excess, scratch.determinant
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
                sums[row, node] -= _log(determinant[node])
                determinant[node] = 1.0
    data = matrix[0, 1] ** 2
    for node in range(NODES):
        sums[row, node] += data * (excess[node] if in_samples else AMPLITUDES[node]) / (1 + excess[node])
    score = data * matrix[1, 1] if in_samples else data
    sums[row, SCORE] += score
    sums[row, SCANS] += 1
    if score > sums[row, TOP_SCORE]:
        sums[row, TOP_SCORE], sums[row, TOP_TRACE], sums[row, TOP_SCAN] = score, trace, scan_number


@_inner
def _add_power_sums(sums: Array, row: int, matrix: Array, order: int, scratch: _Scratch) -> None:
    """Tr Tᵏ, from each basis vector's images under the tridiagonal T."""
    diagonal, beside, images = scratch.diagonal, scratch.beside, scratch.images
    for i in range(1, order + 1):
        diagonal[i], beside[i] = matrix[i, i], matrix[i, i + 1] if i < order else 0.0
    beside[0] = 0.0
    for start in range(1, order + 1):
        for i in range(max(start - 5, 0), min(start + 6, order + 2)):
            images[0, i] = images[1, i] = 0.0
        images[0, start] = 1.0
        for power in range(POWERS // 2):
            old, odd, even = power % 2, 0.0, 0.0
            for i in range(max(start - power - 1, 1), min(start + power + 1, order) + 1):
                value = (
                    beside[i - 1] * images[old, i - 1]
                    + diagonal[i] * images[old, i]
                    + beside[i] * images[old, i + 1]
                )
                images[1 - old, i] = value
                odd += value * images[old, i]
                even += value * value
            sums[row, POWER_SUMS + 2 * power] += odd
            sums[row, POWER_SUMS + 2 * power + 1] += even
