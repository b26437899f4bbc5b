"""The likelihood on a scan's true sweep, for a weak gradient in which the cell changes while it crosses one line.

`slow_shapes.py` gives the pushes' covariance U Uᵀ, and `fading_steps.py` how well a scan measures the step that each
leaves. Their product depends only on where in the scan the resonance lies. It is worked out at evenly spaced *places*,
once for all scans that have the same model.

Samples that are far closer than the noise's correlation time share one push.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...physics.constants import RADIANS_PER_SECOND_PER_EV
from ...physics.halo import Halo
from ...physics.sampling import PHASE_AVERAGED
from ...physics.signal import push_variance
from ..quality.baseline import Baseline
from ..quality.decay_table import rounded
from ._kernel import fading
from ._kernel.kernel import ScanLabels
from .fading_steps import FadingSteps
from .mass_blocks import MASSES_PER_BLOCK
from .mass_grid import MassGrid
from .slow_shapes import FADE_X, SPECTRUM_CYCLES, SlowCrossing, push_shapes

# The steps in the logarithm to which a crossing is rounded. They move a limit by under 0.5%, but by a few
# percent where a scan starts too low to see more than the line's edge.
_DRIFT_STEP, _MASS_STEP, _RINGING_STEP, _NOISE_STEP, _INTERVAL_STEP = 0.04, 0.02, 0.4, 1.0, 0.005
_FADING_STEP = 0.2  # in the fall of ln ω̇ over the segment
_OFFSETS_PER_MASS = 4  # places of the resonance from one mass to the next
_OFFSETS = 2, 32  # the fewest and the most of them in a row
_ROUNDED_PART = 1 / 4  # of each side of a window, to which it is rounded outward
_PLACES_AT_ONCE = 1024  # which share a dense B⁻¹; that of a whole long segment would be too large
_ROWS_PER_CORRELATION, _MIN_ROWS = 16, 192  # closer samples than these need no push of their own


@dataclass(frozen=True)
class SlowSweep:
    """The signal of the masses at rising `indices` of a `grid`, in a segment with these `steps` and a `halo`'s wind.

    The `blocks` and the `wind` are those of a `KernelTask`, which takes the place of this in a fast sweep.
    """

    steps: FadingSteps
    grid: MassGrid
    halo: Halo
    indices: Array
    blocks: Array
    wind: float

    def select(self, mask: Array) -> "SlowSweep":
        """Return the sweep through those of its blocks that the `mask` marks."""
        is_kept = np.isin(self.indices // MASSES_PER_BLOCK, self.blocks[mask])
        return replace(self, indices=self.indices[is_kept], blocks=self.blocks[mask])

    def add_to(self, buffer: Array, positions: Array, labels: ScanLabels, baseline: Baseline) -> None:
        """Add the likelihood of the residual from a `baseline` to a `MassBlocks.buffer`, at the blocks' `positions`."""
        model = SweepModel(self.steps, self.grid, self.halo)
        model.add_to(buffer, [Member(self, positions, labels)], baseline, baseline.weighted[None])


class Member(NamedTuple):
    """A `sweep` that a model serves, with the `positions` of its blocks in the buffer, and its scan's `labels`."""

    sweep: SlowSweep
    positions: Array
    labels: ScanLabels


@dataclass(frozen=True)
class SweepModel:
    """The signal at each place of the resonance in a segment with these `steps`, for a `grid` and a `halo`'s wind.

    The pushes are gathered in rows, each of which is one of the segment's differences.
    """

    steps: FadingSteps
    grid: MassGrid
    halo: Halo

    @cached_property
    def _stride(self) -> int:
        """The number of differences from one row to the next."""
        segment = self.steps.fit.segment
        return max(int(min(segment.correlation_length / _ROWS_PER_CORRELATION, segment.size / _MIN_ROWS)), 1)

    @cached_property
    def _common(self) -> SlowCrossing:
        """What all crossings in the segment have in common."""
        fit = self.steps.fit
        segment, drifts = fit.segment, fit.drifts
        interval, mass = self._stride * segment.selected.interval, segment.frequencies[0]
        fall = 2 * np.log(drifts[segment.size // 4] / drifts[3 * segment.size // 4])
        duration = rounded(segment.size * segment.selected.interval, _FADING_STEP)
        masses_per_row = interval * drifts.max() / (mass * self.grid.step)
        noise = np.log(fit.background.spectrum(SPECTRUM_CYCLES / self._stride))
        return SlowCrossing(
            self.halo,
            rounded(interval, _INTERVAL_STEP),
            segment.averages if self._stride == 1 else PHASE_AVERAGED,
            rounded(mass, _MASS_STEP),
            _FADING_STEP * (round(fall / _FADING_STEP) or 0.1) / duration,
            rounded(max(each.ringing for each in segment.templates_in(self.halo)), _RINGING_STEP),
            min(max(2 ** round(math.log2(_OFFSETS_PER_MASS * masses_per_row)), _OFFSETS[0]), _OFFSETS[1]),
            tuple((_NOISE_STEP * np.rint((noise - noise.min()) / _NOISE_STEP)).tolist()),
        )

    @cached_property
    def _samples(self) -> Array:
        return np.arange(self.steps.fit.segment.size + 1.0)

    def add_to(self, buffer: Array, members: Sequence[Member], baseline: Baseline, weighted: Array) -> None:
        """Add the likelihood of the `members` to a `MassBlocks.buffer`.

        Each has a row of `weighted`, which is its B⁻¹r under the model's `baseline`.
        """
        located = [self._locate(each.sweep) for each in members]
        needed = np.flatnonzero(np.bincount(np.concatenate([places for places, _ in located])))
        for first, end in _runs((needed - needed[0]) // _PLACES_AT_ONCE):
            shapes, rows = self._shapes_at(needed[first:end])
            triangle, along = self.steps.measure(self._stride * rows, baseline, weighted)
            projected = fading.project_shapes(shapes, triangle)
            for (sweep, positions, labels), own, data in zip(members, located, along, strict=True):
                segment = sweep.steps.fit.segment
                response = 1.0 if segment.selected.is_field_measured else segment.stretch**-2
                masses = fading.Masses(sweep.indices, *own, sweep.blocks, positions)
                in_wind = labels._replace(wind=sweep.wind)
                fading.add_masses(buffer, masses, in_wind, response, shapes, projected, data)

    def _locate(self, sweep: SlowSweep) -> tuple[Array, Array]:
        """Return the place of each mass of a `sweep`, and the factor on the shapes there.

        The variance of the whole step goes as the time that the crossing takes.
        """
        steps, masses = sweep.steps, self.grid.masses_ev(sweep.indices) * RADIANS_PER_SECOND_PER_EV
        samples = np.interp(-masses, -steps.fit.segment.frequencies, self._samples)
        push = steps.fit.segment.selected.interval * math.sqrt(push_variance(self.halo) / self.grid.reference)
        places = (self._row(samples) * self._common.offsets).astype(int)
        slowness = self._windows[0, places] / np.interp(samples, self._samples, steps.drifts)
        return places, self._stride * push * np.sqrt(slowness) * steps.gain_over(self.steps, samples)

    def _row(self, samples: Array) -> Array:
        """Return the fractional row of some fractional `samples`. Row k is centred on the difference k × stride."""
        return (samples - 0.5) / self._stride + 0.5

    def _shapes_at(self, places: Array) -> tuple[fading.Shapes, Array]:
        """Return the shapes at these rising `places`, and the rows that their windows cover together."""
        _, before, after = keys = self._windows[:, places]
        rows, offsets = np.divmod(places, self._common.offsets)
        ends = np.minimum(rows + after, (self.steps.fit.segment.size - 1) // self._stride) + 1
        first, runs = max(int((rows - before).min()), 0), _runs(*keys)
        found = [push_shapes(self._common, *keys[:, start].tolist()) for start, _ in runs]
        tables = np.zeros((len(found), *np.max([table.shape for table in found], axis=0)))
        for padded, table in zip(tables, found, strict=True):
            padded[:, : table.shape[1], : table.shape[2]] = table
        numbers = np.repeat(range(len(runs)), [end - start for start, end in runs])
        windows = np.column_stack([numbers, offsets, rows - before - first, ends - first]).astype(int)
        return fading.Shapes(places, tables, windows), np.arange(first, int(ends.max()))

    @cached_property
    def _windows(self) -> Array:
        """The rounded drift in rad/s² at each place, and the rows before and after its own; shape (3, places).

        Neighbouring places with the same drift all take the widest of their windows, and so share their shapes.
        """
        frequencies, offsets = self.steps.fit.segment.frequencies, self._common.offsets
        places = np.arange(int(self._row(self._samples[-1]) * offsets) + 1)
        samples = ((places + 0.5) / offsets - 0.5) * self._stride + 0.5
        masses = np.interp(samples, self._samples, frequencies)
        drifts = np.interp(samples, self._samples, self.steps.drifts)
        drifts = np.exp(_DRIFT_STEP * np.rint(np.log(drifts) / _DRIFT_STEP))
        margin = (self._common.ringing + FADE_X) * np.sqrt(np.pi * drifts)
        edges = np.array([masses * (1 + self.halo.energy_range[1]) + margin, masses - margin])
        opens, closes = self._row(np.interp(-edges, -frequencies, self._samples))
        sides = np.maximum([places // offsets - opens, closes - places // offsets], 0) + 1
        starts, ends = np.transpose(_runs(drifts))
        sides = np.maximum.reduceat(sides, starts, axis=1).repeat(ends - starts, axis=1)
        steps = np.exp2(np.ceil(np.log2(np.maximum(_ROUNDED_PART * sides, 1))))
        return np.vstack([drifts, steps * np.ceil(sides / steps)])


def _runs(*keys: Array) -> list[tuple[int, int]]:
    """Return where each run starts and ends in which all the `keys` stay the same."""
    changes = reduce(np.logical_or, (each[1:] != each[:-1] for each in keys))
    return list(pairwise([0, *(1 + changes.nonzero()[0]).tolist(), len(keys[0])]))
