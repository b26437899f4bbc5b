"""The likelihood on a scan's true sweep, for a weak gradient in which the cell changes while it crosses one line.

A push shifts the decay in time, and so leaves a step in ω that fades as the drift does. `slow_shapes.py` gives the
pushes' covariance U Uᵀ. The scan adds only how well it measures each step, B⁻¹, and what it measured, B⁻¹r.

Samples that are far closer than the noise's correlation time share one push.

The magnons' steps fade too, but B leaves that out. For an exponential decay in a weak gradient, a random walk that
fades differs from one that does not only by the shape that N0 fits. What is left is under 0.1% of the variance in any
direction. For another law of decay this is an approximation.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from ...arrays import Array
from ...physics.constants import RADIANS_PER_SECOND_PER_EV
from ...physics.halo import Halo
from ...physics.sampling import PHASE_AVERAGED
from ...physics.signal import push_variance
from ..quality.baseline import Baseline
from ..quality.decay_table import rounded
from ..quality.glitches import SegmentFit
from . import columns
from ._kernel import fading
from ._kernel.kernel import ScanLabels, add_to_sums, likelihood_of
from .mass_blocks import MASSES_PER_BLOCK
from .mass_grid import MassGrid
from .slow_shapes import FADE_X, SPECTRUM_CYCLES, SlowCrossing, push_shapes

# The steps in the logarithm to which a crossing is rounded. They move a limit by under 0.5%, but by a few
# percent where a scan starts too low to see more than the line's edge.
_DRIFT_STEP, _MASS_STEP, _RINGING_STEP, _NOISE_STEP, _INTERVAL_STEP = 0.04, 0.02, 0.4, 1.0, 0.005
_FADING_STEP = 0.2  # in the fall of ln ω̇ over the segment
_OFFSETS_PER_MASS = 4  # places of the resonance from one mass to the next
_OFFSETS = 2, 32  # the fewest and the most of them in a row
_ROUNDED_PART = 1 / 8  # of each side of a window, to which it is rounded outward
_MASSES_AT_ONCE = 256  # which share a dense B⁻¹; that of a whole long segment would be too large
_ROWS_PER_CORRELATION, _MIN_ROWS = 16, 192  # closer samples than these need no push of their own


@dataclass(frozen=True)
class SlowSweep:
    """The signal of the masses at rising `indices` of a `grid`, in the segment of a `fit` and the wind of a `halo`.

    The pushes are gathered in rows, each of which is one of the segment's differences. The `blocks` and the `wind` are
    those of a `KernelTask`, which takes the place of this in a fast sweep.
    """

    fit: SegmentFit
    grid: MassGrid
    halo: Halo
    indices: Array
    blocks: Array
    wind: float

    @cached_property
    def _stride(self) -> int:
        """The number of differences from one row to the next."""
        segment = self.fit.segment
        return max(int(min(segment.correlation_length / _ROWS_PER_CORRELATION, segment.size / _MIN_ROWS)), 1)

    @cached_property
    def _drifts(self) -> Array:
        """The fitted −dω/dt at each sample, in rad/s²."""
        logarithms = np.log(self.fit.drifts)
        ends = 1.5 * logarithms[[0, -1]] - 0.5 * logarithms[[1, -2]]
        return np.exp(np.concatenate([ends[:1], (logarithms[1:] + logarithms[:-1]) / 2, ends[1:]]))

    @cached_property
    def _time_shifts(self) -> Array:
        """The time in s by which a unit shape in each difference shifts the decay, at the amplitude A = 1."""
        segment = self.fit.segment
        gains = segment.push_response(segment.frequencies) / self._drifts
        amplitude = (
            self._stride * segment.selected.interval * np.sqrt(push_variance(self.halo) / self.grid.reference)
        )
        return np.asarray(amplitude * (gains[1:] + gains[:-1]) / 2)

    @cached_property
    def _common(self) -> SlowCrossing:
        """What all crossings in the segment have in common."""
        segment, drifts = self.fit.segment, self.fit.drifts
        interval, mass = self._stride * segment.selected.interval, segment.frequencies[0]
        fall = 2 * np.log(drifts[segment.size // 4] / drifts[3 * segment.size // 4])
        duration = rounded(segment.size * segment.selected.interval, _FADING_STEP)
        masses_per_row = interval * drifts.max() / (mass * self.grid.step)
        noise = np.log(self.fit.background.spectrum(SPECTRUM_CYCLES / self._stride))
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

    def select(self, mask: Array) -> "SlowSweep":
        """Return the sweep through those of its blocks that the `mask` marks."""
        is_kept = np.isin(self.indices // MASSES_PER_BLOCK, self.blocks[mask])
        return replace(self, indices=self.indices[is_kept], blocks=self.blocks[mask])

    def add_to(self, buffer: Array, positions: Array, labels: ScanLabels, baseline: Baseline) -> None:
        """Add the likelihood of the residual from a `baseline` to a `MassBlocks.buffer`, at the blocks' `positions`."""
        segment, indices = self.fit.segment, self.indices
        response = 1.0 if segment.selected.is_field_measured else segment.stretch**-2
        parts = _runs((indices - indices[0]) // _MASSES_AT_ONCE)
        found = np.hstack([self._likelihood(indices[start:end], baseline) for start, end in parts])
        labels = labels._replace(wind=self.wind)
        for position, (start, end) in zip(positions, _runs(indices // MASSES_PER_BLOCK), strict=True):
            lane, ones = indices[start] % MASSES_PER_BLOCK, np.ones(end - start)
            add_to_sums(buffer[position], lane, found[:, start:end].copy(), ones, response * ones, labels)

    def _likelihood(self, indices: Array, baseline: Baseline) -> Array:
        """Return what `likelihood_of` finds at these `indices` of the grid, with the jumps in the last row."""
        masses = self.grid.masses_ev(indices) * RADIANS_PER_SECOND_PER_EV
        drifts = np.interp(-masses, -self.fit.segment.frequencies, self._drifts)
        tabulated = np.exp(_DRIFT_STEP * np.rint(np.log(drifts) / _DRIFT_STEP))
        rows, offsets, sides = self._windows(masses, tabulated)
        first = max(int((rows - sides[0]).min()), 0)
        last = min(int((rows + sides[1]).max()), (self.fit.segment.size - 1) // self._stride)
        measured = self._measured_steps(self._stride * np.arange(first, last + 1), baseline)

        numbers: dict[tuple[float, ...], int] = {}  # of the tables, by their drift and their window
        keys = zip(tabulated.tolist(), *sides.tolist(), strict=True)
        chosen = [numbers.setdefault(key, len(numbers)) for key in keys]
        windows = np.array([chosen, offsets, rows - sides[0] - first], np.int64)
        tables = [push_shapes(self._common, *key) for key in numbers]
        size = 1 + max(table.shape[2] for table in tables)
        matrix = np.zeros((size, size, len(masses)))
        for number, table in enumerate(tables):
            fading.project_shapes(matrix, table, number, windows, measured)
        # The variance of the whole step goes as the time that the crossing takes.
        matrix[0, 1:] *= np.sqrt(tabulated / drifts)
        matrix[1:] *= tabulated / drifts
        found = likelihood_of(matrix)
        found[columns.STEPS] = matrix[0, 0]
        return np.asarray(found)

    def _windows(self, masses: Array, drifts: Array) -> tuple[Array, Array, Array]:
        """Return the row of each of the `masses` (rad/s), its offset there, and its window's rows before and after."""
        segment = self.fit.segment
        margin = (self._common.ringing + FADE_X) * np.sqrt(np.pi * drifts)
        edges = np.array([masses * (1 + self.halo.energy_range[1]) + margin, masses, masses - margin])
        samples = np.interp(edges, segment.frequencies[::-1], np.arange(segment.size, -1.0, -1))
        opens, resonances, closes = (samples - 0.5) / self._stride + 0.5
        rows = np.floor(resonances)
        sides = np.maximum([rows - opens, closes - rows], 0) + 1
        steps = np.exp2(np.ceil(np.log2(np.maximum(_ROUNDED_PART * sides, 1))))
        return rows, (resonances - rows) * self._common.offsets, steps * np.ceil(sides / steps)

    def _measured_steps(self, places: Array, baseline: Baseline) -> Array:
        """Return B⁻¹ and B⁻¹r for the fading steps that a unit shape leaves in each of the differences at the `places`.

        What the fit of the mean takes is projected out. `fading.project_shapes` describes the layout.
        """
        pushes, background = (self._drifts, places, self._time_shifts[places]), baseline.background
        steps, measured = fading.fading_steps(*pushes), np.zeros((len(places) + 2, len(places)))
        measured[-2], measured[-1] = baseline.weighted @ steps, 1
        absorbed = baseline.modes @ (baseline.modes.T @ steps)
        weighted = background.weigh(background.whiten(steps))
        fading.write_triangle(measured, *pushes, np.subtract(weighted, absorbed, out=absorbed))
        return measured


def _runs(keys: Array) -> list[tuple[int, int]]:
    """Return where each run of equal `keys` starts and ends."""
    return list(pairwise([0, *(1 + (keys[1:] != keys[:-1]).nonzero()[0]).tolist(), len(keys)]))
