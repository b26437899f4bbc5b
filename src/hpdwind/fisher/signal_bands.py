"""The signal's covariance S as a band matrix, for an axion field that loses its memory many times in a scan.

Two pushes that come a lag τ apart, around the time T, have the covariance p(T)² Re[χ(τ) exp(i(ω(T) − m)τ)]. Here p is
the push's rms, and χ(τ) the mean of exp(−iδτ) over the line. This dies away within a few coherence times, and changes
only slowly with T, however fast the beats are. See docs/numerics.md, "The signal".

χ falls as τ^−2.5, and is faded out by τ = 16 over the line's rms width. So S is a band matrix too. The weights that
gather a pair of pushes on the Gauss points are polynomials in τ, and are tabulated once. Both forms give the same S,
and each component of the halo takes the quicker one.
"""

import math
from functools import cache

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
        later = scipy.interpolate.make_interp_spline(known, later, axis=2, check_finite=False)(rows)
    result[:, :, first : last + 1] = later
    return result.reshape(*result.shape[:4], -1)


def _gathered(
    resolution: Resolution, component: SeenComponent, starts: Array, known: Array, order: int
) -> Array:
    """Return the `_push_covariances` of interval 0 and the `known` ones, with an axis for the intervals reached.

    The first samples are at the `starts` (s). Within an interval, the covariance is computed at `order` nodes.
    """
    interval, reach = resolution.interval, component.memory / resolution.interval
    lengths, nodes = np.minimum(starts / interval, 1), _gauss_nodes(order) - 1
    earlier = starts[:, None, None] + interval * (np.append(0, known)[:, None] + nodes)
    earlier[:, 0] = starts[:, None] + interval * lengths[:, None] * nodes
    fractions, weights = resolution.time_rule(component, min(reach, 1))
    lags = interval * (np.arange(math.ceil(reach))[:, None] + fractions)
    values = _covariances(resolution, component, earlier, lags) * np.tile(weights * interval**2, order)

    is_pushed_early = values[:, :, 0].any()  # if not, any shares will do for interval 0
    shares = _pair_shares(np.append(1, lengths if is_pushed_early else 1), fractions, order)[:, None, :, None]
    pairs = np.concatenate([values[:, :, :1] @ shares[:, :, 1:], values[:, :, 1:] @ shares[:, :, :1]], axis=3)
    same, following = pairs.reshape(*pairs.shape[:5], PUSH_POINTS, PUSH_POINTS).swapaxes(4, 5)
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
    variance, detuning = resolution.faded_push(table) ** 2, crossing.decay.frequency(table) - crossing.mass
    middles = earlier[:, :, None, :, None] + lags[:, None] / 2
    both = np.interp(middles, table, variance + 1j * detuning, left=0)
    covariances = both.real * np.abs(coherence) * np.cos(both.imag * lags[:, None] + np.angle(coherence))
    return np.reshape(covariances, (*covariances.shape[:4], -1))


def _pair_shares(lengths: Array, lags: Array, order: int) -> Array:
    """Return the weights that gather pairs of pushes on the Gauss points; shape (2, lengths, order × lags, 4 × 4).

    The earlier push lies in an interval of one of the `lengths`, where the covariance is known at `order` Gauss nodes.
    The later one comes one of the `lags` later, in the same interval or in the next, which is whole. Both are
    fractions of a whole interval. A short interval is a small copy of a whole one, and so are the parts of later ones
    that its partners reach.
    """
    table, lengths, lags = _whole_pair_shares(order)[:, None], lengths[:, None, None], lags[:, None]
    shares = lengths * gauss_shares(table.shape[2], lags / np.maximum(lengths, lags))[:, :, 0] @ table
    begins = np.array(np.broadcast_arrays(1 - lengths, np.maximum(lags - lengths, 0)))
    reached = gauss_shares(PUSH_POINTS, begins + lengths * _gauss_nodes(PUSH_POINTS))
    shares = shares.reshape(*shares.shape[:3], -1, PUSH_POINTS) @ reached
    shares = shares.reshape(*shares.shape[:3], order, -1).swapaxes(2, 3)
    return shares.reshape(2, len(lengths), -1, PUSH_POINTS**2)


@cache
def _whole_pair_shares(order: int) -> Array:
    """Return the `_pair_shares` of a whole interval, with the shape (2, lags, order × 4 × 4).

    They are polynomials in the lag, and are given at as many Gauss nodes as fix them.
    """
    nodes, weights = gauss_legendre(order // 2 + PUSH_POINTS, np.array([0.0, 1.0]))
    lags, in_same = _gauss_nodes(order + 2 * PUSH_POINTS - 1)[:, None], np.array([1, 0])[:, None, None]
    widths = np.array([1 - lags, lags])  # of the parts with partners in the same interval, and in the next
    times = 1 - lags * in_same - widths * nodes
    earlier, later = (gauss_shares(PUSH_POINTS, each) for each in (times, times + lags + in_same - 1))
    at_nodes = gauss_shares(order, times) * (widths * weights)[..., None]
    return np.einsum("slno,slnp,slnq->slopq", at_nodes, earlier, later).reshape(2, len(lags), -1)


@cache
def _gauss_nodes(count: int) -> Array:
    return gauss_legendre(count, np.array([0.0, 1.0]))[0]
