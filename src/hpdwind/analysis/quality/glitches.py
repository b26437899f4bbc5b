"""Fitting a segment, cutting its glitches and measuring its noise, in turns until they agree.

A glitch is a jump, after which the frequency stays shifted, or a spike, which moves one sample alone.
"""

from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy import ndimage, special

from ...arrays import Array, median
from ...compiled import fast
from ..likelihood.covariance import Background, SampleMask
from ..settings import NoiseChoice
from . import noise, thresholds
from .baseline import Baseline, Basis, decay_basis, fit_baseline, polynomial_basis, robust_scatter
from .cuts import BadScan
from .segments import Segment

_PLAUSIBLE_VARIANCE = 3  # of the residuals from the bare decay, up to which no other mean is tried
_MAX_ROUNDS = 60  # of cutting and fitting again; each cuts down to ECHO_FRACTION of the largest glitch left
_TRIAL_ROUNDS = 8  # of those, after which the echoes of a few glitches are gone


@dataclass(frozen=True)
class SegmentFit:
    """A `segment` with its cuts and a model of its noise, and the fit of its mean that follows from these.

    Attributes
    ----------
    glitches
        The size of each cut glitch, in σ of the noise then assumed, under its position. The position of a jump is the
        number of its difference. A spike lies between two differences, and its position is halfway between them.
    lines
        The frequencies of the lines that are fitted, in cycles a sample.
    noise_scale : array of shape (differences,), or None
        The measured variance over the config's.
    filters
        The `noise.whitening_filters`, where the spectrum is not the config's.
    basis
        The shapes of the mean, where they follow the decay and are not polynomials.
    """

    segment: Segment
    glitches: dict[float, float] = field(default_factory=dict)
    lines: tuple[float, ...] = ()
    noise_scale: Array | None = None
    filters: Array | None = None
    basis: Basis | None = None

    @cached_property
    def cuts(self) -> SampleMask:
        """The mask of the segment's gaps and of its glitches. A spike is cut as a missing sample."""
        if not self.glitches:
            return self.segment.gaps
        missing, jumps = self.segment.gaps.missing.copy(), self.segment.gaps.jumps.copy()
        for position in self.glitches:
            (missing if is_spike(position) else jumps)[int(np.ceil(position))] = True
        return SampleMask(missing, jumps)

    @cached_property
    def background(self) -> Background:
        """The covariance B of the differences (Eq. 49), with the cuts and the measured noise."""
        known = self.segment.model_covariance, self.cuts, self.noise_scale
        if self.filters is None:
            return Background.from_model(*known)
        return Background.after_a_run_in(*known, self.filters)

    @cached_property
    def baseline(self) -> Baseline:
        """The fitted mean of the differences, and the residual from it."""
        segment = self.segment
        span = segment.size * segment.selected.interval / segment.relaxation_time
        basis = self.basis or polynomial_basis(segment.size, segment.stamped_index, span)
        return fit_baseline(
            segment.differences, basis, self.lines, self.cuts, self.background, segment.further_terms
        )

    @cached_property
    def drifts(self) -> Array:
        """The fitted −dω/dt across each difference, in rad/s²."""
        stamped, interval = self.segment.stamped_index, self.segment.selected.interval
        return -self.baseline.trend / (interval * (1 if stamped is None else np.diff(stamped)))

    @cached_property
    def whitened(self) -> Array:
        """The residuals as independent values of variance 1, and 0 where they are cut; shape (differences,)."""
        return self.baseline.whitened * self.cuts.informative

    @property
    def residuals(self) -> Array:
        """The `whitened` residuals, but infinite where a glitch is cut, and NaN where a sample is missing."""
        cut = np.where(self.segment.gaps.informative, np.inf, np.nan)
        return np.where(self.cuts.informative, self.whitened, cut)

    @cached_property
    def power(self) -> Array:
        """The periodogram of the `whitened` residuals, which is 1 on average if the noise is as assumed."""
        return noise.periodogram(self.whitened)

    @cached_property
    def degrees_of_freedom(self) -> int:
        """The number of differences that are not cut, less the parameters of the mean."""
        return self.cuts.uncut - self.baseline.parameters

    @cached_property
    def neighbour_correlation(self) -> tuple[float, int]:
        """The correlation of successive residuals before whitening, and the number of pairs that measure it."""
        return noise.neighbour_correlation(self.segment.differences - self.baseline.mean, self.cuts)

    @cached_property
    def scatter(self) -> float:
        """The robust standard deviation of the `whitened` residuals, but at least 1 unless it is clearly lower."""
        scatter = robust_scatter(self.baseline.whitened[self.cuts.informative])
        return max(scatter, 1.0) if scatter > thresholds.MIN_PLAUSIBLE_SCATTER else scatter

    @cached_property
    def glitch_sizes(self) -> Array:
        """The best estimate in σ of a jump at each difference (even entries), and of a spike between two (odd)."""
        baseline, cuts = self.baseline, self.cuts
        return np.asarray(_glitch_sizes(baseline.weighted, baseline.precision(1), cuts.missing, cuts.jumps))

    @property
    def is_measured(self) -> bool:
        """Whether any part of the noise's model comes from the data, and not from the config."""
        return bool(self.lines) or self.noise_scale is not None

    @property
    def restorable_glitches(self) -> list[float]:
        """The positions of the glitches that are small enough for an axion to have made them."""
        return [where for where, size in self.glitches.items() if abs(size) < thresholds.MAX_AXION_SIGMAS]

    def baseline_with_glitches(self) -> Baseline:
        """Return the baseline with the same mean and noise, but with the `restorable_glitches` in its residual."""
        restorable = set(self.restorable_glitches)
        kept_cut = {where: size for where, size in self.glitches.items() if where not in restorable}
        uncut = replace(self, glitches=kept_cut)
        residual = uncut.cuts.bridged(self.segment.differences - self.baseline.mean)
        whitened = uncut.background.whiten(residual[:, None])
        weighted = uncut.background.weigh(whitened.copy())
        return replace(
            self.baseline, background=uncut.background, whitened=whitened[:, 0], weighted=weighted[:, 0]
        )


def is_spike(position: float) -> bool:
    """Return whether the glitch at this position of `SegmentFit.glitches` is a spike, and not a jump."""
    return bool(position % 1)


def first_fit(segment: Segment, noise_scale: Array | None = None, filters: Array | None = None) -> SegmentFit:
    """Return the fit that `fit_mean` starts from, which has no cuts, and the config's noise unless another is given.

    Its mean has the shapes that other scans have shown, or in a short and slow segment those of the bare decay. A
    long segment gets a polynomial, since `measure_own_noise` has yet to find its noise.
    """
    if (segment.differences == segment.differences[0]).all():
        raise BadScan("it holds no noise")
    basis = segment.shared_basis
    if (
        not basis
        and segment.is_short
        and segment.is_slow
        and segment.stamped_index is None
        and segment.decay_basis
    ):
        basis = segment.decay_basis._replace(max_count=2 + segment.further_terms)
    return SegmentFit(segment, noise_scale=noise_scale, filters=filters, basis=basis)


def fit_mean(fit: SegmentFit) -> SegmentFit:
    """Cut the glitches of a `first_fit`, and give the mean of a short segment more shapes if it needs them."""
    if fit.segment.shared_basis or not fit.segment.is_short:
        return _cut_glitches(fit)
    if fit.basis:
        with suppress(BadScan):
            bare = _cut_glitches(fit)
            if bare.whitened @ bare.whitened < _PLAUSIBLE_VARIANCE * bare.degrees_of_freedom:
                return bare
        fit = replace(fit, basis=None)
    return try_decay(_cut_glitches(fit))


def try_decay(fit: SegmentFit) -> SegmentFit:
    """Fit the mean by the decay itself, if that needs fewer terms than the polynomial and fits as well.

    A polynomial absorbs much of the signal of a short scan, or of a slow crossing. The signal of a slow crossing looks
    like further terms of the mean, so there N0 and T1 alone are kept even if they fit far worse. That does not
    hold under the segment's own spectrum, which knows nothing of the noise that the polynomial took.
    """
    segment, terms = fit.segment, fit.baseline.parameters
    loses_little = terms * segment.correlation_length < thresholds.MIN_SIGNAL_LOSS * segment.size
    if segment.stamped_index is not None or (loses_little and not segment.is_slow):
        return fit
    fallen = np.append(0, np.cumsum(fit.baseline.trend))
    basis = decay_basis(segment.table, median(segment.frequencies - fallen) + fallen, segment.averages)
    if basis is None:
        return fit
    for is_bare in (True, False):
        trial = replace(fit, basis=basis._replace(max_count=2 + segment.further_terms) if is_bare else basis)
        if (saved_terms := terms - trial.baseline.parameters) > 0:
            ratio = trial.whitened @ trial.whitened / (fit.whitened @ fit.whitened)
            misfit = (ratio - 1) * fit.degrees_of_freedom
            may_be_an_axion = is_bare and segment.is_slow and (fit.filters is None or segment.is_short)
            by_an_axion = may_be_an_axion * thresholds.MAX_AXION_MISFIT**2
            if misfit < max(special.chdtri(saved_terms, thresholds.DECAY_MISFIT_CHANCE), by_an_axion):
                return trial
    return fit


def measure_own_noise(fit: SegmentFit, choice: NoiseChoice) -> SegmentFit:
    """Take lines and variance from a segment, and from a long one the spectrum too, where they are not as assumed."""
    segment, always = fit.segment, choice == "measured"
    while len(fit.lines) < min(thresholds.MAX_LINES, segment.size // thresholds.MIN_SAMPLES_PER_LINE):
        if (line := noise.strongest_line(fit.whitened, fit.power)) is None:
            break
        fit = _cut_glitches(replace(fit, lines=(*fit.lines, line)))
    if not segment.averages and noise.shows_averaging(*fit.neighbour_correlation):
        fit = replace(fit, segment=segment.averaged())
    fit = _rescale_noise(fit, always)
    if not segment.is_short and (coloured := noise.whitening_filters([fit.whitened])):
        fit = _rescale_noise(replace(fit, filters=coloured[0]), always=True)
    if choice == "auto" and fit.noise_scale is not None:
        magnons = segment.table.noise(segment.frequencies[-1:], segment.selected.interval)
        # The correlations on both sides add up to what the walk gains in one interval.
        magnon_variance = (
            magnons.spreads[0, 0] ** 2 * (2 * magnons.correlations[0].sum() - 1) / segment.stretch
        )
        if fit.background.precision(0).max() * magnon_variance > 1 / thresholds.MIN_NOISE_OVER_MAGNONS:
            raise BadScan(
                "it has far less noise than the loss of magnons makes. If it is not smoothed or interpolated, "
                "correct the config's volume, or set search.noise to measured"
            )
    return fit


def _rescale_noise(fit: SegmentFit, always: bool) -> SegmentFit:
    """Scale the noise to the residuals' variance where that differs beyond chance, or `always`."""
    window = fit.segment.templates[0].size
    min_samples = max(thresholds.MIN_CONSTANT_SAMPLES, thresholds.MIN_CONSTANT_WINDOWS * window)
    informative, parameters = fit.cuts.informative, fit.baseline.parameters
    if fit.segment.is_short:
        whitened = fit.whitened / np.sqrt(1 - parameters / fit.cuts.uncut)
        level = noise.scale_beside_a_signal(whitened, informative, window, always and fit.noise_scale is None)
        scale = np.full(len(whitened), level) if level else None
    else:
        scale = noise.measure_noise_scale(fit.whitened, informative, parameters, min_samples, always)
    if scale is None:
        return fit
    scale = scale if fit.noise_scale is None else scale * fit.noise_scale
    return _cut_glitches(replace(fit, noise_scale=scale))


def _cut_glitches(fit: SegmentFit) -> SegmentFit:
    """Cut the worst glitches and fit again, until none is left."""
    for _ in range(_MAX_ROUNDS):
        if not (found := _worst_glitches(fit) or _wings(fit)):
            return fit
        fit = replace(fit, glitches=fit.glitches | found)
        if len(fit.glitches) > thresholds.MAX_GLITCH_FRACTION * fit.segment.gaps.uncut:
            break
    raise BadScan("too many of its samples are outliers")


def _worst_glitches(fit: SegmentFit) -> dict[float, float]:
    """Return the sizes, by position, of the glitches that stand out of both the assumed noise and the measured one."""
    if not np.abs(fit.glitch_sizes).max() > thresholds.GLITCH_SIGMAS * fit.scatter:
        return {}
    return _peaks(fit, _scatter_of_sizes(fit)) or _hidden_glitches(fit)


def _peaks(fit: SegmentFit, scatter: Array | float) -> dict[float, float]:
    """Return the glitches that stand out of this `scatter`, and are too large to be the echo of another."""
    sizes = fit.glitch_sizes
    heights = np.abs(sizes) * (np.abs(sizes) > thresholds.GLITCH_SIGMAS * scatter)
    echo_entries = 2 * int(thresholds.ECHO_LENGTHS * fit.segment.correlation_length)
    is_worst = heights == ndimage.maximum_filter1d(heights, 2 * echo_entries + 1)
    is_worst &= heights > thresholds.ECHO_FRACTION * heights.max()
    return {entry / 2: float(sizes[entry]) for entry in np.flatnonzero(is_worst)}


def _hidden_glitches(fit: SegmentFit) -> dict[float, float]:
    """Return the glitches whose own echoes are so long that they pass for noise.

    The largest values are cut on trial. Echoes go with them, while true noise stays.
    """
    trial = fit
    for _ in range(_TRIAL_ROUNDS if fit.segment.correlation_length > thresholds.MIN_HIDING_LENGTH else 0):
        glitches = trial.glitches | _peaks(trial, trial.scatter)
        if not len(trial.glitches) < len(glitches) <= thresholds.MAX_GLITCH_FRACTION * fit.segment.gaps.uncut:
            break
        trial = replace(trial, glitches=glitches)
    bounds = thresholds.HIDDEN_GLITCH_SIGMAS * _scatter_of_sizes(trial)
    found = trial.glitches.items() - fit.glitches.items()
    return {position: size for position, size in sorted(found) if abs(size) > bounds[int(2 * position)]}


def _wings(fit: SegmentFit) -> dict[float, float]:
    """Return the sizes, by position, of the large jumps next to a cluster of glitches, such as a pulse makes."""
    if len(fit.glitches) < 2 or not fit.segment.is_short:
        return {}
    positions = np.sort(list(fit.glitches))
    clustered = positions[np.convolve(np.diff(positions) <= thresholds.CLUSTER_SAMPLES, [1, 1]) > 0]
    sizes = fit.glitch_sizes[::2]
    is_near = np.zeros(len(sizes), bool)
    is_near[clustered.astype(int)] = True
    is_near = ndimage.maximum_filter1d(is_near, 2 * thresholds.CLUSTER_SAMPLES + 1)
    heights = np.abs(sizes) * is_near / max(robust_scatter(fit.whitened[fit.cuts.informative]), 1)
    is_wing = (heights > thresholds.WING_SIGMAS) & (heights == ndimage.maximum_filter1d(heights, 3))
    return {float(position): float(sizes[position]) for position in np.flatnonzero(is_wing)}


@fast
def _glitch_sizes(weighted: Array, precision: Array, missing: Array, jumps: Array) -> Array:
    """Return the `SegmentFit.glitch_sizes`, given the masks of what is cut.

    With the `weighted` residual y = B⁻¹r and two bands of the `precision` B⁻¹, that of a pattern v is vᵀy / √(vᵀB⁻¹v).
    A jump moves one difference. A spike moves one up and the next down. The estimate is 0 where a cut is already.
    """
    sizes = np.zeros(2 * len(weighted) - 1)
    for i in range(len(weighted)):
        if precision[i, 0] > 0 and not (missing[i + 1] or jumps[i]):
            sizes[2 * i] = weighted[i] / np.sqrt(precision[i, 0])
        if i and not (missing[i] or jumps[i - 1] or jumps[i]):
            norm = np.sqrt(abs(precision[i, 0] + precision[i - 1, 0] - 2 * precision[i - 1, 1]))
            sizes[2 * i - 1] = (weighted[i - 1] - weighted[i]) / norm if norm > 0 else 0.0
    return sizes


def _scatter_of_sizes(fit: SegmentFit) -> Array:
    """Return the scatter at each of the `glitch_sizes`: that of all its kind, or in a burst of noise its own."""
    scatters, length = np.full(len(fit.glitch_sizes), fit.scatter), thresholds.BURST_SAMPLES
    for kind in (slice(0, None, 2), slice(1, None, 2)):
        if (sizes := np.abs(fit.glitch_sizes[kind])).any():
            overall = max(fit.scatter, robust_scatter(sizes[sizes != 0]))
            blocks = np.pad(sizes, (0, -len(sizes) % length), "symmetric").reshape(-1, length)
            local = np.repeat([robust_scatter(block) for block in blocks], length)[: len(sizes)]
            scatters[kind] = np.where(local > thresholds.BURST_FACTOR * overall, local, overall)
    return scatters
