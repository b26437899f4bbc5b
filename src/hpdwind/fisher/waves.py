"""The axion's field as a sum of waves, whose detunings δ = m v²/2 above the mass are evenly spaced."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from .crossing import Crossing

# In units of 1/(line's rms width). The field's correlation falls as τ^−2.5, and is under 1% after the memory.
_MEMORY, _RECURRENCE = 16.0, 20.0
_MEMORY_POWER = 1 / 2.5  # so the correlation that is left out grows as the coarsening


class SeenComponent(NamedTuple):
    """What the samples see of the halo's component with this `number`: the waves from δ = `low` to `high`.

    Their rms `width` and their `fastest` beat are in rad/s too. Their correlation is followed for the `memory` in s.
    """

    number: int
    low: float
    high: float
    width: float
    fastest: float
    memory: float

    def wave_count(self, duration: float) -> int:
        """Return how many waves make a field that repeats only well after this `duration` in s."""
        return math.ceil((self.high - self.low) * (duration + _RECURRENCE / self.width) / (2 * np.pi)) + 1


def seen_components(
    crossing: Crossing, window: Array, visible: float, coarsening: float
) -> Iterator[SeenComponent]:
    """Yield the components that beat more slowly than `visible` (rad/s) between the two times in `window` (s)."""
    top, bottom = crossing.decay.frequency(window) - crossing.mass
    for number, (lowest, highest, spread) in enumerate(crossing.line.component_ranges):
        low, high = max(crossing.mass * lowest, bottom - visible), min(crossing.mass * highest, top + visible)
        if low < high:
            width, fastest = crossing.seen_width(spread), max(top - low, high - bottom)
            memory = _MEMORY / width / coarsening**_MEMORY_POWER
            # An early depth of a stepped campaign adds too little to need closer waves than a later one.
            if crossing.point.field_range:
                width = max(width, crossing.middle.seen_width(spread))
            yield SeenComponent(number, low, high, width, fastest, memory)


def line_waves(crossing: Crossing, component: SeenComponent, duration: float) -> tuple[Array, Array]:
    """Return the δ in rad/s of the waves that make a `component` for a `duration` in s, and their variances.

    These have a row for each wind, and are relative to the variance of the first wind's whole field.
    """
    ends, count, variances = np.array([component.low, component.high]), component.wave_count(duration), []
    detunings = ends[0] + np.ptp(ends) * (np.arange(count) + 0.5) / count
    for (_, halo), strength in zip(crossing.line.winds, crossing.line.strengths, strict=True):
        part = halo.line[component.number]
        densities = part.density(detunings / crossing.mass)
        weight = np.diff(part.weight_below(ends / crossing.mass))
        variances.append(strength * weight * densities / (densities.sum() or 1))
    return detunings, np.array(variances)


def phase_factors(times: Array, detunings: Array) -> Array:
    """Return exp(−iδt) for evenly spaced `detunings`, on a new last axis. Products are cheaper than exponentials."""
    factors = np.empty((*times.shape, len(detunings)), complex)
    factors[..., 0] = np.exp(-1j * detunings[0] * times)
    factors[..., 1:] = np.exp(-1j * (detunings[1] - detunings[0]) * times)[..., None]
    return np.cumprod(factors, axis=-1, out=factors)


def fade_out(depth: Array) -> Array:
    """Return a taper that falls from 1 at `depth` ≤ 0 to 0 at `depth` ≥ 1. It is so smooth that it makes no step."""
    return np.cos(np.pi / 2 * np.sin(np.pi / 2 * np.clip(depth, 0, 1)) ** 2) ** 2
