"""The Fresnel integral F and the logarithm in plain arithmetic, which the compiler can apply to many values at once.

A library's functions take one value at a time. These work in single precision, which is ample for them and fits twice
as many values into an instruction.
"""

import math

import numpy as np
from scipy.special import wofz

from ....arrays import Array
from ....compiled import fast, inner
from ....physics.signal import FULL_STEP

single = np.float32

_KNEE, _TERMS = 2.0, 14  # the envelopes are polynomials in u = 1 / (1 + x / knee), good to 2e-6
_SERIES = 6  # terms; the sine and cosine are then good to 1e-6
_SINE = np.array([(-1) ** k / math.factorial(2 * k + 1) for k in range(_SERIES)], single)
_COSINE = np.array([(-1) ** k / math.factorial(2 * k) for k in range(_SERIES)], single)
_LOGARITHM = np.array([2 / (2 * k + 1) for k in range(5)], single)  # the series of 2 artanh(r) / r in r²
_SETTLED = np.diag([1 / 2, 1 / 2, 1 / 4])  # row n: F's n-th integral without its ringing, in 1, x and x²
_ZERO, _ONE, _TWO, _PI, _LN_2 = map(single, (0, 1, 2, math.pi, math.log(2)))
_ROOT_OF_HALF = single(math.sqrt(0.5)).view(np.int32)


def _envelopes() -> Array:
    """Return polynomials in 2u − 1 for the envelopes E / u, shape (real or imaginary, times integrated, term).

    For x ≥ 0, F and its two integrals are each a polynomial in x plus the ringing E(x) exp(iπx²/2). E₀ is a Faddeeva
    function, and the other two follow from the integrals in `physics.signal`.
    """
    u = (np.polynomial.chebyshev.chebpts1(4 * _TERMS) + 1) / 2
    x = _KNEE * (1 / u - 1)
    zeroth = -FULL_STEP * wofz(np.sqrt(np.pi) * FULL_STEP * x)
    first = x * zeroth + 1j / np.pi
    second = (x * first + 1j / np.pi * zeroth) / 2
    fits = np.polynomial.polynomial.polyfit(2 * u - 1, np.transpose([zeroth, first, second] / u), _TERMS - 1)
    return np.ascontiguousarray([fits.real.T, fits.imag.T], single)


_ENVELOPES = _envelopes()


@inner
def _ringing(turns: Array, u: Array, times: int) -> None:
    """Replace `turns` and `u` by the real and imaginary part of E(u) exp(2πi turns), for F integrated so many `times`.

    The sine and cosine are summed for half the angle, where their series are short, and then doubled.
    """
    for lane in range(len(u)):
        half, centred = _PI * turns[lane], _TWO * u[lane] - _ONE
        square, sine, cosine, along, across = half * half, _ZERO, _ZERO, _ZERO, _ZERO
        for term in range(_SERIES - 1, -1, -1):
            sine, cosine = sine * square + _SINE[term], cosine * square + _COSINE[term]
        for term in range(_TERMS - 1, -1, -1):
            along = along * centred + _ENVELOPES[0, times, term]
            across = across * centred + _ENVELOPES[1, times, term]
        sine *= half
        cosine, sine = u[lane] * (_ONE - _TWO * sine * sine), u[lane] * _TWO * sine * cosine
        turns[lane], u[lane] = along * cosine - across * sine, along * sine + across * cosine


@fast
def fresnel_integrals(
    places: Array, times: int, factors: Array, real: Array, imaginary: Array, singles: Array
) -> None:
    """Write `factors` times F(x) = ∫₀ˣ exp(iπt²/2) dt, integrated 0, 1 or 2 more `times`, into `real` and `imaginary`.

    `places` holds x. These four arrays have the shape (lanes,). `singles` is float32 scratch of shape (2, lanes).
    """
    first, second = singles[0], singles[1]
    for lane in range(len(places)):
        turns = places[lane] * places[lane] / 4
        first[lane] = turns - np.rint(turns)
        second[lane] = single(_KNEE) / single(_KNEE + abs(places[lane]))
    _ringing(first, second, times)
    constant, linear, quadratic = _SETTLED[times, 0], _SETTLED[times, 1], _SETTLED[times, 2]
    turned = 1 / (4 * math.pi) if times == 2 else 0.0
    for lane in range(len(places)):
        x = abs(places[lane])
        settled = constant + x * (linear + x * quadratic)
        factor = factors[lane] if times == 1 else math.copysign(factors[lane], places[lane])
        real[lane] = factor * (settled - turned + first[lane])
        imaginary[lane] = factor * (settled + turned + second[lane])


@inner
def logarithm(value: np.float32) -> np.float32:
    """Return ln(`value`) in single precision for a positive value, from its binary exponent and a short series."""
    exponent = np.int32(np.int32(single(value).view(np.int32) - _ROOT_OF_HALF) >> 23)
    significand = np.int32(single(value).view(np.int32) - (exponent << 23)).view(np.float32)  # from √½ to √2
    ratio = (significand - _ONE) / (significand + _ONE)
    series = _ZERO
    for term in range(len(_LOGARITHM) - 1, -1, -1):
        series = series * ratio * ratio + _LOGARITHM[term]
    return single(exponent) * _LN_2 + ratio * series
