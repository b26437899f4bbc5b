"""Following a smooth series that is known only modulo 1, as a lock-in's beat in turns per interval is.

Where the series' differences of some order are all small, a run of it can be unwrapped by itself. The runs, and the
lone values between them, are then joined by extrapolation. What fits nowhere is noise, and is left out.
"""

from itertools import pairwise

import numpy as np

from ..arrays import Array

MIN_RUN = 16
"""So many smooth values in a row are taken for a signal. Noise next to never gives such a run."""

TOLERANCE = 0.25
"""The largest miss of an extrapolation, in turns, that is not taken for a possible slip of a whole turn."""

# The largest smooth difference of each order, in turns. One or two bad readings cannot slip a turn and stay within it.
_SMOOTH = {1: 0.2, 2: 0.15, 3: 0.1}
_ALWAYS_SMOOTH, _ROUGH_MEDIANS = 0.03, 6  # a difference beyond these turns plus so many medians is rough too
_ENOUGH_COVERED = 0.9  # of the values that the best order's runs cover
_FITTED_VALUES, _TERMS = 24, 7  # the fewest values behind an extrapolation, and its polynomial's most terms
_SIGMAS = 4  # standard deviations that an extrapolation's error allows for
_JOINING_VALUES = 4  # at the start of a run, which must all meet the extrapolation
_LONE_MISS = 0.01  # turns by which a lone value may miss the extrapolation, beyond that one's error
_MAX_FAILURES = 8  # lone values in a row, after which only a whole run is believed


def wrapped(turns: Array) -> Array:
    """Return the `turns` less their nearest whole numbers."""
    return np.asarray(turns - np.rint(turns))


def extrapolate(index: Array, values: Array, targets: Array) -> tuple[Array, Array]:
    """Return a polynomial through the last `values` at the `targets` beyond their `index`, and its likely error.

    Its degree is that with the least error, which counts the next term and the scatter of the values.
    """
    count = max(_FITTED_VALUES, 2 * int(abs(targets[0] - index[-1])))
    index, values = index[-count:], values[-count:]
    known, wanted = (
        np.vander((each - index.mean()) / np.ptp(index), _TERMS, increasing=True) for each in (index, targets)
    )
    basis, triangle = np.linalg.qr(known)
    beyond, coefficients = np.linalg.solve(triangle.T, wanted.T), basis.T @ values
    scatter = np.linalg.norm(values - basis @ coefficients) / np.sqrt(len(values) - _TERMS)
    terms = coefficients[:, None] * beyond
    errors = np.abs(terms[1:]) + _SIGMAS * scatter * np.sqrt(1 + np.cumsum(beyond**2, axis=0))[:-1]
    degree = 1 + int(errors[1:].max(axis=1).argmin())
    return terms[: degree + 1].sum(axis=0), errors[degree]


def follow(index: Array, values: Array) -> tuple[Array, int]:
    """Return the unwrapped `values`, with NaN for those that cannot be followed, and how many of those are smooth.

    The `values` lie between −½ and ½, at the rising whole numbers `index`. Both have the shape (samples,). The result
    is open to a straight line of whole numbers: its first run begins with the smallest value and the smallest slope.
    """
    runs_of = {order: _runs(index, values, order) for order in _SMOOTH}
    covered = {order: sum(end - first for first, end in runs) for order, runs in runs_of.items()}
    # The highest order that does about as well as any, since a lower one overlooks more bad readings.
    order = max(each for each in _SMOOTH if covered[each] >= _ENOUGH_COVERED * max(covered.values()))
    followed, runs = np.full(len(values), np.nan), runs_of[order]
    if not runs:
        return followed, 0
    first, end = runs[0]
    followed[first:end] = _unwrap(values[first:end], order)
    _add_lone_values(index[::-1], values[::-1], followed[::-1], len(values) - first, len(values))
    lost = 0
    for (_, before), (first, end) in pairwise(runs):
        _add_lone_values(index, values, followed, before, first)
        run = _unwrap(values[first:end], order)
        expected, errors = _expected(index, followed, first, _JOINING_VALUES)
        misses = expected - run[:_JOINING_VALUES]
        offset, slope = np.rint(misses[0]), np.rint(misses[1] - misses[0])
        turns = offset + slope * np.arange(len(run))
        if max(errors.max(), np.abs(misses - turns[:_JOINING_VALUES]).max()) < TOLERANCE:
            followed[first:end] = run + turns
        elif max(np.nanmax(np.abs(followed)), np.abs(run).max()) <= 0.5:
            followed[first:end] = run  # nothing has wrapped, so this may be the next scan of a log
        else:
            lost += len(run)
    _add_lone_values(index, values, followed, runs[-1][1], len(values))
    return followed, lost


def _runs(index: Array, values: Array, order: int) -> list[tuple[int, int]]:
    """Return the start and the end of each long run without a gap, whose differences of this `order` are small."""
    if len(values) < MIN_RUN:
        return []
    sizes, has_no_gap = np.abs(wrapped(np.diff(values, order))), index[order:] - index[:-order] == order
    if not has_no_gap.any():
        return []
    # Several bad readings in a row can slip a turn in small steps, but not in steps as small as the usual ones.
    limit = min(_SMOOTH[order], _ALWAYS_SMOOTH + _ROUGH_MEDIANS * np.median(sizes[has_no_gap]))
    is_rough = (sizes > limit) & has_no_gap
    is_suspect = np.convolve(is_rough, np.ones(order + 1)) > 0
    breaks = 1 + np.flatnonzero((np.diff(index) > 1) | is_suspect[1:] | is_suspect[:-1])
    edges = np.concatenate([[0], breaks, [len(values)]])
    return [(edges[each], edges[each + 1]) for each in np.flatnonzero(np.diff(edges) >= MIN_RUN)]


def _unwrap(values: Array, order: int) -> Array:
    """Return the `values` plus the whole numbers that make their differences of this `order` smallest."""
    if not order:
        return wrapped(values)
    steps = _unwrap(np.diff(values), order - 1)
    return np.asarray(
        wrapped(values[0]) - values[0] + values + np.append(0, np.rint(steps - np.diff(values)).cumsum())
    )


def _expected(index: Array, followed: Array, first: int, count: int) -> tuple[Array, Array]:
    """Return what the `followed` values before the place `first` predict for the next `count`, and the errors."""
    reach = _FITTED_VALUES
    while True:  # to look no further back than needed, since a record may have very many gaps
        begin = max(first - reach, 0)
        known = begin + np.flatnonzero(~np.isnan(followed[begin:first]))
        if not begin or (
            len(known) and len(known) >= max(_FITTED_VALUES, 2 * abs(index[first] - index[known[-1]]))
        ):
            return extrapolate(index[known], followed[known], index[first : first + count])
        reach *= 2


def _add_lone_values(index: Array, values: Array, followed: Array, first: int, end: int) -> None:
    """Fill in `followed` from the place `first` to `end`, wherever a value continues those before it."""
    failures = 0
    for place in range(first, end):
        (expected,), (error,) = _expected(index, followed, place, 1)
        turns = np.rint(expected - values[place])
        if error < TOLERANCE and abs(expected - values[place] - turns) < error + _LONE_MISS:
            followed[place], failures = values[place] + turns, 0
        elif (failures := failures + 1) == _MAX_FAILURES:
            return
