"""The traces of one crossing near an end of the scan, where the samples themselves have to be solved for.

The overlap of two speeds then depends on more than their lag, and B⁻¹ is that of the finite scan. Samples that are
much closer than any scale of the problem are binned first. Throughout, `reach` is how far in x beyond the signal the
samples are still included in B.
"""

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import scipy

from ...arrays import Array
from ...physics.halo import Halo
from ...physics.quadrature import gauss_legendre
from ...physics.sampling import PHASE_AVERAGED
from ...physics.signal import FULL_STEP, sampled_step, speed_count
from ..crossing import CORE, MIN_COHERENCE_TIMES, SAMPLES_FOR_LINES, WORTH_BINNING, Crossing, Traces
from ..frozen import beat_overlaps, offset_count
from ..line import speed_distribution
from ..weighting import Weighting
from .toeplitz import solve_within
from .wide import cut_wide_traces, fade_in

_FINEST_STEP = 1 / 32  # in x; the fastest beat of the core then has 5 samples a cycle
_BINS_PER_SCALE = 24  # what binning loses is added back to first order, and the rest is below 0.3%
_SLOWEST_CORRECTED = 0.02  # cycles a bin; binning keeps slower beats, which an end of the scan changes
_SLOWEST_IN_WIDE = 0.07  # the same for a wide line, where slow beats would swamp the difference
_CORRECTION_PIECES = 48  # on which W is taken as constant in that correction
_FAR_BEATS = 100  # in x; beyond, ringing that starts at x = 1 has 1% of its weight left
_MISSED_REACH = 4  # times the distance from the step; the information falls as the cube of that
_MAX_SPEEDS = 400
_LEVER = 400  # samples further off than this many times the distance to the end add under 0.5%
_MAX_IN_FULL = 1500  # differences on a side, of a B that is not banded; its solve takes their square
_MAX_OF_A_COIL = 2500  # the condition of its B grows as their fourth power
_BEATS_ONLY = 0.1  # in x; if B⁻¹ joins less, a wide line's beats outweigh all that an end does
_PAIRED_STEPS, _PAIRED_WIDTH = 30, 0.3  # pairs serve a line under 1/30 of a step, or under this width in x
# The share of the weight whose beats are followed, and x × step over its cycles.
_BEATS_KEPT, _BEATS_MARGIN = 0.97, 8
_BINS_PER_WIDTH = 16  # of a wide line
_FADE = 0.7  # of the window's margin
# Its least points across the line's rms width, and between two samples.
_LATTICE_PER_WIDTH, _LATTICE_PER_STEP = 6, 24
# Each offset costs a product of two matrices.
_OFFSETS_PER_WIDTH, _MAX_WINDOW_OFFSETS, _AFFORDABLE_PRODUCTS = 200, 128, 2e8
_MAX_EXACT_PAIRS, _LAG_NODES = 600, 300  # beyond so many pairs of speeds, their overlap is interpolated
_MAX_IN_WINDOW = 700  # differences of a wide line; with more, an end costs under 0.5% beyond the plain cut
_FADED = 0.63  # the part of the fade that is lost to the information, which goes as its fourth power
_LATTICE_VALUES = 3e5  # of S, which take about as long as the rest of the route
_CROWDED_FROM_STEP = 4  # in x; with samples further apart, offsets are spaced quadratically
_COHERENCE = 10  # over the line's width: the lag in x at which the field's correlation has fallen to 0.1%


class _Run(NamedTuple):
    """The samples at several offsets that have equally many of them.

    `x` has the shape (offset, sample), and `shares` are the offsets' weights. B also includes so many `earlier` and
    `later` samples, which hold no signal.
    """

    x: Array
    shares: Array
    earlier: int
    later: int


class _Window(NamedTuple):
    """The range of x from `low` to `high` whose samples are solved for. S fades to zero over `fade` at each side."""

    low: float
    high: float
    fade: float


class _Lattice(NamedTuple):
    """The sizes of the calculation in a window.

    S is kept up to `band` differences from its diagonal, and is tabulated at `per_step` points of x between two
    samples. The traces are averaged over up to `offsets` sample offsets.
    """

    band: int
    per_step: int
    offsets: int


def end_traces(crossing: Crossing, weighting: Weighting, halo: Halo, resolution: float = 1) -> Traces:
    """Return the traces of one crossing near an end of the scan, for one `halo` of unit strength."""
    joined = crossing.step * weighting.correlation_length[0]
    width = crossing.lead * halo.energy_spread
    if crossing.is_wide(weighting, halo.narrowest_spread)[0] and joined < _BEATS_ONLY:
        return cut_wide_traces(crossing, weighting, halo, (-crossing.before, crossing.after), resolution)
    distance = min(
        abs(crossing.before - crossing.lead * halo.mean_energy) + width,
        crossing.after + width,
        crossing.before,
    )
    peak = crossing.peak_width(weighting)[0]
    scale, reach = max(min(peak, distance), 1), min(joined + 4 * crossing.step, _LEVER * max(distance, 1))
    # Pairs of speeds are cheap until their beats need hundreds. The lattice of the other route needs step² points.
    # That route also leans on `wide` for what binning loses, which a short scan does not allow.
    is_wide = width > max(1, crossing.step / _PAIRED_STEPS) or width > max(
        2 * peak, _PAIRED_WIDTH, min(MIN_COHERENCE_TIMES / crossing.length, 1)
    )
    route = _banded_traces if is_wide else _pair_traces
    return route(crossing, weighting, halo, scale, reach, resolution)


def _binned(crossing: Crossing, step: float, reach: float, resolution: float) -> tuple[Crossing, float]:
    """Return the crossing binned to about this `step`, if that is worthwhile, and the `reach` that is affordable."""
    noise, most = crossing.noise, math.inf
    if not np.isfinite(noise.bandwidth):
        most = _MAX_IN_FULL * min(resolution, 1.4) ** 2
    if noise.sampling.averages == PHASE_AVERAGED:
        most = _MAX_OF_A_COIL if np.isfinite(noise.bandwidth) else min(most, _MAX_IN_FULL)
    step = min(max(step, min(reach, crossing.length) / most), crossing.length / _BINS_PER_SCALE)
    sampled = crossing.binned(step) if step > WORTH_BINNING * crossing.step else crossing
    fewest = SAMPLES_FOR_LINES * min(resolution, 1) ** 2 if noise.has_lines else 0
    return sampled, float(np.clip(resolution * reach, fewest * sampled.step, most * sampled.step))


def _run(crossing: Crossing, phases: Array, shares: Array, low: float, high: float, reach: float) -> _Run:
    """Return the samples from the last below `low` to the first above `high`, at offsets of `phases` of a step."""
    step, margin = crossing.step, crossing.averages * crossing.step / 2
    start, middle = margin - crossing.before, phases.mean()
    last_in_scan = int(np.floor((crossing.after - margin - start) / step - middle + 1e-9))
    first = max(int(np.floor((low - start) / step - middle)), 0)
    last = min(max(int(np.ceil((high - start) / step - middle)), first + 1), last_in_scan)
    most = int(reach / step) + 1
    x = start + step * (phases[:, None] + np.arange(first, last + 1))
    return _Run(x, shares, min(first, most), min(last_in_scan - last, most))


def _runs(crossing: Crossing, low: float, high: float, reach: float, resolution: float) -> Iterator[_Run]:
    """Yield runs that together average over all offsets.

    A sample enters the scan or the core at certain offsets, so each range between those gets nodes of its own.
    """
    step = crossing.step
    start = crossing.averages * step / 2 - crossing.before
    turning = [crossing.length - crossing.averages * step, *((low - start, high - start) if step > 1 else ())]
    edges = np.unique([0, 1, *(round(place / step, 9) % 1 for place in turning)])
    for first, width in zip(edges[:-1], np.diff(edges), strict=True):
        middle = start + step * (first + width / 2)
        nearest = middle + step * max(np.ceil((low - middle) / step), 0)
        if nearest > high or crossing.offset_is_immaterial:
            phases, shares = np.array([first + width / 2]), np.array([width])
        else:  # what the first sample sees of the step depends steeply on its offset
            panels = int(offset_count(step, 2 * step * width, resolution) / 4) + 1
            phases, shares = gauss_legendre(4, np.linspace(first, first + width, panels + 1))
        yield _run(crossing, phases, shares, low, high, reach)


def _pair_traces(
    crossing: Crossing, weighting: Weighting, halo: Halo, scale: float, reach: float, resolution: float
) -> Traces:
    """Return the traces of a narrow line, from the overlaps of all pairs of speeds, as in `sparse`."""
    sampled, reach = _binned(
        crossing, max(scale / _BINS_PER_SCALE, _FINEST_STEP) / resolution, reach, resolution
    )
    step, lead, core = sampled.step, crossing.lead, CORE * resolution
    high = core + sampled.averages * step / 2
    low = -high - lead * halo.energy_range[1]
    missed = max(lead * halo.mean_energy - crossing.before, 0)
    if step >= CORE:
        # If the scan misses the step, all depends on how early its first sample comes, which beats cannot tell.
        high += _MISSED_REACH * resolution * missed
    # The speeds follow the beats that hold the weight. Those are the far ones if the scan misses the step.
    beats_reach = _BEATS_MARGIN * weighting.quantile(_BEATS_KEPT)[0] / crossing.step
    if step < CORE:
        beats_reach = max(beats_reach, _FAR_BEATS if -crossing.before > low + core - 3 else 2 * core)
    elif missed and step < 2 * CORE:
        # The first two samples both ring, and beat against each other.
        beats_reach = max(beats_reach, 2 * step)
    speeds = speed_count(
        lead * halo.widest_spread, min(resolution * beats_reach, 4 * crossing.length), resolution
    )
    energies, weights = halo.nodes(int(np.minimum(speeds + 3, _MAX_SPEEDS * resolution)))
    leads = lead * energies

    centre, whole_scan = np.median(leads), (-crossing.before, crossing.after)
    outside = [
        (np.array([near + centre]), np.array([far + centre]))
        for near, far in zip((low, high), whole_scan, strict=True)
    ]
    # The core cuts all speeds at one x, and so at different frequencies, which gives each its own phase.
    phases = np.exp(0.5j * np.pi * (leads - centre) ** 2)
    beats = np.outer(phases.conj(), phases) * _between_speeds(
        leads, lambda lags: beat_overlaps(weighting, np.array([crossing.step]), outside, lags)
    )
    lost = np.zeros((2, 1, 1))
    if sampled is not crossing:
        in_core = max(low, whole_scan[0]) + centre, min(high, whole_scan[1]) + centre
        lost = _lost_to_binning(crossing, weighting, sampled, leads, in_core)

    first = second = 0.0
    for run in _runs(sampled, low, high, reach, resolution):
        if run.x.shape[1] < 2:
            continue
        x = run.x.T[:, :, None]  # axes: sample, offset, speed
        levels = sampled_step(x + leads, step, sampled.averages)
        signals = np.diff(np.where(x < low, -FULL_STEP, np.where(x > high, FULL_STEP, levels)), axis=0)
        solved = solve_within(
            sampled.noise, run.earlier, signals.view(float).reshape(len(signals), -1), run.later
        )
        probes = np.ascontiguousarray(solved).view(complex).reshape(signals.shape).transpose(1, 0, 2)
        signals = signals.transpose(1, 2, 0)
        hermitian, plain = signals.conj() @ probes + beats + lost[0], signals @ probes + lost[1]
        first += run.shares @ np.einsum("oss->os", hermitian).real @ weights / 2
        second += run.shares @ ((np.abs(hermitian) ** 2 + np.abs(plain) ** 2) @ weights @ weights) / 8
    return Traces(first, second)


def _between_speeds(leads: Array, overlap: Callable[[Array], Array], is_even: bool = False) -> Array:
    """Return the matrix of an `overlap` that depends on the lag alone. For many speeds it is interpolated."""
    lags = leads - leads[:, None]
    grid = (
        np.unique(np.abs(lags))
        if lags.size < _MAX_EXACT_PAIRS
        else np.linspace(0, 1, _LAG_NODES) ** 2 * lags.max()
    )
    overlaps = np.interp(np.abs(lags), grid, overlap(grid[None])[0])
    return overlaps if is_even else np.where(lags < 0, overlaps.conj(), overlaps)


def _lost_to_binning(
    crossing: Crossing, weighting: Weighting, binned: Crossing, leads: Array, limits: tuple[float, float]
) -> Array:
    """Return what binning takes from the two overlaps between the `limits` of x. See `dense`."""
    slowest = _SLOWEST_CORRECTED / binned.step
    stretches = [(side, *np.maximum(sorted(side * np.array(limits) / 2), slowest)) for side in (-1, 1)]
    binned_weighting = Weighting.from_noise(binned.noise.map(np.atleast_1d))
    both = [(2, weighting, np.array([crossing.step])), (-2, binned_weighting, np.array([binned.step]))]
    terms = [
        (factor, each, step, side, low * step, high * step)
        for factor, each, step in both
        for side, low, high in stretches
    ]

    def hermitian(lags: Array) -> Any:
        return sum(
            factor * each.transform(low, high, side * lags / step, _CORRECTION_PIECES)
            for factor, each, step, side, low, high in terms
        )

    def plain(lags: Array) -> Any:
        return 1j * sum(
            factor * each.chirped_transform(low, high, step, side * lags, _CORRECTION_PIECES)
            for factor, each, step, side, low, high in terms
        )

    return np.array([_between_speeds(leads, hermitian), _between_speeds(leads, plain, is_even=True)])


def _banded_traces(
    crossing: Crossing, weighting: Weighting, halo: Halo, scale: float, reach: float, resolution: float
) -> Traces:
    """Return the traces of a wide line, whose S is a band as wide as the field's coherence time.

    What the window and the binning leave out lies far from the resonance, where `wide` holds.
    """
    lead, width = crossing.lead, crossing.lead * halo.energy_spread
    start, end = -crossing.before, crossing.after
    extent = min(lead * halo.energy_range[1], crossing.before) + min(2 * CORE, crossing.after)
    most = _MAX_IN_WINDOW * resolution
    if extent / most > max(crossing.step * weighting.peak_width[0], _BEATS_ONLY):
        return cut_wide_traces(crossing, weighting, halo, (start, end), resolution)
    sampled, reach = _binned(
        crossing,
        max(min(scale, 2 * width) / (_BINS_PER_WIDTH * resolution), extent / most),
        reach,
        resolution,
    )
    margin = max(CORE * resolution, min(max(4 * width, 4 * sampled.step), most * sampled.step / 4))
    low, high = -lead * halo.energy_range[1] - margin, margin
    fade = _FADE * margin
    parts = [_window_traces(sampled, halo, _Window(low, high, fade), reach, resolution)]
    low, high = low + _FADED * fade, high - _FADED * fade
    outside = [limits for limits in ((start, low), (high, end)) if limits[0] < limits[1]]
    parts += [cut_wide_traces(crossing, weighting, halo, limits, resolution) for limits in outside]
    if sampled is not crossing:
        window, slowest = (max(low, start), min(high, end)), _SLOWEST_IN_WIDE / sampled.step
        binned_weighting = Weighting.from_noise(sampled.noise.map(np.atleast_1d))
        true = cut_wide_traces(crossing, weighting, halo, window, resolution, slowest)
        binned = cut_wide_traces(sampled, binned_weighting, halo, window, resolution, slowest)
        parts.append(Traces(true.first - binned.first, true.second - binned.second))
    return Traces(*np.array(parts).sum(axis=0))


def _window_traces(
    crossing: Crossing, halo: Halo, window: _Window, reach: float, resolution: float
) -> Traces:
    """Return the traces of the samples in a `window`, from S as a band matrix at each sample offset."""
    lattice = _choose_lattice(crossing, halo, window, resolution)
    runs = _lattice_runs(crossing, window, lattice, reach)
    if not runs:
        return Traces(0.0, 0.0)
    first = second = 0.0
    precisions: dict[tuple[int, int, int], Array] = {}
    for run, covariance in zip(runs, _signal_covariances(crossing, halo, lattice, runs), strict=True):
        size = len(covariance)
        if (key := (run.earlier, size, run.later)) not in precisions:
            precisions[key] = solve_within(crossing.noise, run.earlier, np.eye(size), run.later)
        middles = (run.x[0, 1:] + run.x[0, :-1]) / 2
        # A sharp cut through the ringing would leave a step, which B⁻¹ may weigh far more.
        fading = fade_in(np.minimum(middles - window.low, window.high - middles) / window.fade)
        ratio = precisions[key] @ (covariance * np.outer(fading, fading))
        first += run.shares[0] * np.trace(ratio)
        second += run.shares[0] * np.vdot(ratio, ratio.T)
    return Traces(first, second)


def _choose_lattice(crossing: Crossing, halo: Halo, window: _Window, resolution: float) -> _Lattice:
    """Return sizes that resolve the line, as far as their cost allows."""
    step, order = crossing.step, crossing.averages + 1
    narrowest, width = crossing.lead * halo.narrowest_spread, crossing.lead * halo.energy_spread
    samples = int((min(window.high, crossing.after) - max(window.low, -crossing.before)) / step) + 3

    # The correlation has a long, faint tail, which is all that a scan sees if it misses most of the line.
    # So the band is as wide as is affordable, and at least the coherence time.
    values = _LATTICE_VALUES / samples
    affordable = min(values, np.sqrt(values) / step) * min(resolution, 1) ** 4
    band = int(min(max(resolution * _COHERENCE / (narrowest * step) + order, affordable), samples))

    # The product of two differences j apart holds up to (j + order) step / 2 cycles in a unit of x.
    for_beats = (band + order) * step**2
    for_line = _LATTICE_PER_WIDTH * resolution * step / width
    for_offsets = 0 if crossing.offset_is_immaterial else _LATTICE_PER_STEP * resolution
    per_step = int(max(for_beats, for_line, for_offsets)) + 1
    per_step += 1 - per_step % 2  # odd, so that the mean offset is on the lattice

    resolving = resolution * (2 + _OFFSETS_PER_WIDTH * step / width)
    offsets = int(min(resolving, _MAX_WINDOW_OFFSETS, 2 + _AFFORDABLE_PRODUCTS / samples**3))
    return _Lattice(band, per_step, 1 if crossing.offset_is_immaterial else offsets)


def _lattice_runs(crossing: Crossing, window: _Window, lattice: _Lattice, reach: float) -> list[_Run]:
    """Return the window's samples at offsets that lie on the `lattice`, without those that hold no difference."""
    # An early first sample sees the most of a line that the start of the scan cuts, so offsets crowd there.
    crowding = 2 if crossing.step > _CROWDED_FROM_STEP else 1
    edges = np.unique(np.round(lattice.per_step * np.linspace(0, 1, lattice.offsets + 1) ** crowding))
    phases = ((edges[1:] + edges[:-1]) // 2 + 0.5) / lattice.per_step
    fractions = np.diff(edges) / lattice.per_step
    runs = [
        _run(crossing, phase, fraction, window.low, window.high, reach)
        for phase, fraction in zip(phases[:, None], fractions[:, None], strict=True)
    ]
    return [run for run in runs if run.x.size > 1]


def _signal_covariances(
    crossing: Crossing, halo: Halo, lattice: _Lattice, runs: list[_Run]
) -> Iterator[Array]:
    """Yield S for each of the `runs`.

    A speed only shifts the signal in x. With the samples and the speeds on one lattice, each diagonal of S is
    therefore a convolution with the line, and is computed once for all offsets.
    """
    band, per_step, _ = lattice
    spacing = crossing.step / per_step
    cells = np.arange(-0.5, crossing.lead * halo.energy_range[1] / spacing + 1.5)
    weights = np.diff(speed_distribution(halo).below(cells * spacing / crossing.lead))

    origin, last = min(run.x[0, 0] for run in runs), max(run.x[0, -1] for run in runs)
    needed = round((last - origin) / spacing) + len(weights)
    x = origin + spacing * np.arange(needed + 1 + (band + 1) * per_step)
    levels = sampled_step(x, crossing.step, crossing.averages)
    signal = levels[per_step:] - levels[:-per_step]
    products = [(signal[:needed] * signal[lag * per_step :][:needed].conj()).real for lag in range(band + 1)]
    diagonals = scipy.signal.fftconvolve(products, weights[None, ::-1], "valid", axes=1) / 2

    for run in runs:
        rows = np.arange(run.x.size - 1)
        apart, earlier = np.abs(rows[:, None] - rows), np.minimum.outer(rows, rows)
        start = round((run.x[0, 0] - origin) / spacing)
        yield np.where(apart <= band, diagonals[np.minimum(apart, band), start + earlier * per_step], 0)
