"""The axion's push on a decaying domain (Eq. 27), integrated along the true sweep.

The push is d lnN/dt = drive(t) Re[a(t) exp iΦ(t)], with Φ = ∫(ω − ω_a) dt and ω_a the centre of the axion's line. The
envelope a is a stationary Gaussian field whose spectrum is that line. It is held as a cubic spline on an even grid.

The beat ω − ω_a may turn thousands of times between two samples. So time is cut into panels, in each of which the
push is a steady beat times a smooth rest. The rest is taken as a polynomial, and its product with the beat is
integrated exactly (Filon's method), by ∫ P_n(u) exp(iκu) du = 2 iⁿ j_n(κ) from −1 to 1. The cost then does not grow
with the beat. Far from the line, where the push leaves next to nothing, it is faded out.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from ..arrays import Array
from ..physics.halo import Winds
from ..physics.quadrature import gauss_legendre
from ..physics.signal import push_variance
from .sampled_decay import SampledDecay

# A draw follows the beat out to so many cycles in one interval. The rest is 0.1% of the signal.
_RINGING_CYCLES = 150
# Where the fading begins, at this x, the beat over √(πω̇), the ringing is under 0.5% of the step.
_MIN_MARGIN_X = 100
# With so many cycles of the line's farthest wave in a step, the spline is off by 1e-4 in power.
_GRID_CYCLES = 0.25
_COHERENCE_WIDTHS = 100  # after this many inverse rms widths of the line, the field's correlation is 1e-5
_PANEL_WAVE, _PANEL_CHIRP = 2.5, 1.0  # rad from a panel's middle to its end, which 8 nodes follow to 3e-4
_DRIFT_PROBES = 9  # times in the window at which the largest drift is sought
_PANELS_AT_ONCE = 4096  # which bounds the memory
_MIN_ARGUMENT = 1e-20  # of the j_n, whose highest would else underflow

_ORDERS = np.arange(8)
_NODES, _WEIGHTS = gauss_legendre(len(_ORDERS), np.array([-1.0, 1.0]))
# The j_n(κ) times this matrix are the weights of the nodes in ∫ f(u) exp(iκu) du.
_FILON = (
    (2 * _ORDERS + 1) * 1j**_ORDERS * np.polynomial.legendre.legvander(_NODES, _ORDERS[-1])
).T * _WEIGHTS
# The four cubic B-splines that reach into a step of the grid, by rising powers of the position in that step.
_SPLINES = np.array([[1, 4, 1, 0], [-3, 0, 3, 0], [3, -6, 3, 0], [-1, 3, -3, 1]]) / 6


def _spherical_bessels(arguments: Array) -> Array:
    """Return j_n of the `_ORDERS` at these `arguments` ≥ 0 of the shape (any, 1), with the shape (any, orders).

    SciPy is slow, and gives only the two highest. The recurrence is stable downward.
    """
    arguments = np.maximum(arguments, _MIN_ARGUMENT)
    found = [scipy.special.spherical_jn(order, arguments) for order in _ORDERS[-2:]]
    for order in _ORDERS[-2:0:-1]:
        found.insert(0, (2 * order + 1) / arguments * found[0] - found[1])
    return np.hstack(found)


@dataclass(frozen=True)
class AxionPush:
    """The shifts in time along the decay that an axion of this `mass` (rad/s) gives to the `samples` at g = 1/GeV.

    The field is that of the `winds`, and the normalisation is the paper's. The push is followed until ω is `margin`
    (rad/s) from the line, and fades over the outer half of that. The default suits a draw of a whole scan. A margin
    that is too narrow for the sweep is widened.
    """

    samples: SampledDecay
    mass: float
    winds: Winds
    margin: float | None = None

    @cached_property
    def _line(self) -> tuple[float, float]:
        """The lowest and the highest frequency of the field, in rad/s."""
        lows, highs = zip(*(halo.energy_range for _, halo in self.winds), strict=True)
        return self.mass * (1 + min(lows)), self.mass * (1 + max(highs))

    @cached_property
    def _centre(self) -> float:
        return self.mass * (1 + self.winds[0][1].mean_energy)

    @cached_property
    def _farthest_wave(self) -> float:
        return max(self._centre - self._line[0], self._line[1] - self._centre)

    @cached_property
    def _margin(self) -> float:
        samples = self.samples
        drift = samples.decay.drift(np.array([samples.nearest_time(edge) for edge in self._line])).max()
        wanted = 2 * np.pi * _RINGING_CYCLES / samples.interval if self.margin is None else self.margin
        return max(wanted, _MIN_MARGIN_X * math.sqrt(np.pi * drift))

    @cached_property
    def _window(self) -> tuple[float, float]:
        """The times between which the push is followed. They are equal if the scan never comes near the line."""
        low, high = self._line
        return self.samples.nearest_time(high + self._margin), self.samples.nearest_time(low - self._margin)

    @property
    def _grid_step(self) -> float:
        return 2 * np.pi * _GRID_CYCLES / self._farthest_wave

    @property
    def _grid_size(self) -> int:
        opens, closes = self._window
        return int((closes - opens) / self._grid_step) + len(_SPLINES)

    @property
    def _coherent_steps(self) -> int:
        """The number of steps of the grid after which the field has forgotten its past."""
        width = self.mass * min(halo.narrowest_spread for _, halo in self.winds)
        return math.ceil(_COHERENCE_WIDTHS / width / self._grid_step)

    def _spectrum(self) -> Array:
        """Return the variances in 1/s² of the waves whose FFT gives the spline's coefficients.

        They repeat only after the window and the field's memory. The spline's damping by sinc⁴ is undone here.
        """
        cycles = np.fft.fftfreq(scipy.fft.next_fast_len(self._grid_size + self._coherent_steps))
        energies = (self._centre - self.mass + 2 * np.pi * cycles / self._grid_step) / self.mass
        spectrum = np.zeros(len(cycles))
        for fraction, halo in self.winds:
            for part in halo.line:
                density = part.density(energies)
                spectrum += fraction * push_variance(halo) * part.strength / density.sum() * density
        return spectrum / np.sinc(cycles) ** 8

    def _splines(self, times: Array) -> tuple[Array, Array]:
        """Return which four of the spline's coefficients make the field at these flat `times`, and their weights."""
        position = (times - self._window[0]) / self._grid_step
        step = position.astype(int)
        powers = np.vander(position - step, len(_SPLINES), increasing=True)
        return step[:, None] + np.arange(len(_SPLINES)), powers @ _SPLINES

    def _panels(self) -> Iterator[tuple[Array, Array, Array]]:
        """Yield the window's panels in blocks: each one's row of time shifts, its nodes' times, and their weights.

        The weights have the shape (panels, nodes, points). Times the field at the nodes, they add up to the shifts.
        """
        samples, (opens, closes) = self.samples, self._window
        drift = samples.decay.drift(np.linspace(opens, closes, _DRIFT_PROBES)).max()
        longest = 2 * min(_PANEL_WAVE / self._farthest_wave, math.sqrt(2 * _PANEL_CHIRP / drift))
        per_step = math.ceil(samples.step / longest)
        length = samples.step / per_step
        first = math.floor((opens - samples.start) / length)
        last = min(math.ceil((closes - samples.start) / length), (samples.shape[0] - 1) * per_step)
        for begin in range(first, last, _PANELS_AT_ONCE):
            numbers = np.arange(begin, min(begin + _PANELS_AT_ONCE, last) + 1)
            times, weights = self._filon_rule(np.clip(samples.start + length * numbers, opens, closes))
            steps = numbers[:-1] // per_step
            fractions = (times - samples.start) / samples.step - steps[:, None]
            yield np.maximum(steps + 1, 0), times, weights[..., None] * samples.shares(fractions)

    def _filon_rule(self, edges: Array) -> tuple[Array, Array]:
        """Return the nodes in each panel between the `edges`, and the time shift in s² for a unit field at each."""
        decay, halves = self.samples.decay, np.diff(edges)[:, None] / 2
        middles = edges[:-1, None] + halves
        times = middles + halves * _NODES
        steady = (decay.frequency(middles) - self._centre) * halves
        weights = _spherical_bessels(np.abs(steady)) @ _FILON
        weights = halves * np.where(steady < 0, weights.conj(), weights)
        frequencies, (low, high) = decay.frequency(times), self._line
        depth = np.clip(2 * np.maximum(frequencies - high, low - frequencies) / self._margin - 1, 0, 1)
        fade = 1 - depth**3 * (10 - 15 * depth + 6 * depth**2)  # so smooth that it leaves no step
        # Counted from the window's start, so that a seed gives nearly the same push to nearly the same scan.
        phase = decay.phase(times, self._centre) - decay.phase(self._window[0], self._centre)
        rest = np.exp(1j * (phase - steady * _NODES))
        return times, weights * rest * (
            fade * decay.drive(times) * decay.response(times) / decay.drift(times)
        )

    def draw(self, random: np.random.Generator) -> Array:
        """Return the time shifts in s for one realisation of the field, with the `shape` of the samples."""
        time_shifts, (opens, closes) = np.zeros(self.samples.shape), self._window
        if opens < closes:
            spectrum = self._spectrum()
            real, imaginary = random.normal(size=(2, len(spectrum))) * np.sqrt(spectrum)
            coefficients = scipy.fft.fft(real + 1j * imaginary)
            for rows, times, weights in self._panels():
                indices, splines = self._splines(times.ravel())
                field = np.einsum("ns,ns->n", coefficients[indices], splines).reshape(times.shape)
                np.add.at(time_shifts, rows, np.einsum("pnq,pn->pq", weights, field).real)
        return time_shifts

    def covariance(self) -> Array:
        """Return the covariance in s² of the flattened time shifts, a square matrix. It is meant for few samples.

        It is Re[M C Mᴴ], where M takes the spline's coefficients to the time shifts, and C is their covariance.
        """
        (rows, points), (opens, closes) = self.samples.shape, self._window
        covariance = np.zeros((rows * points, rows * points))
        if opens == closes:
            return covariance
        by_row, reach = self._from_coefficients(), min(self._coherent_steps, self._grid_size)
        by_column = by_row.tocsc()
        correlation = scipy.fft.fft(self._spectrum())[np.arange(-reach, reach + 1)]
        for first in range(0, rows * points, points):
            own = by_row[first : first + points]
            if own.nnz:
                low, high = own.indices.min(), own.indices.max() + 1
                spread = scipy.signal.fftconvolve(
                    own[:, low:high].toarray().conj(), correlation[None], axes=1
                )
                near = slice(max(low - reach, 0), min(high + reach, self._grid_size))
                spread = spread[:, near.start - low + reach : near.stop - low + reach]
                covariance[:, first : first + points] = (by_column[:, near] @ spread.T).real
        return covariance

    def _from_coefficients(self) -> "scipy.sparse.csr_array":
        """Return the sparse matrix M, such that the flattened time shifts are Re[M × the spline's coefficients]."""
        points, size = self.samples.shape[1], math.prod(self.samples.shape)
        matrix = scipy.sparse.csr_array((size, self._grid_size), dtype=complex)
        for rows, times, weights in self._panels():
            targets = np.repeat(rows, times.shape[1])[:, None] * points + np.arange(points)
            indices, splines = self._splines(times.ravel())
            matrix += _sparse_rows(targets, weights, size).T @ _sparse_rows(indices, splines, self._grid_size)
        return matrix


def _sparse_rows(columns: Array, values: Array, width: int) -> "scipy.sparse.csr_array":
    """Return the matrix of this `width` whose row i holds values[i] in columns[i]."""
    starts = np.arange(len(columns) + 1) * columns.shape[1]
    return scipy.sparse.csr_array((values.ravel(), columns.ravel(), starts), (len(columns), width))
