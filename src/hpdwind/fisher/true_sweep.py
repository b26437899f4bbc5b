"""The information in one finite scan on its true sweep (Eq. 58), by plain linear algebra.

A wave that lies δ = m v²/2 above the mass changes lnN at a rate ∝ cos(Φ(t) − δt + φ), with Φ = ∫(ω − m) dt and a random
phase φ. So S = U Uᵀ, where U has a cosine and a sine column for each δ. With B = L Lᵀ and W = L⁻¹U, the trace of S B⁻¹
is that of WᵀW, and the trace of its square is ‖WᵀW‖². Nothing is frozen at the resonance. See docs/numerics.md, "The
true sweep".
"""

import math
from functools import lru_cache

import numpy as np
import scipy

from ..arrays import Array
from ..physics.apparatus import Apparatus
from ..physics.halo import Halo, Winds
from ..physics.quadrature import gauss_legendre
from ..physics.signal import push_variance
from .finite_scan import PUSH_POINTS, FiniteScan, push_shares
from .points import Points
from .resolution import MIN_OFFSETS, PANEL_NODES, PANEL_PHASE, SPARE_NODES, Resolution, detuning_count

_NEGLIGIBLE_OFFSETS = 1e-9  # a range of offsets that only the rounding of the scan's length has made
_MAX_RULE = 32  # offsets in one Gauss rule; more are split into panels


def true_traces(point: Points, resolution: Resolution, winds: Winds) -> Array:
    """Return Tr[S B⁻¹] and Tr[(S B⁻¹)²] of one scan at g = 1/GeV, averaged over the sample offsets and the `winds`.

    The `point` and its `resolution` are single ones. The result has the shape (2, 2). Its first row takes N0 and T1 as
    known, as the paper does. In the second they are fitted, as a search has to do.
    """
    total = np.zeros((2, 2))
    for weight, scan in _scans_at_offsets(
        point.apparatus, float(resolution.interval), int(resolution.offsets)
    ):
        for fraction, halo in winds:
            first, factor = signal_factor(scan, point, resolution, halo)
            if factor.size:
                total += weight * fraction * _traces(scan, first, factor)
    return total


@lru_cache(maxsize=1)
def _scans_at_offsets(apparatus: Apparatus, interval: float, offsets: int) -> list[tuple[float, FiniteScan]]:
    """Return the scan at about so many `offsets` of its samples, each with its weight. Neighbouring masses share them.

    A late first sample leaves room for one sample less, so the offsets before and after that have a rule each.
    """
    whole, spare = divmod(float(apparatus.scan_duration) / interval, 1)
    if apparatus.readout.continuous:
        return [(1.0, FiniteScan(apparatus, interval, 0.0, round(whole + spare)))]
    scans: list[tuple[float, FiniteScan]] = []
    for low, high, intervals in ((0, spare, int(whole)), (spare, 1, int(whole) - 1)):
        if high - low > _NEGLIGIBLE_OFFSETS:
            count = max(math.ceil(offsets * (high - low)), MIN_OFFSETS)
            panels = math.ceil(count / _MAX_RULE)
            starts, weights = gauss_legendre(math.ceil(count / panels), np.linspace(low, high, panels + 1))
            scans += zip(
                weights,
                (FiniteScan(apparatus, interval, s * interval, intervals) for s in starts),
                strict=True,
            )
    return [(weight, scan) for weight, scan in scans if scan.size > 0]


def _traces(scan: FiniteScan, first: int, factor: Array) -> Array:
    """Return the array of `true_traces` for one offset and wind, from the result of `signal_factor`."""
    if factor.shape[1] > len(factor):  # fewer columns then give the same S
        lower, order, rank, _ = scipy.linalg.lapack.dpstrf(factor @ factor.T, lower=True)
        factor = np.tril(lower)[np.argsort(order), :rank]
    whitened = scan.whiten(factor, first)
    known = whitened.T @ whitened
    absorbed = scan.fitted_shapes[first:].T @ whitened
    fitted = (known - absorbed.T @ absorbed) * (scan.size > len(absorbed))
    return np.array([[np.trace(gram), np.vdot(gram, gram)] for gram in (known, fitted)])


def signal_factor(scan: FiniteScan, point: Points, resolution: Resolution, halo: Halo) -> tuple[int, Array]:
    """Return the first reduced difference that the axion moves, and U of S = U Uᵀ from that one on.

    U is in rad/s at g = 1/GeV, and ends with the last difference that is moved. It is empty if the window lies after
    the last sample.
    """
    opens, closes = resolution.window(point)
    before_close = min(int(np.searchsorted(scan.edges, closes)), len(scan.edges) - 1)
    intervals = range(int(np.searchsorted(scan.edges, opens, "right")) - 1, before_close)
    if not intervals:
        return 0, np.empty((0, 0))
    span = scan.response.shape[1]
    first, end = max(intervals.start - span + 1, 0), min(intervals.stop, scan.size)
    columns = []
    for part in halo.line:
        low, high = point.mass * np.array(part.energy_range)
        count = int(detuning_count(high - low, point.mass * part.energy_spread, closes - opens))
        detunings = low + (high - low) * (np.arange(count) + 0.5) / count
        pushes = np.zeros((end - first + span - 1, PUSH_POINTS, count), complex)
        # The time before the first sample is shorter than the other intervals, and is integrated apart.
        for begin, stop in ((intervals.start, 1), (max(intervals.start, 1), intervals.stop)):
            if begin < stop and scan.edges[stop] > 0:
                edges = scan.edges[begin : stop + 1]
                pushes[begin - first : stop - first] = _integrate_pushes(point, resolution, edges, detunings)
        moved = sum(scan.response[first:end, k, None] @ pushes[k : k + end - first] for k in range(span))
        weights = part.density(detunings / point.mass)
        columns.append(np.squeeze(moved, axis=1) * np.sqrt(weights * part.strength / weights.sum()))
    amplitude = scan.apparatus.signal_amplitude * np.sqrt(push_variance(halo))
    return first, amplitude * np.hstack(columns).view(float)


def _integrate_pushes(point: Points, resolution: Resolution, edges: Array, detunings: Array) -> Array:
    """Return ∫ exp i(Φ − δt) dt over the even intervals between the `edges`, shared among the Gauss points of each.

    The shape is (intervals, 4, detunings). Outside the window of the `resolution`, the integrand fades to zero.
    """
    decay, mass, length = point.apparatus.decay, float(point.mass), edges[1] - edges[0]
    top, bottom = decay.frequency(np.array(resolution.window(point))) - mass
    phase = length * max(top - detunings[0], detunings[-1] - bottom)
    panels = math.ceil(phase / PANEL_PHASE)
    nodes = math.ceil(SPARE_NODES + (PANEL_NODES - SPARE_NODES) * phase / panels / PANEL_PHASE)
    fractions, weights = gauss_legendre(nodes, np.linspace(0, 1, panels + 1))
    times = edges[:-1, None] + length * fractions
    beat = decay.frequency(times) - mass
    outside = np.maximum(beat - resolution.highest, resolution.lowest - beat) / resolution.fade
    push = length * weights * _fade_out(outside) * np.exp(1j * decay.phase(times, mass))
    # exp(−iδt) is one factor for the start of the interval, times one for the time within it.
    shared = (push[:, None] * push_shares(fractions).T).reshape(-1, len(fractions))
    within = (shared @ _waves(length * fractions, detunings)).reshape(len(times), PUSH_POINTS, -1)
    return within * _waves(edges[:-1], detunings)[:, None]


def _waves(times: Array, detunings: Array) -> Array:
    """Return exp(−iδt), of shape (times, detunings). These are evenly spaced, so a column follows from the last."""
    waves = np.empty((len(times), len(detunings)), complex)
    waves[:, 0] = np.exp(-1j * times * detunings[0])
    waves[:, 1:] = np.exp(-1j * times * (detunings[1] - detunings[0]))[:, None]
    return np.cumprod(waves, axis=1, out=waves)


def _fade_out(depth: Array) -> Array:
    """Return a taper that falls from 1 at `depth` ≤ 0 to 0 at `depth` ≥ 1. It is so smooth that it makes no step."""
    return np.cos(np.pi / 2 * np.sin(np.pi / 2 * np.clip(depth, 0, 1)) ** 2) ** 2
