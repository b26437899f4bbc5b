"""The likelihood on a scan's true sweep, for a weak gradient in which the cell changes while it crosses one line.

A push shifts the decay in time, and so leaves a step in ω that fades as the drift does. `slow_shapes.py` gives the
pushes' covariance U Uᵀ. The scan adds only how well it measures each step, B⁻¹, and what it measured, B⁻¹r. See
docs/statistics.md, "A weak gradient".
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...arrays import Array
from ...physics.constants import RADIANS_PER_SECOND_PER_EV
from ...physics.halo import Halo
from ...physics.sampling import PHASE_AVERAGED
from ...physics.signal import push_variance
from ..quality.baseline import Baseline
from ..quality.glitches import SegmentFit
from ._kernel.kernel import ScanLabels, add_shapes
from .mass_blocks import MASSES_PER_BLOCK
from .mass_grid import MassGrid
from .slow_shapes import FADE_X, SPECTRUM_CYCLES, SlowCrossing, push_shapes

# The steps in the logarithm to which a crossing is rounded. They move a limit by under 0.5%, but by a few
# percent where a scan starts too low to see more than the line's edge.
_DRIFT_STEP, _MASS_STEP, _RINGING_STEP, _NOISE_STEP, _INTERVAL_STEP = 0.04, 0.02, 0.4, 1.0, 0.005
_FADING_STEP = 0.2  # in the fall of ln ω̇ over the segment
_OFFSETS_PER_MASS, _OFFSETS = (
    4,
    (2, 32),
)  # places of the resonance from one mass to the next, and their range in a row
_ROUNDED_PART = 1 / 8  # of each side of a window, to which it is rounded outward
_ROWS_PER_CORRELATION, _MIN_ROWS = 16, 192  # closer samples than these need no push of their own


def _rounded(value: Array | float, step: float) -> Array:
    return np.asarray(np.exp(step * np.round(np.log(value) / step)))


@dataclass(frozen=True)
class SlowSweep:
    """The signal of the masses of a `grid` in the segment of a `fit`, in the wind of a `halo`.

    The pushes are gathered in rows, each of which is one of the segment's differences.
    """

    fit: SegmentFit
    grid: MassGrid
    halo: Halo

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
        duration = _rounded(segment.size * segment.selected.interval, _FADING_STEP)
        masses_per_row = interval * drifts.max() / (mass * self.grid.step)
        noise = np.log(self.fit.background.spectrum(SPECTRUM_CYCLES / self._stride))
        return SlowCrossing(
            self.halo,
            float(_rounded(interval, _INTERVAL_STEP)),
            segment.averages if self._stride == 1 else PHASE_AVERAGED,
            float(_rounded(mass, _MASS_STEP)),
            float(_FADING_STEP * (np.round(fall / _FADING_STEP) or 0.1) / duration),
            float(_rounded(max(each.ringing for each in segment.templates_in(self.halo)), _RINGING_STEP)),
            int(np.clip(2 ** np.round(np.log2(_OFFSETS_PER_MASS * masses_per_row)), *_OFFSETS)),
            tuple(_NOISE_STEP * np.round((noise - noise.min()) / _NOISE_STEP)),
            *(0.0, 0, 0),
        )

    def add_block(
        self, sums: Array, block: int, crossed: Array, labels: ScanLabels, baseline: Baseline
    ) -> None:
        """Add the likelihood of the residual from a `baseline` to the `sums` of one `block` of masses.

        Only its masses from crossed[0] up to crossed[1] count. The sums have the shape (COLUMNS, MASSES_PER_BLOCK).
        """
        indices = block * MASSES_PER_BLOCK + np.arange(*crossed)
        firsts, shapes = self._shapes(self.grid.masses_ev(indices) * RADIANS_PER_SECOND_PER_EV)
        rows = np.arange(firsts.min(), firsts.max() + shapes.shape[1])
        precision, weighted = self._measured_steps(rows, baseline)
        response = 1.0 if self.fit.segment.selected.is_field_measured else self.fit.segment.stretch**-2
        add_shapes(sums, crossed[0], labels, shapes, firsts - rows[0], precision, weighted, response)

    def _shapes(self, masses: Array) -> tuple[Array, Array]:
        """Return the first row of the window of each of the `masses` (rad/s), and U; shape (masses, rows, shapes)."""
        segment, common = self.fit.segment, self._common
        samples = np.arange(segment.size + 1)

        def row_at(frequencies: Array) -> Array:
            return (np.interp(-frequencies, -segment.frequencies, samples) - 0.5) / self._stride + 0.5

        rows, offsets = np.divmod(row_at(masses), 1)
        drifts = np.interp(-masses, -segment.frequencies, self._drifts)
        rounded = _rounded(drifts, _DRIFT_STEP)
        margin = (common.ringing + FADE_X) * np.sqrt(np.pi * rounded)
        before = rows - row_at(masses * (1 + self.halo.energy_range[1]) + margin)
        sides = np.array([before, row_at(masses - margin) - rows]).clip(0) + 1
        steps = 2 ** np.ceil(np.log2(np.maximum(_ROUNDED_PART * sides, 1)))
        keys = np.vstack([rounded, steps * np.ceil(sides / steps)])

        starts = np.append(0, 1 + np.flatnonzero((keys[:, 1:] != keys[:, :-1]).any(axis=0)))
        tables = [
            push_shapes(SlowCrossing(*common[:-3], drift, int(before), int(after)))
            for drift, before, after in keys[:, starts].T.tolist()
        ]
        shapes = np.zeros((len(masses), *np.max([table.shape[1:] for table in tables], axis=0)))
        places = (offsets * common.offsets).astype(int)
        for table, start, end in zip(tables, starts, [*starts[1:], len(masses)], strict=True):
            shapes[start:end, : table.shape[1], : table.shape[2]] = table[places[start:end]]
        # The variance of the whole step goes as the time that the crossing takes.
        return (rows - keys[1]).astype(int), shapes * np.sqrt(rounded / drifts)[:, None, None]

    def _measured_steps(self, rows: Array, baseline: Baseline) -> tuple[Array, Array]:
        """Return B⁻¹ between the fading steps that a unit shape in each of the `rows` leaves, and B⁻¹r along them.

        What the fit of the mean takes is projected out. Both are 0 for rows outside the segment.
        """
        places = self._stride * rows
        shifts = self._time_shifts.take(places, mode="clip") * (places >= 0)
        is_later = np.arange(len(self._drifts))[:, None] > places
        steps = np.diff(self._drifts[:, None] * is_later, axis=0) * shifts
        weighted, absorbed = baseline.weighted @ steps, baseline.modes.T @ steps
        whitened = baseline.background.whiten(steps)
        return whitened.T @ whitened - absorbed.T @ absorbed, weighted
