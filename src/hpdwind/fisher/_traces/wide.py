"""The traces of one crossing whose line is much wider than B⁻¹ can resolve, as in a slow sweep.

The signal is then noise with a spectrum of its own at each moment. The speed that leads by y beats at
ν = (x + y) step / 2, and pairs with each speed whose beat ν′ is an alias of ±ν. With w the line's density,

    Tr[(S B⁻¹)²] = (step/2) ∫ dy w(y) ∫ dν W(ν) Σ_ν′ W(ν′) w(y + 2 (ν′ − ν) / step).
"""

import numpy as np

from ...arrays import Array
from ...physics.halo import Halo
from ...physics.quadrature import gauss_legendre
from ..crossing import Crossing, Traces
from ..line import Distribution, Line, speed_distribution
from ..weighting import EDGES, LAST_RESOLVED, RESOLVED_CELLS, Weighting, tail_integrals

_ALIASES = np.arange(-2 * LAST_RESOLVED, 2 * LAST_RESOLVED + 1)
_MERGED_SHARE = 0.01  # of the weight; the cells below it are taken as one
_GRADING = 3.0 ** np.arange(-1, 7)  # in x, of the panels around the speed that the start of the scan cuts


def fade_in(depth: Array) -> Array:
    """Return a taper that rises smoothly from 0 at `depth` ≤ 0 to 1 at `depth` ≥ 1."""
    return np.sin(np.pi / 2 * np.sin(np.pi / 2 * np.clip(depth, 0, 1)) ** 2) ** 2


def wide_traces(crossing: Crossing, weighting: Weighting, line: Line) -> Traces:
    """Return the traces of one crossing far from the ends of the scan, for a wide line of unit strength."""
    centre = crossing.lead * line.reference.mean_energy
    limits = centre - crossing.before, centre + crossing.after
    return _traces(crossing, weighting, np.zeros(1), np.ones(1), line.lags, limits)


def cut_wide_traces(
    crossing: Crossing,
    weighting: Weighting,
    halo: Halo,
    limits: tuple[float, float],
    resolution: float,
    slowest: float = 0,
) -> Traces:
    """Return the part of a wide line's traces that comes from between the `limits` of x.

    Beats slower than `slowest` cycles in a unit of x are left out. Faster ones fade in over an octave and a half, so
    that the cells of W do not show.
    """
    leads, shares = [], []
    grading = _GRADING if resolution >= 1 else _GRADING[1::2]
    cuts = np.add.outer(np.negative(limits), np.concatenate([[0], grading, -grading])).ravel() / crossing.lead
    for part in halo.line:
        low, high = part.energy_range
        edges = np.linspace(np.sqrt(2 * low), np.sqrt(2 * high), int(4 * resolution) + 2)
        speeds, widths = gauss_legendre(4, np.union1d(edges, np.sqrt(2 * cuts[(cuts > low) & (cuts < high)])))
        weights = part.density(speeds**2 / 2) * speeds * widths
        leads.append(crossing.lead * speeds**2 / 2)
        shares.append(weights * part.strength / weights.sum())
    return _traces(
        crossing,
        weighting,
        np.concatenate(leads),
        np.concatenate(shares),
        speed_distribution(halo),
        limits,
        slowest,
    )


def _traces(
    crossing: Crossing,
    weighting: Weighting,
    leads: Array,
    shares: Array,
    partners: Distribution,
    limits: tuple[float, float],
    slowest: float = 0,
) -> Traces:
    """Return the integral at the top of this file. The axes are the first speed, its beat ν, and the alias."""
    step, lead, power = crossing.step, crossing.lead, 2 * weighting.order
    merged = min(max(int(np.searchsorted(EDGES, weighting.quantile(_MERGED_SHARE)[0])), 1), RESOLVED_CELLS)
    weights = np.add.reduceat(weighting.squared()[0], [0, *range(merged, len(EDGES) - 1)])
    edges = np.concatenate([-EDGES[: merged - 1 : -1], [0], EDGES[merged:]])
    beats, widths = (edges[1:] + edges[:-1]) / 2, np.diff(edges)
    weights = np.append(weights[::-1], weights)
    if slowest:
        weights *= fade_in(np.log(np.abs(beats) / (slowest * step)))
    low, high = ((limit + leads[:, None]) * step / 2 for limit in limits)
    weights = weights * np.diff(np.clip(edges, low, high)) / widths

    def transfer(cycles: Array) -> Array:
        return np.where(np.abs(cycles) < LAST_RESOLVED, np.sinc(cycles) ** power, 0)

    resolved = np.flatnonzero(np.abs(beats) < LAST_RESOLVED)
    near, near_edges = beats[resolved, None], edges[resolved[0] : resolved[-1] + 2, None]
    alike = (
        partners.density((leads[:, None] + 2 * _ALIASES / step) / lead) / lead @ transfer(near + _ALIASES).T
    )
    # The partner with the opposite beat moves through the line within one cell, so it is averaged over that.
    passed = partners.below((leads[:, None, None] + 2 * (_ALIASES - 2 * near_edges) / step) / lead)
    opposite = -np.diff(passed, axis=1) * step / (4 * widths[resolved, None]) * transfer(_ALIASES - near)
    # Partners in the tail of W come in both signs. Pairs of a resolved and such a beat are all counted here.
    paired = 2 * _tail_partners(crossing, weighting.order, partners, 2 * beats / step - leads[:, None])
    paired[:, resolved] *= 2 * np.sin(np.pi * near[:, 0]) ** power
    paired[:, resolved] += alike + opposite.sum(axis=-1)

    def weight_up_to(cycles: Array) -> Array:
        blind = np.clip(cycles, -2 * slowest * step, 2 * slowest * step)
        return weighting.up_to(cycles.T)[0] - weighting.up_to(blind.T)[0]

    return Traces(
        shares @ (weight_up_to(high) - weight_up_to(low)), step / 2 * shares @ (weights * paired).sum(axis=1)
    )


def _tail_partners(crossing: Crossing, order: int, partners: Distribution, x: Array) -> Array:
    """Return ∫ (πν′)⁻²ᵖ w(2ν′/step − x) dν′ over |ν′| > LAST_RESOLVED, interpolated in `x`."""
    step, lead, tail = crossing.step, crossing.lead, EDGES[RESOLVED_CELLS:]
    places = np.unique(np.quantile(x, np.linspace(0, 1, 128)))
    total = np.zeros(len(places))
    for side in (-1, 1):
        passed = partners.below((2 * side * tail / step - places[:, None]) / lead)
        total += side * np.diff(passed) @ (tail_integrals(order) / np.diff(tail)) * step / 2
    return np.asarray(np.interp(x, places, total))
