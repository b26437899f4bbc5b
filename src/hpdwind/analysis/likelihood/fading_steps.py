"""The steps in ω that pushes leave in a slowly swept segment, and how well the segment measures them.

A push shifts the decay in time, and so leaves a step that fades as the drift does. These steps are the columns of F.

Scans of one cell are nearly alike, and so are their whitened steps. One of them then serves as the *model* of the
others. Each brings its own whitened residual, which is white noise of variance 1 whatever the model is. So the null
stays exact, and only the size of the signal must be matched. A few probing steps measure that size along the scan.

The magnons' steps fade too, but B leaves that out. For an exponential decay in a weak gradient, a random walk that
fades differs from one that does not only by the shape that N0 fits. What is left is under 0.1% of the variance in any
direction. For another law of decay this is an approximation.
"""

import statistics
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...arrays import Array
from ...compiled import compiled
from ..quality.baseline import Baseline, even_places
from ..quality.glitches import SegmentFit
from ._kernel import fading

# In the logarithms of the drift and the mass, and of the response and the noise, whose effect the probes measure.
# They move one scan's limit by about a percent, either way, and by a few at its ends or below an αh of 1e-5.
_SWEEP_LIKENESS, _SIZE_LIKENESS = 0.02, 0.05
_MAX_MODE_MISMATCH = 1e-4  # Σ sin² of the angles between two fitted means, which bounds the error of the null
_PROBES = 5


@dataclass(frozen=True, eq=False)
class FadingSteps:
    """The steps that pushes leave in the segment of a `fit`."""

    fit: SegmentFit

    @cached_property
    def drifts(self) -> Array:
        """The fitted −dω/dt at each sample, in rad/s²."""
        between = self.fit.drifts
        extended = np.concatenate([[between[0] ** 2 / between[1]], between, [between[-1] ** 2 / between[-2]]])
        return np.asarray(np.sqrt(extended[1:] * extended[:-1]))

    @cached_property
    def _time_shifts(self) -> Array:
        """The time in s by which a push of 1 in each difference shifts the decay."""
        shifts = self.fit.segment.push_response(self.fit.segment.frequencies) / self.drifts
        return np.asarray(shifts[1:] + shifts[:-1]) / 2

    def measure(self, places: Array, baseline: Baseline, weighted: Array) -> tuple[Array, Array]:
        """Return Fᵀ B⁻¹ F, as `fading.write_triangle` does, and each Fᵀ B⁻¹ r, for pushes of 1 at the `places`.

        Each row of `weighted` is one B⁻¹r. What the fit of the `baseline` takes is projected out.
        """
        pushes, background = (self.drifts, places, self._time_shifts[places]), baseline.background
        steps = fading.fading_steps(*pushes)
        triangle, along = np.zeros((len(places), len(places))), weighted @ steps
        absorbed = baseline.modes @ (baseline.modes.T @ steps)
        precision = background.weigh(background.whiten(steps))
        fading.write_triangle(triangle, *pushes, np.subtract(precision, absorbed, out=absorbed))
        return triangle, along

    def weigh(self, whitened: Array) -> Array:
        """Return B⁻¹r for the residuals that would have the `whitened` values of like scans, one in each row."""
        modes = self.fit.baseline.whitened_modes
        return self.fit.background.weigh(whitened.T - modes @ (whitened @ modes).T).T

    def gain_over(self, model: "FadingSteps", samples: Array) -> Array | float:
        """Return how many times as large as the `model`'s its whitened steps are, at some fractional `samples`."""
        return 1.0 if model is self else np.interp(samples, self._probes, self._sizes / model._sizes)

    @property
    def _probes(self) -> Array:
        return even_places(0, self.fit.segment.size - 1, _PROBES)

    @cached_property
    def _sizes(self) -> Array:
        """The length of the whitened step at each of the probes."""
        steps = fading.fading_steps(self.drifts, self._probes, self._time_shifts[self._probes])
        return np.asarray(np.sqrt(np.square(self.fit.background.whiten(steps)).sum(axis=0)))

    def resembles(self, model: "FadingSteps") -> bool:
        """Return whether it is so like a `model` of the same size that the model's steps can stand for its own."""
        own, other = self.fit, model.fit
        if not (
            _are_alike(own.segment.frequencies[:1], other.segment.frequencies[:1], _SWEEP_LIKENESS)
            and _are_alike(self.drifts, model.drifts, _SWEEP_LIKENESS)
            and _are_alike(self._time_shifts, model._time_shifts, _SIZE_LIKENESS)
            and _are_alike(own.background.factor[:, 0], other.background.factor[:, 0], _SIZE_LIKENESS)
        ):
            return False
        overlaps = own.baseline.whitened_modes.T @ other.baseline.whitened_modes
        return bool(len(overlaps) - np.vdot(overlaps, overlaps) < _MAX_MODE_MISMATCH)


@compiled()
def _are_alike(one: Array, other: Array, likeness: float) -> bool:
    """Return whether the natural logarithms of two positive series differ everywhere by less than the `likeness`."""
    ratios = one / other
    return bool(np.exp(-likeness) < ratios.min() and ratios.max() < np.exp(likeness))


Models = dict[int, tuple[FadingSteps, FadingSteps]]
"""The steps of each segment and those of its model, by the `id` of its fit."""


def choose_models(fits: Sequence[SegmentFit]) -> Models:
    """Return as the model of each of the `fits` the first that it resembles, from the most typical decay outward.

    Only slow ones without cuts share a model.
    """
    chosen, kinds = {}, dict[tuple[object, ...], list[FadingSteps]]()
    typical = statistics.median([fit.segment.stretch for fit in fits] or [1.0])
    for fit in sorted(fits, key=lambda fit: abs(fit.segment.stretch - typical)):
        own, segment = FadingSteps(fit), fit.segment
        kind = segment.size, f"{segment.selected.interval:.3g}", segment.averages, fit.baseline.parameters
        may_share = segment.is_slow and fit.cuts.is_whole
        models = kinds.setdefault((*kind, id(fit.filters)), []) if may_share else []
        if (model := next(filter(own.resembles, models), own)) is own:
            models.append(own)
        chosen[id(fit)] = own, model
    return chosen
