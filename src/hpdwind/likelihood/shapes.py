"""The shapes that a stretch's mean may have, as columns over its differences. The first ones matter most."""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import legvander

from ..arrays import Array
from ..physics.cell import Cell

_MIN_DEGREE, _DEGREES_PER_ROOT = 8, 8  # the first try has more, by the root of the stretch's length in T1
_WALL_TERMS = 6


class Shapes(NamedTuple):
    """`first` gives so many of them. `usual` is how many to try."""

    first: Callable[[int], Array]
    usual: int


def polynomials(size: int, places: Array | None, span: float) -> Shapes:
    """Of the time. The samples lie at the `places`, or evenly, over a `span` in units of T1."""
    return Shapes(
        lambda degree: _even_polynomials(size, degree) if places is None else _polynomials(places, degree),
        _MIN_DEGREE + int(_DEGREES_PER_ROOT * np.sqrt(span)),
    )


def _centred(values: Array) -> Array:
    return 2 * (values - values[0]) / (values[-1] - values[0]) - 1


def _polynomials(places: Array, degree: int) -> Array:
    return np.ascontiguousarray(np.diff(legvander(_centred(places), degree)[:, 1:], axis=0))


@lru_cache(maxsize=8)
def _even_polynomials(size: int, degree: int) -> Array:
    return _polynomials(np.arange(size + 1.0), degree)


def wall_shapes(cell: Cell, frequencies: Array, interval: float) -> Shapes:
    """By Eq. 25 the fall in one interval depends on the frequency alone. The first shape is the `cell`'s own fall.

    The others are powers of the frequency, and allow for a B0 or a gradient that differs. With a constant, the
    first shape already stands for the first power.
    """
    fall = cell.wall_height(cell.crossing_time(frequencies) + interval) - cell.wall_height_at(frequencies)

    def first(count: int) -> Array:
        powers = np.delete(legvander(_centred(frequencies), max(count - 1, 1)), 1, axis=1)
        # In a short scan the fall is nearly constant, and the fit could not tell the first two apart.
        return np.asarray(np.linalg.qr(np.column_stack([fall, powers])[:, :count])[0])

    return Shapes(first, _WALL_TERMS)
