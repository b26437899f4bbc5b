"""A scan's mean curve and noise level.

The mean is a nuisance: a polynomial on each long stretch of the scan, fitted to the differences
between samples. It assumes nothing of the starting height, T1 or α, and takes up slow drifts too.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg, ndimage
from scipy.linalg.lapack import dtbtrs

from ..arrays import Array
from ..errors import InputError
from ..physics.apparatus import Apparatus
from ..physics.scan import Scan
from ..physics.tridiagonal import Tridiagonal

FEWEST_SAMPLES = 24
"""Three for each term of the first polynomial that is tried."""

_STRETCH = 4096  # samples; the fit takes up (its degree / this) of a signal
_OUTLIER = 6.0  # σ; Gaussian noise passes it once in ten months of samples at 20 Hz
_SIGNIFICANT = 4.5  # σ; noise raises a stretch's degree once in 10,000 stretches
_DEGREES_AT_A_TIME, _HIGHEST_DEGREE = 8, 24  # 24 follows a stretch of 1.5 T1 to double precision
_MAD_PER_SIGMA = 0.6745  # the median of |x| for a unit Gaussian
_HEADROOM = 1.1  # a cell may be a little taller, or its gradient steeper, than its config


@dataclass(frozen=True)
class Baseline:
    """Arrays over the samples present, in rad/s. `ticks` count intervals from the first sample.

    `noise` holds for one interval. `slope_variance` is that of the fitted change in one interval.
    """

    ticks: Array
    interval: float
    frequency: Array
    drift: Array
    residual: Array
    noise: Tridiagonal
    slope_variance: Array
    noise_ratio: float
    neighbour_correlation: float
    degrees_of_freedom: int

    @cached_property
    def correlation_length(self) -> float:
        return float(np.median(self.noise.correlation_length))

    @property
    def difference_variances(self) -> Array:
        return _between(self.noise.per_difference) * np.diff(self.ticks)


def fit_baseline(scan: Scan, apparatus: Apparatus, measured_noise: bool = False) -> Baseline:
    if not apparatus.noise(apparatus.cell.frequency(0.0), 1.0).is_tridiagonal:
        raise InputError(
            "the search takes instant samples of qubits, with white and random-walk noise. It has no templates for "
            "a coil or `samples: averaged`, and no model of `flicker_allan_variance` or a `spectrum`"
        )
    _check_reach(scan, apparatus)
    ticks, interval = _lattice(scan)
    # Time stamps are often rounded, and the even lattice then knows the times better than they do.
    baseline = _fit(scan, apparatus, ticks, interval, ticks.astype(float), measured_noise)
    stamped = (scan.times - scan.times[0]) / interval
    if baseline.noise_ratio > 1.5 and np.abs(stamped - ticks).max() > 1e-10:
        other = _fit(scan, apparatus, ticks, interval, stamped, measured_noise)
        return min(baseline, other, key=lambda fitted: fitted.noise_ratio)
    return baseline


def _check_reach(scan: Scan, apparatus: Apparatus) -> None:
    cell = apparatus.cell
    lowest, highest = cell.bottom_frequency / (2 * np.pi), cell.frequency(0.0) / (2 * np.pi)
    low, high = scan.frequencies.min(), scan.frequencies.max()
    if low <= lowest or high > lowest + _HEADROOM * (highest - lowest):
        raise InputError(
            f"{scan.name}: its frequencies, {low:.7g} to {high:.7g} Hz, are out of reach of the configured cell, "
            f"which precesses between {lowest:.7g} and {highest:.7g} Hz. Check the unit, the reference_frequency "
            "and the choice of experiment and field"
        )


def _lattice(scan: Scan) -> tuple[Array, float]:
    gaps = np.diff(scan.times)
    shortest = np.quantile(gaps, 0.1)
    interval = gaps[gaps < 1.5 * shortest].mean()
    ticks = np.concatenate([[0], np.cumsum(np.rint(gaps / interval))]).astype(np.int64)
    interval = (scan.times[-1] - scan.times[0]) / ticks[-1]
    off = np.abs((scan.times - scan.times[0]) / interval - ticks)
    if off.max() > 0.25 or not np.diff(ticks).all():
        raise InputError(
            f"{scan.name}: the samples keep no steady cadence; the one at {scan.times[off.argmax()]:.9g} s is off "
            f"by {off.max():.2f} of the usual {interval:.6g} s. Store the times with more digits, or split the scan"
        )
    return ticks, float(interval)


def _between(values: Array) -> Array:
    return (values[1:] + values[:-1]) / 2


def _fit(
    scan: Scan, apparatus: Apparatus, ticks: Array, interval: float, places: Array, measured: bool
) -> Baseline:
    frequency, differences, gaps = (
        2 * np.pi * scan.frequencies,
        2 * np.pi * np.diff(scan.offsets),
        np.diff(ticks),
    )
    rounding = (2 * np.pi * scan.resolution) ** 2 / 12

    def noise_at(drift: Array | None) -> Tridiagonal:
        own = apparatus if drift is None else apparatus.drifting_at(frequency, drift)
        noise = own.noise(frequency, interval).tridiagonal()
        return Tridiagonal(noise.per_difference, noise.per_sample + rounding)

    def factor(noise: Tridiagonal, part: slice) -> Array:
        """L of B = L Lᵀ, in band storage."""
        diagonal = _between(noise.per_difference) * gaps + 2 * _between(noise.per_sample)
        return np.asarray(linalg.cholesky_banded([diagonal[part], -noise.per_sample[1:][part]], lower=True))

    nominal = noise_at(None)
    fitted, variance, kept = np.empty((3, len(gaps)))
    parameters = 0
    longest = 1.5 * float(apparatus.cell.relaxation_time) / interval
    for part in _stretches(ticks, max(_STRETCH, 256 * np.median(nominal.correlation_length)), longest):
        edges = places[part.start : part.stop + 1]
        fitted[part], variance[part], kept[part], degree = _fit_stretch(
            edges, differences[part], factor(nominal, part)
        )
        parameters += degree

    slope = -fitted / np.diff(places) / interval
    if slope.min() <= 0:
        where = scan.times[slope.argmin()]
        raise InputError(
            f"{scan.name}: the frequency does not fall at {where:.9g} s, as a relaxing domain's must"
        )
    drift = np.interp(places, _between(places), slope)
    noise = noise_at(drift)
    whitened = _whitened(factor(noise, slice(None)), differences - fitted) * kept
    degrees_of_freedom = int(kept.sum()) - parameters
    ratio = float(whitened @ whitened / max(degrees_of_freedom, 1))
    level = ratio if measured else 1.0
    if not level > 0:
        raise InputError(f"{scan.name}: holds no noise to measure")

    residual = np.concatenate([[0], np.cumsum(differences - fitted)])
    # The median keeps a lone spike from moving the crossings.
    smooth = frequency - residual + ndimage.median_filter(residual, 5, mode="mirror")
    return Baseline(
        ticks=ticks,
        interval=interval,
        frequency=np.minimum.accumulate(smooth),
        drift=drift,
        residual=residual,
        noise=Tridiagonal(level * noise.per_difference, level * noise.per_sample),
        slope_variance=np.interp(places, _between(places), variance / gaps**2)
        * level
        * nominal.precision
        / noise.precision,
        noise_ratio=ratio,
        neighbour_correlation=float(
            (whitened[1:] @ whitened[:-1] + parameters * ratio) / np.maximum(whitened @ whitened, 1e-300)
        ),
        degrees_of_freedom=degrees_of_freedom,
    )


def _stretches(ticks: Array, samples: float, longest: float) -> list[slice]:
    count = min(
        max(round(len(ticks) / samples), int(np.ceil(ticks[-1] / longest)), 1), max(len(ticks) // 64, 1)
    )
    edges = np.linspace(0, len(ticks) - 1, count + 1).round().astype(int)
    return list(map(slice, edges[:-1], edges[1:]))


def _whitened(factor: Array, values: Array) -> Array:
    return np.asarray(dtbtrs(factor, values, uplo="L")[0]).reshape(values.shape)


def _fit_stretch(places: Array, differences: Array, factor: Array) -> tuple[Array, Array, Array, int]:
    """The fitted differences, their variances, which ones were not outliers, and the degree needed."""
    span = 2 * (places - places[0]) / (places[-1] - places[0]) - 1
    data, kept = _whitened(factor, differences), np.ones(len(differences), bool)
    highest, room = _DEGREES_AT_A_TIME, min(_HIGHEST_DEGREE, len(data) // 2)
    for _ in range(12):
        basis = np.diff(np.polynomial.legendre.legvander(span, min(highest, room))[:, 1:], axis=0)
        design = _whitened(factor, basis)
        orthogonal, triangle = linalg.qr(design[kept], mode="economic", check_finite=False)
        projections = orthogonal.T @ data[kept]
        residual = data - design @ linalg.solve_triangular(triangle, projections)
        scatter = (
            np.median(np.abs(residual[kept]))
            / _MAD_PER_SIGMA
            * np.sqrt(kept.sum() / (kept.sum() - len(projections)))
        )
        needed = 1 + np.flatnonzero(np.abs(projections) > _SIGNIFICANT * scatter).max(initial=0)
        if needed > highest - 2 and highest < room:
            highest += _DEGREES_AT_A_TIME
            continue
        inliers = np.abs(residual) <= _OUTLIER * scatter
        if (inliers == kept).all() or inliers.mean() < 0.75:
            break
        kept = inliers
    degree = min(int(needed) + 1, len(projections))
    modes = linalg.solve_triangular(triangle[:degree, :degree], basis[:, :degree].T, trans="T").T
    return modes @ projections[:degree], (modes**2).sum(axis=1), kept, degree
