"""A rough price for each point, to size jobs and ask a scheduler for time."""

import numpy as np

from ..arrays import Array
from ..physics.halo import Winds
from .cadence import first_guess
from .information import window_of
from .points import Points
from .trace_gram import gram_settings, suits_gram

_SAMPLE = 512
_SECONDS_PER_FRESNEL = 1e-7
_SECONDS_PER_OVERLAP = 0.05


def estimated_seconds(points: Points, winds: Winds) -> Array:
    """Of one core. Only a sample of a long table is priced, and stands for its neighbours."""
    chosen = np.linspace(0, len(points) - 1, min(len(points), _SAMPLE)).astype(int)
    sample = points[chosen]
    free = sample.cadence is None
    guess = first_guess(sample, winds, 1e-9 * sample.scan_duration, sample.scan_duration)
    window = window_of(sample, guess if sample.cadence is None else 1 / np.full(len(sample), sample.cadence))
    settings = gram_settings(window, winds[0][1])
    gram = _SECONDS_PER_FRESNEL * 2 * settings.prod(axis=1, dtype=float) * np.where(free, 3, 1)
    overlap = _SECONDS_PER_OVERLAP * np.where(free, 15, 4)
    seconds = len(winds) * np.where(suits_gram(window, settings), gram, overlap)
    return np.interp(np.arange(len(points)), chosen, seconds)
