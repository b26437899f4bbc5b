"""A decay as its samples see it: their mean, and how pushes on the number of magnons move them.

A push that changes lnN by x shifts the domain back in time along its own decay, by x × response / drift (see
physics/decay.py). Pushes are given here as such shifts in time, in s. They add up, and the change of ω at any time is
the sum of all earlier shifts times the drift then. A sample depends smoothly on the moment of a push within one
interval, so all those of an interval can be gathered on a few Gauss points. A fast low-pass filter makes it less
smooth, and each interval is then divided into steps that have their own points.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..arrays import Array
from ..physics.decay import Decay
from ..physics.low_pass import LowPass
from ..physics.quadrature import gauss_legendre, gauss_shares, gauss_weights_to_end
from ..physics.sampling import AVERAGED, Sampling
from .filtering import filter_points

# Gauss points in an interval. With many samples the decay is straight within one, and `averages` + 1 are enough.
_POINTS, _MANY_SAMPLES = 4, 2000
_LEAD_IN_POINTS = 32  # for the magnon noise before the first sample, which may span many lifetimes
_STEP_TIME_CONSTANTS = 2  # of the filter in one step, over which its response is close to a cubic
_MAX_STEPS = 8  # in an interval; a filter that would need more changes only a small part of the last one
_DERIVATIVE_LIFETIMES = 1e-4  # the half width of the difference that gives the drift's rate of change


@dataclass(frozen=True)
class SampledDecay:
    """So many samples (`count`) of a `decay`, of which the first begins at the time `start` ≥ 0, in s.

    A sample spans as many intervals as the `sampling` has averages. Arrays of time shifts have the shape
    (steps + 1, points), whose row 0 stands for all the time from 0 to `start`. Without a filter a step is an interval.

    ω passes through the `low_pass`, if there is one, before it is averaged. The filter has settled by the `start`,
    and the samples keep its delay.
    """

    decay: Decay
    sampling: Sampling
    count: int
    start: float = 0.0
    low_pass: LowPass | None = None

    @property
    def interval(self) -> float:
        """Return the time between samples in s."""
        return float(self.sampling.interval)

    @property
    def _steps_per_interval(self) -> int:
        if not self.low_pass:
            return 1
        return min(
            math.ceil(self.interval / (_STEP_TIME_CONSTANTS * self.low_pass.time_constant)), _MAX_STEPS
        )

    @property
    def step(self) -> float:
        """Return the time in s that one row of time shifts stands for."""
        return self.interval / self._steps_per_interval

    @property
    def shape(self) -> tuple[int, int]:
        """Return the shape of an array of time shifts."""
        averages = self.sampling.averages
        points = averages + 1 if self.count > _MANY_SAMPLES and not self.low_pass else _POINTS
        return (self.count + averages - 1) * self._steps_per_interval + 1, points

    @property
    def end(self) -> float:
        """Return the time in s at which the last sample ends."""
        return self.start + self.step * (self.shape[0] - 1)

    @property
    def middles(self) -> Array:
        """Return the time in s of the middle of each sample."""
        return self.start + self.interval * (np.arange(self.count) + self.sampling.averages / 2)

    def nearest_time(self, frequency: float) -> float:
        """Return the time from 0 to `end` at which ω comes nearest to the `frequency` (rad/s)."""
        highest, lowest = self._frequency_range
        if not lowest < frequency < highest:
            return 0.0 if frequency >= highest else self.end
        return min(max(float(self.decay.crossing_time(frequency)), 0.0), self.end)

    @cached_property
    def _frequency_range(self) -> Array:
        return self.decay.frequency(np.array([0.0, self.end]))

    def shares(self, fractions: Array) -> Array:
        """Return how pushes at these `fractions` of a step are shared among its points, on a new last axis."""
        return gauss_shares(self.shape[1], fractions)

    @cached_property
    def _rule(self) -> tuple[Array, Array]:
        """The points of a step as fractions of it, and their weights. Both have the shape (points,)."""
        return gauss_legendre(self.shape[1], np.array([0.0, 1.0]))

    def _at_points(self, curve: Callable[[Array], Array]) -> Array:
        """Return a smooth `curve` of time at the points of each step, of shape (steps, points)."""
        edges, (nodes, _) = self.start + self.step * np.arange(self.shape[0]), self._rule
        if self.count <= _MANY_SAMPLES:
            return curve(edges[:-1, None] + self.step * nodes)
        values = curve(edges)
        return np.asarray(np.stack([values[:-1], values[1:]]).T @ np.array([1 - nodes, nodes]))

    @cached_property
    def _drift(self) -> Array:
        return self._at_points(self.decay.drift)

    def mean(self) -> Array:
        """Return the samples of ω without any push, in rad/s, of shape (count,).

        An average departs from ω at its middle by an integral of the drift, which keeps the last digits of ω. In that
        integral the drift at each moment counts with the sample's weight beyond that moment, seen from the middle.
        """
        if self.low_pass:
            return replace(self, low_pass=None).mean() + self._lag(self.low_pass)
        fractions, weights = gauss_legendre(_POINTS, np.array([0, 0.5, 1]))
        beyond = [[], [fractions - (fractions > 0.5)], [fractions**2 / 2, -((1 - fractions) ** 2) / 2]]
        return self.decay.frequency(self.middles) + sum(
            self._drift[k : k + self.count] @ (self.interval * weights * each @ self.shares(fractions))
            for k, each in enumerate(beyond[self.sampling.averages])
        )

    @cached_property
    def _slowing(self) -> Array:
        """The fraction by which the drift falls each second, at the middle of each sample."""
        half = _DERIVATIVE_LIFETIMES * float(self.decay.lifetime)
        return np.asarray(
            np.log(self.decay.drift(self.middles - half) / self.decay.drift(self.middles + half)) / (2 * half)
        )

    def _lag(self, low_pass: LowPass) -> Array:
        """Return by how much the settled filter's output lies above ω at each sample, in rad/s.

        This is a series in the time constant over the lifetime, so it needs no decay from before the scan.
        """
        small, order = low_pass.time_constant * self._slowing, low_pass.order
        series = 1 + (order + 1) * small / 2 * (1 + (order + 2) * small / 3)
        return np.asarray(self.decay.drift(self.middles) * low_pass.delay * series)

    def magnon_variances(self) -> Array:
        """Return the variances in s² of the independent time shifts that the random loss of magnons causes."""

        def rate(time: Array) -> Array:
            return self.decay.magnon_noise(time) * (self.decay.response(time) / self.decay.drift(time)) ** 2

        times, lengths = gauss_legendre(_LEAD_IN_POINTS, np.array([0, self.start]))
        lead_in = np.full(self.shape[1], rate(times) @ lengths)
        _, weights = self._rule
        return np.vstack([lead_in, self.step * self._at_points(rate)]) * weights

    def shift(self, time_shifts: Array) -> Array:
        """Return each sample's change in rad/s, of shape (..., count), for `time_shifts` (s) of shape (..., *shape)."""
        so_far = np.cumsum(time_shifts @ np.ones(self.shape[1]), axis=-1)
        if self.low_pass:
            return self._filtered_shift(self.low_pass, time_shifts, so_far)
        if not self.sampling.averages:
            return np.asarray(so_far * self.decay.drift(self.middles))
        (nodes, weights), to_end, shift = self._rule, gauss_weights_to_end(self.shape[1]), 0
        # The weight that a sample gives to ω in each interval that it spans: a box or a triangle.
        shapes = [np.ones_like(nodes)] if self.sampling.averages == AVERAGED else [nodes, 1 - nodes]
        for k, shape in enumerate(shapes):
            # A push before an interval acts on all of it, and one inside it on the remainder.
            drift, inside = self._drift[k : k + self.count], time_shifts[..., k + 1 : k + 1 + self.count, :]
            shift += so_far[..., k : k + self.count] * (drift @ (shape * weights))
            shift += np.einsum("...ip,ip->...i", inside, drift @ (shape * to_end).T)
        return np.asarray(shift)

    def _filtered_shift(self, low_pass: LowPass, time_shifts: Array, so_far: Array) -> Array:
        """Return `shift` behind a filter. `so_far` is the sum of the `time_shifts` up to each row, in s."""
        earlier, (_, weights) = so_far[..., :1], self._rule
        inside = time_shifts[..., 1:, :] @ (gauss_weights_to_end(_POINTS) / weights)
        changes = self._drift * ((so_far[..., :-1] - earlier)[..., None] + inside)
        filtered = filter_points(low_pass, self.sampling, self._steps_per_interval, changes)
        # The filter has settled on what came before the start.
        return np.asarray(
            filtered + earlier * self.decay.drift(self.middles) * np.exp(self._slowing * low_pass.delay)
        )
