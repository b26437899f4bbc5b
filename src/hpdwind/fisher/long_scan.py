"""The true sweep of a scan that is long against every correlation, where the matrices become their spectra.

If the axion's field and the noise both lose their memory many times while the signal is seen, S and B are Toeplitz
matrices that change slowly along the scan. The trace of their product is then an integral over their spectra (Szegő's
theorem; Whittle's likelihood): Tr[(S B⁻¹)ⁿ] = ∫ dt/Δt ∫ dν [S(t, ν) / N(t, ν)]ⁿ. This costs the same for any number of
samples. See docs/numerics.md, "A long scan".
"""

import math
from itertools import product

import numpy as np

from ..arrays import Array
from ..physics.quadrature import gauss_legendre
from .crossing import ALIAS_CYCLES, KEPT_INFORMATION, Crossing
from .line import speed_distribution
from .weighting import BASE_EDGES

# The Gauss rule in time has panels across each part of the line, and on each side of it.
_LINE_PANELS, _BEAT_PANELS, _PANEL_NODES = 8, 8, 3
_LINE_CELLS = 64  # in frequency, across each part of the line
_LEAST_BEAT = 1e-20  # cycles a sample, which stands for 0 in a sinc
_HALF_WIDTH = 1.8  # of a line, in rms widths
# The limit's error times the number of correlation times for which the signal is seen, and how much more it is if
# the scan starts within the line.
_ERROR_PER_CORRELATION, _MORE_FOR_A_CUT_LINE = 1.3, 2.5
_CUT_LINE_REACH = 0.5  # half ranges from the line's centre to the scan's start, at which that is halved
# The same over the `slow_fraction` and over its cube. The first is the fading of a step, which is left out here.
_ERROR_PER_SLOW_FRACTION, _ERROR_PER_SLOW_CUBED = 0.3, 60


def long_scan_error(crossing: Crossing) -> float:
    """Return a bound on the relative error of the limit from `long_scan_traces`, against the full matrices.

    Its factors were measured against the finite scan, with N0 and T1 known and fitted.
    """
    width, correlation = crossing.seen_width(crossing.line.narrowest), crossing.correlation_time
    half_range = _HALF_WIDTH * crossing.mass * crossing.line.narrowest + np.pi / correlation
    first, last = crossing.time_at(crossing.centre + np.array([half_range, -half_range]))
    if first == last:
        return math.inf
    correlations = (last - first) / (correlation + 1 / width)
    lead, slow = max(crossing.detuning_range[0] - crossing.centre, 0) / half_range, crossing.slow_fraction
    error = (
        _ERROR_PER_CORRELATION + _MORE_FOR_A_CUT_LINE / (1 + (lead / _CUT_LINE_REACH) ** 2)
    ) / correlations
    return float(error + _ERROR_PER_SLOW_FRACTION * slow + _ERROR_PER_SLOW_CUBED * slow**3)


def long_scan_traces(crossing: Crossing) -> Array:
    """Return Tr[S B⁻¹] and Tr[(S B⁻¹)²] at g = 1/GeV, averaged over the winds."""
    line, interval, order = crossing.line, crossing.interval, crossing.weighting.order
    times, lengths = _times(crossing)
    frequencies = crossing.decay.frequency(times)[:, None]
    # Detunings are counted in cycles a sample. The cells in ν resolve both the noise and the line's alias.
    to_cycles = crossing.mass * interval / (2 * np.pi)
    detunings, slowest = (frequencies / crossing.mass - 1) * to_cycles, interval / (2 * crossing.duration)
    beats = detunings - to_cycles * line.energy_grid(_LINE_CELLS)
    fixed = np.append(0, BASE_EDGES[slowest < BASE_EDGES])
    edges = np.sort(np.hstack([np.tile(fixed, (len(times), 1)), np.abs(beats - np.round(beats))]))
    cycles = (edges[:, 1:] + edges[:, :-1]) / 2
    noise = crossing.point.apparatus.noise(frequencies, interval).spectrum(np.maximum(cycles, slowest))

    # At each time, only those aliases count that lie within the line.
    seen = beats.round().clip(-ALIAS_CYCLES[order - 1], ALIAS_CYCLES[order - 1])
    lowest, signal = seen.min(axis=1, keepdims=True), np.zeros((len(line.winds), *cycles.shape))
    for alias, side in product(range(int((seen - lowest).max()) + 1), (-1, 1)):
        beat = lowest + alias + side * cycles
        densities = [
            speed_distribution(halo).density((detunings - beat) / to_cycles) for _, halo in line.winds
        ]
        signal += np.array(densities) / (np.maximum(beat**2, _LEAST_BEAT**2)) ** order
    signal *= (np.sin(np.pi * np.maximum(cycles, _LEAST_BEAT)) / np.pi) ** (2 * order)  # the rest of sinc²ᵖ
    scale = np.pi * interval / crossing.mass * np.outer(line.strengths, crossing.push_variance(times))
    ratios = scale[..., None] * signal / noise
    cells = line.time_fractions[:, None, None] * lengths[:, None] / interval * 2 * np.diff(edges)
    return np.array([np.vdot(cells, ratios), np.vdot(cells, ratios**2)])


def _times(crossing: Crossing) -> tuple[Array, Array]:
    """Return the nodes and weights, in s, of a Gauss rule over the time in which the signal is seen."""
    inside = crossing.mass * crossing.line.energy_grid(_LINE_PANELS)
    highest, lowest = crossing.margins(KEPT_INFORMATION)
    nearest = min(crossing.mass * crossing.line.narrowest, crossing.unit)
    before = inside.max() + np.geomspace(nearest, highest - inside.max(), _BEAT_PANELS)
    after = inside.min() - np.geomspace(nearest, inside.min() - lowest, _BEAT_PANELS)
    edges = crossing.time_at(np.concatenate([before, inside, after]))
    edges = np.union1d(edges, np.linspace(edges.min(), edges.max(), _LINE_PANELS))
    return gauss_legendre(_PANEL_NODES, edges)
