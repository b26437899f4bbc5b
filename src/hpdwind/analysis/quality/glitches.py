"""Fitting a stretch, cutting its outliers and measuring its noise, in turns until they agree."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy import ndimage, special

from ...arrays import Array
from ...physics.apparatus import Fields
from ...scan import Scan
from ..likelihood.covariance import Background, SampleMask
from ..settings import NoiseChoice, SearchSettings
from .baseline import Baseline, fit_baseline, polynomials, robust_scatter, wall_shapes
from .cuts import BadScan
from .noise import (
    colour_filters,
    measured_level,
    neighbour_correlation,
    periodogram,
    shows_averaging,
    strongest_line,
)
from .segments import Segment, split_into_segments
from .selection import select_samples

OUTLIER = 5.5
"""In σ. Gaussian noise passes it twice in a month of samples at 20 Hz."""

_LARGEST_AXION = 1e4  # σ; a larger outlier is never put back
_NEAR_THE_WORST = (
    0.3  # of the largest outlier; smaller ones may be its echo in the fit, and wait for the next round
)
_ECHO_LENGTHS = 4  # correlation lengths, within which B⁻¹ spreads an outlier
_BLOCK = 64  # samples; if they scatter 1.6 times as much as all, they are a burst of noise and not outliers
_BURST = 1.6
_MAX_ROUNDS, _MAX_OUTLIERS = 60, 0.25
_MAX_LINES, _SAMPLES_PER_LINE = 12, 48
# A shorter piece of constant level could be an axion's own excess.
_SHORTEST_LEVEL, _WINDOWS_PER_LEVEL = 32, 8
# Of the signal that a polynomial takes; of a true curve's rejection.
_NOTABLE_SHARE, _MISFIT_CHANCE = 0.01, 1e-3
_QUIETEST = 0.01  # of the magnons' noise, which no readout can remove


@dataclass(frozen=True)
class SegmentFit:
    """A `segment` under assumptions of its noise.

    `outliers` maps a cut's place to its size, in σ of the noise then assumed. The place of a jump is its
    difference's number, and that of a spike is half less than its sample's. With a smooth `curve` of the frequency, the
    mean follows the wall's equation.
    """

    segment: Segment
    outliers: dict[float, float] = field(default_factory=dict)
    lines: tuple[float, ...] = ()
    noise_scale: Array | None = None
    filters: Array | None = None
    curve: Array | None = None

    @cached_property
    def cuts(self) -> SampleMask:
        missing, jumps = (mask.copy() for mask in self.segment.gaps)
        for place in self.outliers:
            (missing if place % 1 else jumps)[int(np.ceil(place))] = True
        return SampleMask(missing, jumps)

    @cached_property
    def background(self) -> Background:
        return Background.from_model(self.segment.model, self.cuts, self.noise_scale, self.filters)

    @cached_property
    def baseline(self) -> Baseline:
        segment = self.segment
        if self.curve is None:
            span = segment.size * segment.selected.interval / segment.relaxation_time
            shapes = polynomials(segment.size, segment.places, span)
        else:
            shapes = wall_shapes(segment.drifting.cell, self.curve, segment.selected.interval)
        return fit_baseline(segment.differences, shapes, self.lines, self.cuts, self.background)

    @cached_property
    def whitened(self) -> Array:
        return self.baseline.whitened * self.cuts.informative

    @cached_property
    def power(self) -> Array:
        return periodogram(self.whitened)

    @property
    def degrees_of_freedom(self) -> int:
        return int(self.cuts.informative.sum()) - self.baseline.modes.shape[1]

    @cached_property
    def neighbour_correlation(self) -> tuple[float, int]:
        return neighbour_correlation(self.segment.differences - self.baseline.mean, self.cuts)

    @property
    def is_measured(self) -> bool:
        """Whether anything of its noise comes from the data."""
        return bool(self.lines) or self.noise_scale is not None

    @property
    def restorable_glitches(self) -> list[float]:
        return [place for place, size in self.outliers.items() if abs(size) < _LARGEST_AXION]

    def with_outliers_back(self) -> Baseline:
        """The same mean and noise, without the cuts that an axion could have caused."""
        uncut = replace(self, outliers={k: v for k, v in self.outliers.items() if abs(v) >= _LARGEST_AXION})
        whitened = uncut.background.whiten(
            uncut.cuts.bridged(self.segment.differences - self.baseline.mean)[:, None]
        )
        weighted = uncut.background.weigh(whitened.copy())
        return replace(
            self.baseline, background=uncut.background, whitened=whitened[:, 0], weighted=weighted[:, 0]
        )


def clean(segment: Segment, noise: NoiseChoice, averaged: bool = False) -> SegmentFit:
    if not np.ptp(segment.differences):
        raise BadScan("it holds no noise")
    fit = _without_outliers(SegmentFit(segment.averaged() if averaged and not segment.averages else segment))
    return _along_the_wall(fit if noise == "model" else _with_measured_noise(fit, noise))


def _along_the_wall(fit: SegmentFit) -> SegmentFit:
    """A polynomial takes much of a short scan's signal. The wall's equation needs fewer terms, if the data obey it."""
    segment, terms = fit.segment, fit.baseline.modes.shape[1]
    if segment.places is not None or terms * segment.correlation_length < _NOTABLE_SHARE * segment.size:
        return fit
    fallen = np.append(0, np.cumsum(fit.baseline.trend[:-1]))
    other = replace(fit, curve=np.median(segment.frequencies[:-1] - fallen) + fallen)
    saved, squares = terms - other.baseline.modes.shape[1], fit.whitened @ fit.whitened
    worse = (other.whitened @ other.whitened / squares - 1) * fit.degrees_of_freedom
    return other if saved > 0 and worse < special.chdtri(saved, _MISFIT_CHANCE) else fit


def _with_measured_noise(fit: SegmentFit, noise: NoiseChoice) -> SegmentFit:
    segment = fit.segment
    while len(fit.lines) < min(_MAX_LINES, segment.size // _SAMPLES_PER_LINE):
        if (line := strongest_line(fit.whitened, fit.power)) is None:
            break
        fit = _without_outliers(replace(fit, lines=(*fit.lines, line)))
    if not segment.averages and shows_averaging(*fit.neighbour_correlation):
        fit = replace(fit, segment=segment.averaged())
    fit = _at_measured_level(fit, always=noise == "measured")
    if (filters := colour_filters(fit.power, segment.size)) is not None:
        fit = _at_measured_level(replace(fit, filters=filters), always=True)
    if noise == "auto" and fit.noise_scale is not None:
        magnons = segment.drifting.cell.magnon_diffusion(segment.frequencies[-1]) * segment.selected.interval
        if fit.background.precision(0).max() * magnons > 1 / _QUIETEST:
            raise BadScan(
                "it has far less noise than the loss of magnons makes. If it is not smoothed or interpolated, "
                "correct the config's volume, or set search.noise to measured"
            )
    return fit


def _at_measured_level(fit: SegmentFit, always: bool) -> SegmentFit:
    shortest = max(_SHORTEST_LEVEL, _WINDOWS_PER_LEVEL * fit.segment.templates[0].size)
    parameters = fit.baseline.modes.shape[1]
    noise_scale = measured_level(fit.whitened, fit.cuts.informative, parameters, shortest, always)
    if noise_scale is None:
        return fit
    return _without_outliers(
        replace(fit, noise_scale=noise_scale if fit.noise_scale is None else noise_scale * fit.noise_scale)
    )


def _without_outliers(fit: SegmentFit) -> SegmentFit:
    for _ in range(_MAX_ROUNDS):
        if not (found := _outliers(fit)):
            return fit
        fit = replace(fit, outliers=fit.outliers | found)
        if len(fit.outliers) > _MAX_OUTLIERS * fit.segment.gaps.informative.sum():
            break
    raise BadScan("too many of its samples are outliers")


def _outliers(fit: SegmentFit) -> dict[float, float]:
    """The worst jumps and spikes. With y = B⁻¹r, the best estimate of a pattern v is vᵀy / √(vᵀB⁻¹v) in σ."""
    weighted, (diagonal, beside) = fit.baseline.weighted, fit.baseline.precision(1).T
    cuts, sizes = fit.cuts, np.zeros(2 * len(weighted) - 1)
    jumps, spikes = sizes[::2], sizes[1::2]
    np.divide(weighted, np.sqrt(np.abs(diagonal)), jumps, where=cuts.informative)
    spreads = np.sqrt(np.abs(diagonal[1:] + diagonal[:-1] - 2 * beside[:-1]))
    np.divide(
        -np.diff(weighted), spreads, spikes, where=~cuts.missing[1:-1] & ~cuts.jumps[1:] & ~cuts.jumps[:-1]
    )
    scatter = robust_scatter(fit.baseline.whitened[cuts.informative])
    # Unless the noise is plainly below what was assumed, a chance low scatter must not tighten the cut.
    scatter = max(scatter, 1.0) if scatter > 0.5 else scatter
    if not np.abs(sizes).max() > OUTLIER * scatter:
        return {}
    plain = sizes.copy()
    for each in (jumps, spikes):
        if each.any():
            each /= _local_scatter(each, max(scatter, robust_scatter(each[each != 0])))
    heights = np.abs(plain) * (np.abs(sizes) > OUTLIER)
    echo = int(_ECHO_LENGTHS * fit.segment.correlation_length)
    worst = heights == ndimage.maximum_filter1d(heights, 4 * echo + 1)
    worst &= heights > _NEAR_THE_WORST * heights.max()
    return {place / 2: float(plain[place]) for place in np.flatnonzero(worst)}


def _local_scatter(sizes: Array, scatter: float) -> Array:
    blocks = np.pad(np.abs(sizes), (0, -len(sizes) % _BLOCK), "symmetric").reshape(-1, _BLOCK)
    local = np.array([robust_scatter(block) for block in blocks])
    return np.repeat(np.where(local > _BURST * scatter, local, scatter), _BLOCK)[: len(sizes)]


def fit_scan(scan: Scan, fields: Fields, settings: SearchSettings) -> list[SegmentFit]:
    try:
        return [
            clean(segment, settings.noise, settings.averaged)
            for segment in split_into_segments(select_samples(scan, fields))
        ]
    except np.linalg.LinAlgError:
        raise BadScan("too few of its samples are sound for its mean to be fitted") from None
