"""The traces of S B⁻¹ in one scan (Eq. 58) at a given cadence, by the cheapest method that is accurate there.

Some scans are too large for the matrices, and too short for the two limits. These are mostly scans of over 3,000
samples with flicker or a measured spectrum, and crossings at the very start of a long scan. They get coarser
settings, which only leave out data, or the better approximation, weakened by its error beyond 1%.
`approximation_error` then says by how much the limit may be too weak, and a run warns from 1.5%. If even the coarsest
settings need too much memory, the limit is NaN and `converged` is false.
"""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from .crossing import KEPT_INFORMATION, Crossing
from .frozen import frozen_error, frozen_traces
from .long_scan import long_scan_error, long_scan_traces
from .resolution import Resolution
from .true_sweep import true_traces

ACCURACY, ACCURACY_AT_AN_END = 3e-3, 1e-2
"""The relative error of the limit that a method must keep, and the same at the ends of a scan."""

EARLY_DEPTH = 0.1
"""Before this depth lie so few of a stepped campaign's scans that they are computed more roughly."""

_QUADRATURE_ERROR = 8e-4  # of the limit, in the two methods without matrices
_MAX_SECONDS = 2.0  # for the matrices of one crossing
_COARSER = (0.992, 0.97, 0.93, 0.85, 0.7, 0)  # the fractions that are kept in turn beyond that
# A stepped campaign has 40 crossings or more. If each takes over so many seconds, its steps grow up to this factor.
_STEPPED_SECONDS, _STEPPED_COARSENING = 3e-3, 2
# An early depth may lose a fraction of its information: this one over the depth.
_EARLY_LOSS, _MAX_EARLY_LOSS = 1e-3, 0.3
_MAX_USABLE_ERROR = 1.0  # beyond this, the bound of an approximation is not to be trusted
_FROZEN_SECONDS, _LONG_SCAN_SECONDS = 6e-4, 4e-3


class Method(NamedTuple):
    """A way to find the traces: a bound on its relative `error` in the limit, its `seconds` on one core, and itself.

    `traces` returns Tr[S B⁻¹] and Tr[(S B⁻¹)²] at g = 1/GeV, in an array of shape (2, 2). In its first row N0 and T1
    are known, as in the paper, and in its second they are fitted. Only the finite scan has a `resolution`.
    """

    error: float
    seconds: float
    traces: Callable[[Crossing], Array]
    resolution: Resolution | None = None


def choose_method(
    crossing: Crossing, tolerance: float = ACCURACY, kept: float = KEPT_INFORMATION, patience: float = 1
) -> Method:
    """Return the first method whose error at this `crossing` is within the `tolerance`, or else the most accurate.

    The finite scan keeps the fraction `kept` of the information, or less if it would take over `patience` times 2 s.
    """
    if crossing.duration <= crossing.weighting.order * crossing.interval:  # too short for two samples
        return Method(0, 0, lambda _: np.zeros((2, 2)))
    if (frozen := frozen_method(frozen_error(crossing))).error <= tolerance:
        return frozen
    long_scan = _approximation(long_scan_traces, long_scan_error(crossing), _LONG_SCAN_SECONDS)
    if long_scan.error <= tolerance:
        return long_scan
    resolution = _at_a_depth(crossing, kept) if crossing.point.field_range else Resolution(crossing, kept)
    if resolution.seconds < patience * _MAX_SECONDS:
        finite = _finite_scan(resolution)
        return long_scan if long_scan.error < finite.error and long_scan.seconds < finite.seconds else finite
    choices = [resolution, *(Resolution(crossing, each) for each in _COARSER if each < resolution.kept)]
    affordable = max(patience * _MAX_SECONDS, 2 * min(each.seconds for each in choices))
    finite = _finite_scan(next(each for each in choices if each.seconds <= affordable))
    others = [each for each in (frozen, long_scan) if each.error < _MAX_USABLE_ERROR]
    return min([finite, *others], key=lambda method: method.error)


def _at_a_depth(crossing: Crossing, kept: float) -> Resolution:
    """Return the settings for one depth of a stepped campaign. All depths share their bins, and so their B."""
    assert crossing.point.field_range
    shared, depth = _half_way(crossing.middle, kept), crossing.point.field_range[2]
    loss = min(_EARLY_LOSS / depth, _MAX_EARLY_LOSS) if depth < EARLY_DEPTH else 0
    return Resolution(crossing, min(shared.kept, 1 - loss), shared)


@lru_cache(maxsize=128)
def _half_way(middle: Crossing, kept: float) -> Resolution:
    """Return the settings for the `middle` depth of a stepped campaign, which are coarser if it is slow."""
    coarsening = np.clip(Resolution(middle).seconds / _STEPPED_SECONDS, 1, _STEPPED_COARSENING)
    return Resolution(middle, min(kept, float(1 - (1 - KEPT_INFORMATION) * coarsening**2)))


def frozen_method(error: float) -> Method:
    """Return the frozen approximation, for a crossing at which it has this `error`."""
    return _approximation(frozen_traces, error, _FROZEN_SECONDS)


def _approximation(traces: Callable[[Crossing], Array], error: float, seconds: float) -> Method:
    """Return the method whose `traces` take N0 and T1 as known, with an allowance for their fit.

    Its error may have either sign. What exceeds the accuracy at an end is therefore added to the limit.
    """
    weakening = max(error - ACCURACY_AT_AN_END, 0)

    def both(crossing: Crossing) -> Array:
        known = traces(crossing) / (1 + weakening) ** np.array([2, 4])
        return np.array([known, known * crossing.fitted_fraction ** np.array([1, 2])])

    return Method(_QUADRATURE_ERROR + error + weakening, seconds, both)


def _finite_scan(chosen: Resolution) -> Method:
    """Return the method that gives the `true_traces` of any crossing, as finely as the `chosen` settings do.

    They are NaN if those need too much memory.
    """
    if chosen.seconds == math.inf:
        return Method(math.inf, 0, lambda _: np.full((2, 2), np.nan))

    def traces(crossing: Crossing) -> Array:
        return true_traces(chosen if crossing is chosen.crossing else Resolution(crossing, chosen.kept))

    error = ACCURACY_AT_AN_END if chosen.crossing.is_at_an_end else ACCURACY
    error += (KEPT_INFORMATION - chosen.kept) / 2 if chosen.kept else math.inf
    return Method(error, chosen.seconds, traces, chosen)
