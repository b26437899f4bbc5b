"""The signal's covariance S as a band matrix, for an axion field that loses its memory many times in a scan.

Two pushes that come a lag τ apart, around the time T, have the covariance p(T)² Re[χ(τ) exp(i(ω(T) − m)τ)]. Here p is
the push's rms, and χ(τ) the mean of exp(−iδτ) over the line. This dies away within a few coherence times, and changes
only slowly with T, however fast the beats are. See docs/numerics.md, "The signal".
"""

import math

import numpy as np
import scipy

from ..arrays import Array
from ..physics.quadrature import gauss_legendre, gauss_shares
from .finite_scan import PUSH_POINTS
from .resolution import Resolution
from .waves import SeenComponent, fade_out, line_waves, phase_factors

_TABULATED_TIMES = 1024  # between which the push and the frequency are taken as straight lines


def signal_bands(resolution: Resolution) -> list[Array]:
    """Return the bands of S in (rad/s)² for each group of sample offsets; shape (winds, offsets, differences, bands).

    Entry [i, l] of the last two axes is S[i, i + l]. Only the components `in_bands` count, so there may be no bands.
    """
    groups, winds = resolution.offsets, len(resolution.crossing.line.winds)
    if not resolution.in_bands or not groups:
        return [np.empty((winds, len(group.starts), 0, 0)) for group in groups]
    from .band_loops import through_response

    *others, pushes = (_push_covariances(resolution, component) for component in resolution.in_bands)
    for other in others:  # which have shorter memories
        pushes[..., : other.shape[-1]] += other
    ends = np.cumsum([len(group.starts) for group in groups])
    by_group = zip(groups, np.split(pushes, ends[:-1], axis=1), strict=True)
    return [through_response(group.scan.response, np.ascontiguousarray(own)) for group, own in by_group]


def _push_covariances(resolution: Resolution, component: SeenComponent) -> Array:
    """Return the covariance of the push on each Gauss point with those on later ones, for all sample offsets.

    The shape is (winds, offsets, intervals + 1, 4, 4 × intervals reached). The later points begin in the same interval.
    Interval 0 is the time before the first sample. A few of the others are computed, and the rest interpolated.
    """
    starts = np.concatenate([group.starts for group in resolution.offsets])
    count = max(group.scan.intervals for group in resolution.offsets) + 1
    reached = (resolution.window - [starts.max(), 0]) // resolution.interval + [0, 2]
    first, last = reached.clip(1, count - 1).astype(int)
    order, computed = resolution.band_rule(component)
    known, rows = np.unique(np.linspace(first, last, computed).round()), np.arange(first, last + 1)
    gathered = _gathered(resolution, component, starts, known, order)

    result = np.zeros((*gathered.shape[:2], count, *gathered.shape[3:]))
    result[:, :, 0], later = gathered[:, :, 0], gathered[:, :, 1:]
    if len(known) < len(rows):
        later = scipy.interpolate.make_interp_spline(known, later, axis=2)(rows)
    result[:, :, rows] = later
    return result.reshape(*result.shape[:4], -1)


def _gathered(
    resolution: Resolution, component: SeenComponent, starts: Array, known: Array, order: int
) -> Array:
    """Return the `_push_covariances` of interval 0 and the `known` ones, with an axis for the intervals reached.

    The first samples are at the `starts` (s). Within an interval, the covariance is computed at `order` nodes.
    """
    interval, nodes = resolution.interval, gauss_legendre(order, np.array([-1, 0]))[0]
    first_lengths = np.minimum(starts / interval, 1)
    earlier = starts[:, None, None] + interval * (np.append(0, known)[:, None] + nodes)
    earlier[:, 0] = starts[:, None] + interval * first_lengths[:, None] * nodes
    fractions, weights = resolution.time_rule(component, min(component.memory / interval, 1))
    lags = interval * (np.arange(math.ceil(component.memory / interval))[:, None] + fractions)
    values = _covariances(resolution, component, earlier, lags) * np.tile(weights * interval**2, order)

    shares = _pair_shares(np.append(1, first_lengths), fractions, order)
    pairs = np.concatenate([values[:, :, :1] @ shares[1:, None], values[:, :, 1:] @ shares[0]], axis=2)
    pairs = pairs.reshape(*pairs.shape[:4], 2, PUSH_POINTS, PUSH_POINTS)
    same, following = np.moveaxis(pairs, (4, 5), (0, 4))
    gathered = np.zeros((*same.shape[:4], len(lags) + 1, PUSH_POINTS))
    gathered[..., :-1, :] = same
    gathered[..., 1:, :] += following
    return gathered


def _covariances(resolution: Resolution, component: SeenComponent, earlier: Array, lags: Array) -> Array:
    """Return the covariances in 1/s² of the pushes at the `earlier` times with those the `lags` later, both in s.

    The times have the shape (offsets, intervals, nodes), and the lags (whole intervals, fractions). The result has the
    shape (winds, offsets, intervals, whole intervals, nodes × fractions).
    """
    crossing, interval, (opens, closes) = resolution.crossing, resolution.interval, resolution.window
    detunings, variances = line_waves(crossing, component, component.memory)
    coherence = np.moveaxis(phase_factors(lags, detunings) @ variances.T, 2, 0)
    coherence = (coherence * fade_out(2 * lags / component.memory - 1))[:, None, None, :, None]
    table = np.linspace(max(opens - interval, 0), closes + interval + component.memory / 2, _TABULATED_TIMES)
    middles = earlier[:, :, None, :, None] + lags[:, None] / 2
    phases = np.interp(middles, table, crossing.decay.frequency(table) - crossing.mass) * lags[:, None]
    variance = np.interp(middles, table, resolution.faded_push(table) ** 2, left=0)
    covariances = variance * np.abs(coherence) * np.cos(phases + np.angle(coherence))
    return np.reshape(covariances, (*covariances.shape[:4], -1))


def _pair_shares(lengths: Array, lags: Array, order: int) -> Array:
    """Return the weights that gather pairs of pushes on the Gauss points; shape (lengths, order × lags, 2 × 4 × 4).

    The earlier push lies in the last part of an interval, of one of the `lengths`, where the covariance is known at
    `order` Gauss nodes. The later one comes one of the `lags` later, in the same interval or in the next. Both are
    fractions of an interval.
    """
    nodes, weights = gauss_legendre(order // 2 + PUSH_POINTS, np.array([0.0, 1.0]))
    lengths, lags, in_same = lengths[:, None, None, None], lags[:, None, None], np.array([[1], [0]])
    spilling = np.minimum(lags, lengths)  # so much of the interval has its partners in the next
    widths = np.concatenate([lengths - spilling, spilling], axis=2)
    to_the_end = spilling * in_same + widths * nodes
    at_nodes = gauss_shares(order, 1 - to_the_end / np.where(lengths, lengths, 1))
    earlier, later = (gauss_shares(PUSH_POINTS, each - to_the_end) for each in (1, lags + in_same))
    products = (earlier[..., None] * later[..., None, :]).reshape(*to_the_end.shape, -1)
    shares = (at_nodes * (widths * weights)[..., None]).mT @ products
    return shares.transpose(0, 3, 1, 2, 4).reshape(len(lengths), order * len(lags), -1)
