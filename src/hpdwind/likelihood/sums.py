"""The likelihood of many scans, as sums that ranks and jobs can add up."""

import operator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numba
import numpy as np

from ..arrays import Array, Number
from ..physics.apparatus import Apparatus, Campaign
from ..physics.halo import Halo
from ..physics.scan import Scan
from ..physics.signal import RINGING_STEPS, Resonance, speed_count
from . import kernel
from .baseline import Baseline

_PART = 16384  # masses; their arrays stay in the cache
_RINGING_STEPS = 10  # as RINGING_STEPS, for 2% of the signal
_WIND_UPDATE = 600  # s, in which the Earth turns by 2.5°


@dataclass(frozen=True)
class MassGrid:
    """Ascending `masses` in rad/s. The `reference` of each bounds the eigenvalues of B⁻¹S at g = 1/GeV."""

    masses: Array
    reference: Array

    def empty_sums(self) -> Array:
        return np.zeros((len(self.masses), kernel.COLUMNS))


def merge_sums(total: Array, more: Array) -> None:
    """Add `more` to `total`, in place."""
    total[:, : kernel.TOP_SCORE] += more[:, : kernel.TOP_SCORE]
    higher = more[:, kernel.TOP_SCORE] > total[:, kernel.TOP_SCORE]
    total[higher, kernel.TOP_SCORE :] = more[higher, kernel.TOP_SCORE :]


@dataclass(frozen=True)
class Template:
    """How a resonance is sampled: the intervals `before` and `after` it that count, and the speeds."""

    before: Array
    after: Array
    speeds: int

    @classmethod
    def of(cls, resonance: Resonance, halo: Halo, interval: float, correlation_length: Number) -> "Template":
        """The ringing left outside holds about 2% of the signal, or 1% of the limit."""
        step, lead = resonance.fresnel_rate * interval, resonance.lead
        # Ringing beyond x holds 1 / (5 x) of the signal, over the distance that B⁻¹ joins.
        faded = _RINGING_STEPS / (step * np.maximum(correlation_length, 1))
        # It counts only while the line is coherent, but at least for the first fringes and one sample.
        coherent = 4 + 3 / (lead * halo.energy_spread)
        ringing = np.maximum(
            np.maximum(np.minimum(faded, coherent), step), np.minimum(6, _RINGING_STEPS / step)
        )
        width = lead * halo.widest_spread
        window_reach = 6 * ringing + 40 * width  # beats between any two samples of the window
        speeds = speed_count(width, np.minimum(RINGING_STEPS / step, window_reach), fineness=0.5)
        low, high = halo.energy_range
        return cls((ringing + lead * high) / step, (ringing - lead * low) / step, int(np.ceil(speeds.max())))


def add_scan(
    sums: Array, grid: MassGrid, number: int, scan: Scan, baseline: Baseline, campaign: Campaign
) -> None:
    """Add scan `number` at each mass that it crosses. Its own frequency says where."""
    duration = baseline.ticks[-1] * baseline.interval
    own_wind = campaign.sky.itinerary is not None and scan.start is not None
    moments = np.linspace(0, duration, 2 + int(duration / _WIND_UPDATE) if own_wind else 2)
    edges = np.searchsorted(
        grid.masses, np.interp(moments, baseline.ticks * baseline.interval, baseline.frequency)
    )
    filters, tasks = Filters.of(baseline), []
    for high, low, middle in zip(edges[:-1], edges[1:], (moments[1:] + moments[:-1]) / 2, strict=True):
        halo = campaign.sky.halo_at(scan.start + scan.times[0] + middle if own_wind and scan.start else None)
        for start in range(low, high, _PART):
            part = slice(start, min(start + _PART, high))
            own = MassGrid(grid.masses[part], grid.reference[part])
            tasks.append(
                partial(add_windows, sums[part], own, halo, number, baseline, filters, campaign.apparatus)
            )
    # As many threads as Numba would use: one under MPI, else one a core.
    with ThreadPoolExecutor(numba.config.NUMBA_NUM_THREADS) as threads:
        list(threads.map(operator.call, tasks))


class Filters(NamedTuple):
    """What the kernel needs of a whole scan."""

    series: kernel.Series
    forward: kernel.Estimates
    backward: kernel.Estimates

    @classmethod
    def of(cls, baseline: Baseline) -> "Filters":
        series = kernel.Series(
            baseline.residual,
            baseline.ticks.astype(float),
            baseline.difference_variances,
            baseline.noise.per_sample,
        )
        backward = kernel.filtered(kernel.Series(*(values[::-1].copy() for values in series)))
        return cls(
            series, kernel.filtered(series), kernel.Estimates(*(values[::-1].copy() for values in backward))
        )


def crossings_of(
    grid: MassGrid, baseline: Baseline, apparatus: Apparatus, halo: Halo
) -> tuple[kernel.Crossings, int]:
    """Where the scan's own frequency crosses each mass, and the number of speeds that the windows need."""
    tick = np.interp(grid.masses, baseline.frequency[::-1], baseline.ticks[::-1])
    drift = np.interp(tick, baseline.ticks, baseline.drift)
    resonance = apparatus.drifting_at(grid.masses, drift).resonance(grid.masses)
    template = Template.of(resonance, halo, baseline.interval, baseline.correlation_length)
    numbers = np.arange(len(baseline.ticks))
    last = np.ceil(np.interp(tick + template.after, baseline.ticks, numbers)).astype(int).clip(1)
    crossings = kernel.Crossings(
        first=np.interp(tick - template.before, baseline.ticks, numbers).astype(int).clip(max=last - 1),
        last=last,
        tick=tick,
        step=resonance.fresnel_rate * baseline.interval,
        lead=resonance.lead,
        strength=resonance.step_variance(halo) / grid.reference,
        slope_variance=np.interp(tick, baseline.ticks, baseline.slope_variance),
    )
    return crossings, template.speeds


def add_windows(
    sums: Array,
    grid: MassGrid,
    halo: Halo,
    number: int,
    baseline: Baseline,
    filters: Filters,
    apparatus: Apparatus,
) -> None:
    crossings, speeds = crossings_of(grid, baseline, apparatus, halo)
    kernel.add_scan(sums, number, *filters, crossings, *halo.nodes(speeds))
