"""The dimensionless problem behind one scan's information, and the samples that it spans."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..physics.records import Record
from ..physics.tridiagonal import Tridiagonal

ABSENT = 1e60
"""The variance of a sample that lies outside the scan, relative to the noise."""


@dataclass(frozen=True)
class Window(Record):
    """One crossing, or a batch of them, in the coordinate x of `physics.signal`.

    Samples are `step` apart, and the scan runs from x = −`before` to `after`. A wave resonates at
    x = −`lead` v²/2. The noise is in units in which the diagonal of B⁻¹ is 1 far from the ends.
    """

    step: Array
    lead: Array
    before: Array
    after: Array
    per_difference: Array
    per_sample: Array

    @property
    def noise(self) -> Tridiagonal:
        return Tridiagonal(self.per_difference, self.per_sample)

    @property
    def overlap(self) -> Array:
        """The distance in x over which B⁻¹ joins the signals of two speeds."""
        return self.step * np.maximum(self.noise.correlation_length, 1)


def offset_count(window: Window) -> Array:
    """How many sample offsets resolve the ringing in the samples that B⁻¹ joins to the resonance.

    Past the caps, the ringing that stays unresolved is below 0.1% of the information.
    """
    cycles = window.step**2 / 2
    further = cycles * np.clip(1.5 * (window.noise.correlation_length - 0.15), 0, 10)
    return np.minimum(6 + 2 * window.step + cycles + np.minimum(further, 300), 2400)


def uniform_offsets(count: int) -> tuple[Array, Array]:
    """Positions of the samples as fractions of a step, and their weights."""
    return (np.arange(count) + 0.5) / count, np.full(count, 1 / count)


def split_offsets(count: int, ends: list[float], step: float) -> tuple[Array, Array]:
    """Offsets for a window that holds `ends` of the scan, given in steps from the resonance.

    A sample enters or leaves the scan at each end, so each stretch between gets its own nodes.
    So does a sample on the resonance itself, which may be all that such a window has to see.
    """
    resonance = [-20 / step, 20 / step] if step > 40 else []
    edges = np.unique([0, 1, *(end % 1 for end in ends + resonance)])
    offsets, weights = [], []
    for start, width in zip(edges, np.diff(edges), strict=False):
        nodes, shares = uniform_offsets(int(np.ceil(count * max(width, 0.25))))
        offsets.append(start + width * nodes)
        weights.append(width * shares)
    return np.concatenate(offsets), np.concatenate(weights)
