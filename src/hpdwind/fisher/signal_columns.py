"""The factor U of the signal's covariance S = U Uᵀ on the true sweep, for a field that stays in phase for long.

A wave that lies δ = m v²/2 above the mass changes lnN at a rate ∝ cos(Φ(t) − δt + φ), with Φ = ∫(ω − m) dt and a random
phase φ. So U has a cosine and a sine column for each wave.
"""

import math
from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..arrays import Array
from ..physics.quadrature import gauss_shares
from .finite_scan import PUSH_POINTS
from .resolution import Resolution
from .waves import SeenComponent, line_waves, phase_factors


def signal_columns(resolution: Resolution, component: SeenComponent) -> Iterator[tuple[Array, Array]]:
    """Yield the columns of one `component` for each group of sample offsets, and the rms amplitudes of its waves.

    A wave moves a reduced difference by the integral of the response times the push times exp(−iδt). The real and the
    imaginary part of that are its two columns, in rad/s. They have the shape (offsets, the group's rows, 2 × waves),
    and are yet to be multiplied by the amplitudes, which have the shape (winds, 2 × waves).
    """
    crossing, interval, span = resolution.crossing, resolution.interval, resolution.averages + 2
    (opens, closes), (fractions, weights) = resolution.window, resolution.time_rule(component)
    detunings, variances = line_waves(crossing, component, closes - opens)
    shares = gauss_shares(PUSH_POINTS, fractions).T * weights
    # exp(−iδt) is one factor for the start of a difference's intervals, times this one for the time since then.
    within = phase_factors(interval * (np.arange(span)[:, None] + fractions), detunings)

    def push(times: Array) -> Array:
        return resolution.faded_push(times) * np.exp(1j * crossing.decay.phase(times, crossing.mass))

    for scan, starts, _, rows in resolution.offsets:
        edges = starts[:, None] + interval * np.arange(rows.start - 1, rows.stop + span - 2)
        times = edges[..., None] + interval * fractions
        met = (times >= np.maximum(starts, opens)[:, None, None]) & (times <= closes)
        pushes, responses = np.zeros(times.shape, complex), scan.response[rows] @ shares
        pushes[met] = interval * push(times[met])
        terms = sliding_window_view(pushes, span, axis=1).mT * responses
        moved = np.tensordot(terms, within)
        moved *= phase_factors(edges[:, : len(responses)], detunings)
        for offset in np.flatnonzero(opens < starts):  # the pushes before the first sample
            times = starts[offset] * fractions
            met = (times >= opens) & (times <= closes)
            terms = starts[offset] * responses[0, 0, met] * push(times[met])
            moved[offset, 0] += _sum_waves(terms, times[met], detunings)
        yield moved.view(float), np.sqrt(variances).repeat(2, axis=1)


def _sum_waves(terms: Array, times: Array, detunings: Array) -> Array:
    """Return `terms` @ `phase_factors`. Each detuning is a coarse one plus a fine one, so two small tables will do."""
    count = math.isqrt(len(detunings) - 1) + 1
    coarse = phase_factors(times, detunings[0] + (detunings[1] - detunings[0]) * count * np.arange(count))
    fine = phase_factors(times, detunings[:count] - detunings[0])
    return ((terms * coarse.T) @ fine).ravel()[: len(detunings)]
