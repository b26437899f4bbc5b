"""What the config predicts along a scan, as tables over the height of the wall that all scans near one field share.

A stepped campaign has a new field for each of millions of scans. But at a given height of the wall, the noise and the
signal change by only 0.1% if the field does. So they are worked out once for each such step of the field.

The mean needs far more digits, since the drift is 1e7 times the noise. The wall's path is therefore tabulated at three
fields, and a parabola through these gives it at a scan's own.
"""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from ...arrays import Array
from ...compiled import compiled
from ...physics.apparatus import Apparatus
from ...physics.constants import GYROMAGNETIC_RATIO
from ...physics.halo import Halo
from ...physics.losses import PredictedDecay
from ..likelihood.covariance import NoiseBands
from ..likelihood.template import SHARP_WINDOW, Template

_FIELD_STEP = 1e-3  # in ln B0, from one table to the next
_KNOTS = 2000  # between which a cubic follows the wall to 1e-12 of its height
_RATE_KNOTS = 6  # through which a polynomial follows the drift to 1e-12, as a fast sweep's mean needs
_TOP, _BOTTOM = 8.0, 1e-11  # cell heights between which the wall is followed, if its decay holds there
_MIN_ALPHA_Z = 1e-13  # at which a frequency still has three digits of the height
_TEMPLATE_STEP = 0.04  # in the logarithms of the height and of the drift, which only set the size of a window
_TWIST_STEP = 0.002  # in the logarithm of the drift; it changes the signal of a twisted domain by under 0.1%
_CACHED = 256  # tables of each kind. A group of scans needs a few, unless its fields lie far apart


def rounded(value: float, step: float) -> float:
    """Return the positive `value` with its natural logarithm rounded to a multiple of the `step`."""
    return math.exp(step * round(math.log(value) / step))


@dataclass(frozen=True)
class DecayTable:
    """The decay, the noise and the signal of the `configured` apparatus, moved to the `field` B0 in T.

    Each `frequency` is in rad/s. A `stretch` says how many times as long as the config's decay a scan takes.
    """

    configured: Apparatus
    field: float

    @cached_property
    def _shared(self) -> "_SharedTable":
        factor = self.field / float(self.configured.cell.field)
        return _shared_table(self.configured, rounded(factor, _FIELD_STEP))

    @cached_property
    def apparatus(self) -> Apparatus:
        """The apparatus itself at this field. With predicted losses it is slow to work with."""
        return self.configured.at_field(self.field)

    @property
    def lifetime(self) -> float:
        """The lifetime of the full domain, or T1, in s."""
        return float(self._shared.apparatus.decay.lifetime)

    @property
    def lowest_frequency(self) -> float:
        """The ω down to which the decay holds, as `Apparatus.lowest_frequency` defines it."""
        return self.field * self._shared.lowest_frequency_per_tesla

    @cached_property
    def path(self) -> Array:
        """The times in s, and then αz and its rate of change in 1/s at each, with the shape (3, knots)."""
        return self._shared.path_at(self.field)

    def alpha_z(self, frequency: Array) -> Array:
        """Return αz, where z is the height at which the wall has this `frequency`."""
        return frequency / (GYROMAGNETIC_RATIO * self.field) - 1

    def crossing_time(self, frequency: Array) -> Array:
        """Return when the config's decay passes each `frequency`, in s."""
        return np.asarray(crossings(self.path, self.alpha_z(frequency))[0])

    def drift(self, frequency: Array) -> Array:
        """Return −dω/dt of the config's decay at each `frequency`, in rad/s²."""
        return np.asarray(-GYROMAGNETIC_RATIO * self.field / crossings(self.path, self.alpha_z(frequency))[1])

    def push_response(self, frequency: Array, stretch: float) -> Array:
        """Return the step in ω, in rad/s, for an axion's push of 1 in the unit of `push_variance`."""
        faster = rounded(min(stretch, 1), _TWIST_STEP) if self.configured.losses else 1.0
        return np.asarray(
            np.interp(self.alpha_z(frequency), self._shared.alpha_z, self._shared.push_response(faster))
        )

    def noise(self, frequency: Array, interval: float) -> NoiseBands:
        """Return the noise of differences that start at each `frequency`, for samples `interval` s apart."""
        bands, alpha_z = self._shared.noise(float(f"{interval:.5g}")), self.alpha_z(frequency)
        return NoiseBands(bands.correlations, _interpolate_rows(alpha_z, self._shared.alpha_z, bands.spreads))

    def template(self, frequency: float, stretch: float, interval: float, halo: Halo) -> Template:
        """Return the template of a resonance at this `frequency`, for samples `interval` s apart.

        It is that of a nearby height and drift, which many scans share. Only a sharp step gets its own, since a small
        change of its window would leave some masses with other samples.
        """
        alpha_z = max(frequency / (GYROMAGNETIC_RATIO * self.field) - 1, _MIN_ALPHA_Z)
        nearby = rounded(alpha_z, _TEMPLATE_STEP), rounded(stretch, _TEMPLATE_STEP), float(f"{interval:.3g}")
        shared = self._shared.template(*nearby, halo)
        is_sharp = shared.size <= SHARP_WINDOW
        return self._shared.template(alpha_z, stretch, interval, halo) if is_sharp else shared


@lru_cache(maxsize=_CACHED)
def _shared_table(configured: Apparatus, factor: float) -> "_SharedTable":
    return _SharedTable(configured.at_field(configured.cell.field * factor))


class _SharedTable:
    """The tables of an `apparatus` at its own field. They have an entry for each of the rising values of `alpha_z`."""

    def __init__(self, apparatus: Apparatus) -> None:
        self.apparatus, cell, decay = apparatus, apparatus.cell, apparatus.decay
        self.lowest_frequency_per_tesla = float(apparatus.lowest_frequency / cell.field)
        # The knots crowd around the top of the cell, where the noise is lowest.
        bottom = max(_BOTTOM, _MIN_ALPHA_Z / (cell.gradient * cell.height))
        ends = cell.bottom_frequency * (1 + cell.gradient * cell.height * np.array([_TOP, bottom]))
        ends = decay.frequency(decay.crossing_time(ends).clip(*decay.valid_times))
        first, last = np.arcsinh(np.log(cell.height / cell.wall_height_at(ends)))
        depths = np.sinh(np.linspace(first, last, _KNOTS + 2))
        wanted = cell.bottom_frequency * (1 + cell.gradient * cell.height * np.exp(-depths[1:-1]))
        self._times = np.unique(decay.crossing_time(wanted))
        self._path = self._exact_path(apparatus)
        self.alpha_z = self._path[1, ::-1].copy()
        self.push_response = lru_cache(_CACHED)(self._push_response)
        self.noise = lru_cache(_CACHED)(self._noise)
        self.template = lru_cache(_CACHED)(self._template)

    def _exact_path(self, apparatus: Apparatus) -> Array:
        cell, decay = apparatus.cell, apparatus.decay
        heights = (decay if isinstance(decay, PredictedDecay) else cell).wall_height(self._times)
        return np.array(
            [self._times, cell.gradient * heights, -decay.drift(self._times) / cell.bottom_frequency]
        )

    @cached_property
    def _derivatives(self) -> Array:
        """The path and its first two derivatives by the field, in steps of the tables; shape (3, orders, knots)."""
        fields = self.apparatus.cell.field * (1 + _FIELD_STEP * np.array([-1, 1]))
        below, above = (self._exact_path(self.apparatus.at_field(field)) for field in fields)
        return np.stack([self._path, (above - below) / 2, above + below - 2 * self._path], axis=1)

    def path_at(self, field: float) -> Array:
        """Return `DecayTable.path` at a nearby `field` in T. Only predicted losses make it depend on that."""
        if not self.apparatus.losses:
            return self._path
        steps = (field / self.apparatus.cell.field - 1) / _FIELD_STEP
        return np.asarray(np.array([1, steps, steps**2 / 2]) @ self._derivatives)

    def _push_response(self, stretch: float) -> Array:
        decay, times = self.apparatus.cautious_decay(stretch), stretch * self._times[::-1]
        return self.apparatus.signal_amplitude * decay.drive(times) * decay.response(times)

    def _noise(self, interval: float) -> NoiseBands:
        frequencies = self.apparatus.cell.bottom_frequency * (1 + self.alpha_z)
        return NoiseBands.from_noise(self.apparatus.noise(frequencies, interval))

    def _template(self, alpha_z: float, stretch: float, interval: float, halo: Halo) -> Template:
        bottom = float(self.apparatus.cell.bottom_frequency)
        alpha_z = np.clip(alpha_z, self.alpha_z[0], self.alpha_z[-1])
        mass = bottom * (1 + alpha_z)
        drift = -bottom * np.interp(alpha_z, self.alpha_z, self._path[2, ::-1]) / stretch
        drifting = self.apparatus.drifting_at(np.asarray(mass), np.asarray(drift))
        return Template.from_apparatus(drifting, mass, interval, halo)


@compiled()
def rates_at(path: Array, times: Array) -> Array:
    """Return d(αz)/dt in 1/s at these `times` (s), of shape (any,), along a `DecayTable.path`.

    It is the polynomial through the rates at the nearest knots, from Newton's divided differences. Beyond the ends it
    stays constant.
    """
    times, found = np.minimum(np.maximum(times, path[0, 0]), path[0, -1]), np.empty(len(times))
    starts = np.minimum(
        np.maximum(np.searchsorted(path[0], times) - _RATE_KNOTS // 2, 0), path.shape[1] - _RATE_KNOTS
    )
    first = starts.min()
    knots = path[0, first : starts.max() + _RATE_KNOTS]
    divided = np.empty((_RATE_KNOTS, len(knots)))
    for i in range(len(knots)):
        divided[0, i] = path[2, first + i]
    for order in range(1, _RATE_KNOTS):
        lower, higher, ends = divided[order - 1], divided[order], knots[order:]
        for i in range(len(ends)):
            higher[i] = (lower[i + 1] - lower[i]) / (ends[i] - knots[i])
    for number, start in enumerate(starts - first):
        rate = 0.0
        for order in range(_RATE_KNOTS - 1, -1, -1):
            rate = divided[order, start] + (times[number] - knots[start + order]) * rate
        found[number] = rate
    return found


@compiled()
def _interpolate_rows(places: Array, knots: Array, rows: Array) -> Array:
    """Return what `np.interp` gives for each of several `rows` of values at the rising `knots`."""
    found = np.empty((len(rows), len(places)))
    for number, above in enumerate(np.searchsorted(knots, places)):
        high = min(max(above, 1), len(knots) - 1)
        fraction = min(max((places[number] - knots[high - 1]) / (knots[high] - knots[high - 1]), 0.0), 1.0)
        for row in range(len(rows)):
            found[row, number] = rows[row, high - 1] + fraction * (rows[row, high] - rows[row, high - 1])
    return found


@compiled()
def crossings(path: Array, alpha_z: Array) -> tuple[Array, Array]:
    """Return the times in s at which a `DecayTable.path` passes each `alpha_z`, and dt/d(αz) there in s.

    They follow Hermite's cubic between the knots, and straight lines beyond the ends.
    """
    times, knots, rates = path[0], path[1], path[2]
    found, slopes = np.empty(len(alpha_z)), np.empty(len(alpha_z))
    for number, place in enumerate(alpha_z):
        high = min(max(len(knots) - np.searchsorted(knots[::-1], place), 1), len(knots) - 1)  # αz falls
        low = high - 1
        first, last, width = 1 / rates[low], 1 / rates[high], knots[high] - knots[low]
        chord, fraction = (times[high] - times[low]) / width, (place - knots[low]) / width
        inside = min(max(fraction, 0.0), 1.0)
        square, cube = 3 * chord - 2 * first - last, first + last - 2 * chord
        slopes[number] = first + inside * (2 * square + 3 * inside * cube)
        rise = inside * (first + inside * (square + inside * cube)) + (fraction - inside) * slopes[number]
        found[number] = times[low] + width * rise
    return found, slopes
