"""The average over the sample offset, which is where the resonance falls between two samples."""

import math
from itertools import pairwise

import numpy as np

from ..arrays import Array
from ..physics.quadrature import gauss_legendre
from .crossing import Crossing

# Samples see the ringing out to x = 2 + 1.2 × (their spacing), but at most to 12. Each of its turns needs 1.5 offsets.
_RINGING_X, _RINGING_X_PER_SPACING, _MAX_RINGING_X, _OFFSETS_PER_TURN = 2.0, 1.2, 12.0, 1.5
_COHERENT_WIDTHS = 2.5  # times 1/(line's rms width in x): further out, the waves' ringing cancels
# B⁻¹ smooths the ringing away if it joins more samples. Its aliases remain, and need so many offsets.
_BLENDING_LENGTH, _BLENDED_OFFSETS = 6, 14
_MIN_OFFSETS, _OFFSETS_AT_AN_END, _SAMPLES_TO_AN_END = 4, 8, 3
_MAX_RULE = 24  # offsets in one Gauss rule; more are split into panels


def offsets_per_x(spacing: float) -> float:
    """Return how many sample offsets in a unit of x resolve the ringing that samples with this `spacing` see.

    The ringing at x turns x/2 times in a unit of x.
    """
    return _OFFSETS_PER_TURN * min(_RINGING_X + _RINGING_X_PER_SPACING * spacing, _MAX_RINGING_X) / 2


def offset_rule(crossing: Crossing, window: Array, begin: float, end: float, density: float) -> Array:
    """Return the nodes and the weights of a Gauss rule over the offsets from `begin` to `end`, in intervals.

    The push counts between the two times in `window` (s). The `density` scales the number of nodes.
    """
    interval, spacing, least = crossing.interval, crossing.spacing, float(_OFFSETS_AT_AN_END)
    coherent = _COHERENT_WIDTHS * crossing.unit / crossing.seen_width(crossing.line.narrowest)
    blended = offsets_per_x(spacing) * (_BLENDING_LENGTH / crossing.weighting.correlation_length) ** 2
    ringing = min(offsets_per_x(spacing), max(blended, _BLENDED_OFFSETS / spacing))
    to_an_end = min(crossing.resonance_time, crossing.duration - crossing.resonance_time)
    if to_an_end > _SAMPLES_TO_AN_END * interval:
        least = _MIN_OFFSETS * min(spacing * min(coherent, 2), 1)
        ringing *= min(_MAX_RINGING_X / spacing, 1) ** 0.5  # samples further apart meet it less often
    # If the window is shorter than an interval, only the offsets that put a sample into it see the ringing.
    opens, length = window[0] / interval, np.ptp(window) / interval
    cuts = np.array([opens, opens + length]) % 1 if length < 1 else np.empty(0)
    rules = []
    for left, right in pairwise(np.union1d([begin, end], cuts.clip(begin, end))):
        sees_ringing = ((left + right) / 2 - opens) % 1 < length
        count = density * (right - left) * (least + sees_ringing * spacing * min(ringing, coherent))
        count += length < 1
        panels = math.ceil(count / _MAX_RULE)
        rules.append(gauss_legendre(math.ceil(count / panels), np.linspace(left, right, panels + 1)))
    return np.hstack(rules)
