"""The signal on a scan's true sweep, for a weak gradient in which the cell changes while it crosses one line.

A wave of the frequency ν = m (1 + v²/2) changes lnN at a rate ∝ cos(∫(ω − ν) dt + φ) (Eq. 27). That shifts the decay
in time, and so leaves a step in ω that fades as the drift does. The mass enters through ν alone, so neighbouring
masses share their whitened waves, and each only weights them by its line. See docs/statistics.md, "A weak gradient".
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from ...arrays import Array
from ...physics.constants import RADIANS_PER_SECOND_PER_EV
from ...physics.halo import Halo, LinePart
from ...physics.signal import push_variance
from ..quality.baseline import Baseline, difference_rule
from ..quality.glitches import SegmentFit
from ._kernel.kernel import ScanLabels, add_matrices
from .mass_blocks import MASSES_PER_BLOCK
from .mass_grid import MassGrid

_FADE_X = 3.0  # in x = (ω − ν)/√(πω̇): beyond the template's ringing, the push fades out over this length
_RECURRENCE_WIDTHS = 12  # evenly spaced waves repeat this many 1/(line's rms width) after the window
_MIN_NODES, _NODES_PER_RADIAN = 5, 0.4  # of the Gauss rule in an interval, by the phase of its fastest beat
_MIN_PIVOT = 1e-5  # of the best measured step's information; what is left of the others below it is dropped
_MIN_EIGENVALUE = 0.02  # of the largest of a group's mean signal; weaker directions add 0.2% to a limit


@dataclass(frozen=True)
class SlowSweep:
    """The signal of the masses of a `grid` in the segment of a `fit`, in the wind of a `halo`.

    Positions in time are counted in samples from the segment's first.
    """

    fit: SegmentFit
    grid: MassGrid
    halo: Halo

    @cached_property
    def _phase(self) -> "scipy.interpolate.PPoly":
        """∫(ω − ω at the first sample) dt in rad at any position, from the scan's own frequency."""
        segment = self.fit.segment
        turns = (segment.frequencies - segment.frequencies[0]) * segment.selected.interval
        return scipy.interpolate.CubicSpline(np.arange(len(turns)), turns).antiderivative()

    @cached_property
    def _drift(self) -> "scipy.interpolate.PPoly":
        """The fitted −dω/dt in rad/s² at any position."""
        drifts = self.fit.drifts
        return scipy.interpolate.CubicSpline(np.arange(len(drifts)) + 0.5, drifts)

    @cached_property
    def _ringing(self) -> float:
        return max(template.ringing for template in self.fit.segment.templates_in(self.halo))

    @cached_property
    def lanes(self) -> int:
        """The number of masses in a group, which span about a quarter of a window. It divides `MASSES_PER_BLOCK`."""
        mass = self.fit.segment.frequencies[-1]
        span = self._ringing * np.sqrt(np.pi * self.fit.drifts[-1]) / mass + self.halo.energy_range[1] / 2
        return int(np.clip(2 ** np.round(np.log2(span / 2 / self.grid.step)), 1, MASSES_PER_BLOCK))

    def add_block(
        self, sums: Array, block: int, crossed: Array, labels: ScanLabels, baseline: Baseline
    ) -> None:
        """Add the likelihood of the residual from a `baseline` to the `sums` of one `block` of masses.

        Only its masses from crossed[0] up to crossed[1] count. The sums have the shape (COLUMNS, MASSES_PER_BLOCK).
        """
        segment, decay = self.fit.segment, self.fit.segment.apparatus.decay
        for start in range(crossed[0] - crossed[0] % self.lanes, crossed[1], self.lanes):
            places = start + np.arange(self.lanes)
            masses = self.grid.masses_ev(block * MASSES_PER_BLOCK + places) * RADIANS_PER_SECOND_PER_EV
            masses = masses.clip(*segment.frequencies[[-1, 0]])
            counts = (crossed[0] <= places) & (places < crossed[1])
            signals, data, shapes = self.project(masses, baseline)
            matrix = np.pad(signals.T, ((1, 0), (1, 0), (0, 0)))
            matrix[0, 1:] = data[:, None]
            jumps = shapes @ data / np.linalg.norm(shapes, axis=1)
            drifts = np.interp(-masses, -segment.frequencies, self._drift(self._samples))
            responses = (drifts / decay.drift(segment.decay_times(masses))) ** 2
            add_matrices(
                sums, start, labels, np.ascontiguousarray(matrix * counts), jumps * counts, responses * counts
            )

    def project(self, masses: Array, baseline: Baseline) -> tuple[Array, Array, Array]:
        """Return the signal and the data for a group of neighbouring `masses` (rad/s) that the segment crosses.

        They are whitened, free of what the fit of the `baseline` takes, and in the few directions that hold the signal.

        Returns
        -------
        signals : array, shape (lanes, directions, directions)
            S at the amplitude A = 1.
        data : array, shape (directions,)
            The residual, in σ.
        shapes : array, shape (lanes, directions)
            The mean shape of those signals that end higher than they began.
        """
        segment = self.fit.segment
        masses, lanes = np.unique(masses, return_inverse=True)
        rows, outside = self._window(masses)
        lines = [_line_waves(part, masses, len(rows) * segment.selected.interval) for part in self.halo.line]
        waves, columns = np.unique(np.hstack([waves for waves, _ in lines]), return_inverse=True)
        weights, columns = np.hstack([weights for _, weights in lines]), columns.reshape(len(masses), -1)

        shifts = self._time_shifts(rows, outside, waves)
        steps, data = self._whitened_steps(rows, baseline)
        whitened = (steps @ shifts.view(float)).view(complex)
        # Each mass counts alike in the choice of directions, however weak its signal is.
        traces = (weights * np.square(np.abs(whitened)).sum(axis=0)[columns]).sum(axis=1, keepdims=True)
        mean = (whitened * np.sqrt(np.bincount(columns.ravel(), (weights / traces).ravel()))).view(float)
        values, directions = np.linalg.eigh(mean @ mean.T)
        directions = directions[:, values > _MIN_EIGENVALUE * values[-1]]

        # The last row of each factor is the whole step.
        kept = np.vstack([(directions.T @ whitened.view(float)).view(complex), shifts.sum(axis=0)])
        factors = np.ascontiguousarray((kept[:, columns] * np.sqrt(weights)).swapaxes(0, 1)).view(float)
        products = (factors @ factors.swapaxes(1, 2))[lanes]
        return products[:, :-1, :-1], data @ directions, products[:, -1, :-1]

    def _window(self, masses: Array) -> tuple[Array, Array]:
        """Return the differences that the push of these `masses` reaches, and how far each sample is outside.

        That distance is 0 where the push starts to fade, and 1 where it has ended.
        """
        frequencies, unit = self.fit.segment.frequencies, np.sqrt(np.pi * self._drift(self._samples))
        above = (frequencies - masses[-1] * (1 + self.halo.energy_range[1])) / unit - self._ringing
        below = (masses[0] - frequencies) / unit - self._ringing
        first, end = int(np.argmax(above < _FADE_X)), len(below) - int(np.argmax(below[::-1] < _FADE_X))
        return np.arange(max(first - 2, 0), min(end + 1, len(below) - 1)), np.maximum(above, below) / _FADE_X

    @property
    def _samples(self) -> Array:
        return np.arange(self.fit.segment.size + 1)

    def _time_shifts(self, rows: Array, outside: Array, waves: Array) -> Array:
        """Return by how many s each of the `waves` (rad/s) shifts the decay across each of the differences `rows`.

        The shape is (rows, waves), and the real and the imaginary part are the two phases of a wave at A = 1.
        """
        segment, interval = self.fit.segment, self.fit.segment.selected.interval
        highest, lowest = segment.frequencies[[rows[0], rows[-1] + 1]]
        fastest = interval * max(highest - waves[0], waves[-1] - lowest)
        nodes, weights = difference_rule(_MIN_NODES + int(_NODES_PER_RADIAN * fastest), segment.averages)
        places = rows[:, None] + nodes
        gains = segment.push_response(segment.frequencies) / self._drift(self._samples)
        fade = np.cos(np.pi / 2 * np.interp(places, self._samples, outside).clip(0, 1)) ** 2
        pushes = np.interp(places, self._samples, gains) * fade * weights * np.exp(1j * self._phase(places))
        beats = -1j * interval * (waves - segment.frequencies[0])
        amplitude = interval * np.sqrt(push_variance(self.halo) / self.grid.reference)
        return amplitude * (pushes @ np.exp(np.outer(nodes, beats))) * np.exp(np.outer(rows, beats))

    def _whitened_steps(self, rows: Array, baseline: Baseline) -> tuple[Array, Array]:
        """Return the fading steps that a shift by 1 s in each of the `rows` leaves, and the data, both whitened.

        The shapes are (rank, rows) and (rank,). What the fit of the mean takes is projected out.
        """
        steps = np.diff(self._drift(self._samples)[:, None] * (self._samples[:, None] > rows), axis=0)
        weighted, absorbed = baseline.weighted @ steps, baseline.modes.T @ steps
        whitened = baseline.background.whiten(steps)[rows[0] :]
        precision = whitened.T @ whitened - absorbed.T @ absorbed
        factor, order, rank, _ = scipy.linalg.lapack.dpstrf(
            precision, _MIN_PIVOT * precision.diagonal().max()
        )
        factor = np.triu(factor[:rank])
        data = scipy.linalg.solve_triangular(factor[:, :rank], weighted[order[:rank] - 1], "T")
        return factor[:, np.argsort(order)], data


def _line_waves(part: LinePart, masses: Array, duration: float) -> tuple[Array, Array]:
    """Return the frequencies (rad/s) and the weights of the waves of a line's `part`, both of shape (masses, waves).

    All `masses` take theirs from one even grid, which is fine enough for a window of this `duration` (s).
    """
    spacing = 2 * np.pi / (duration + _RECURRENCE_WIDTHS / (masses[0] * part.energy_spread))
    lowest, highest = part.energy_range
    firsts = np.ceil(masses * (1 + lowest) / spacing)
    waves = spacing * (firsts[:, None] + np.arange(masses[-1] * (highest - lowest) / spacing))
    weights = part.density(waves / masses[:, None] - 1)
    return waves, weights * part.strength / weights.sum(axis=1, keepdims=True)
