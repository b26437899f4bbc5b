"""The numerical settings of the finite scan on its true sweep, and the time that they cost."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..physics.apparatus import Apparatus
from ..physics.quadrature import gauss_legendre
from ..physics.readouts import BinnedReadout
from .bins import MIN_BINS, longest_bin
from .crossing import ALIAS_CYCLES, FADE_X, KEPT_INFORMATION, SHORTFALLS_FOLLOWED, Crossing
from .offsets import offset_rule
from .stretches import Stretch, cut_into_stretches

# A Gauss rule of 24 nodes integrates a wave of 60 rad. A shorter one needs its share of them, and 5 at the least.
_PANEL_NODES, _PANEL_PHASE, _SPARE_NODES = 24, 60.0, 5
_MANY_INTERVALS = 1000  # with more, a last sample that only some offsets have room for is left out
_WHITE_WIDTH = 4  # times the fastest beat. A line of that rms width is flat to 0.3% over the beats that count
_WORTH_BINNING = 2  # samples in a bin
_SHARED_SHIFT = 0.015  # offsets that differ by less than this fraction of the scan share their B
# Samples are left out beyond so many correlations of B⁻¹ from the signal, and so many samples more.
_CORRELATIONS_KEPT, _SAMPLES_KEPT, _CORRELATIONS_FOR_LINES = 2, 30, 300
_MAX_SLOW_FRACTION = 4e-3  # with more, every sample of the scan counts
# Seconds of one core, fitted to `./run benchmark forecast`.
_PER_SCAN, _PER_SAMPLE, _PER_STRETCH, _PER_ENTRY, _PER_PRODUCT = 1e-3, 3e-6, 3e-4, 8e-9, 7e-11
_MAX_ENTRIES = 6e7  # of one array, which is 480 MB


class Offsets(NamedTuple):
    """Scans of so many `intervals`, whose first samples come at the times `starts` (s), each with its weight."""

    intervals: int
    starts: Array
    weights: Array


@dataclass(frozen=True, eq=False)
class Resolution:
    """The settings that keep the fraction `kept` of the information in a `crossing`.

    All that they leave out is data or signal, so they can only weaken the limit. With `kept` = 0 they are the
    coarsest that still follow the whole scan.
    """

    crossing: Crossing
    kept: float = KEPT_INFORMATION

    @property
    def _coarsening(self) -> float:
        """The factor on the usual steps, for errors that go as their square."""
        return ((1 - self.kept) / (1 - KEPT_INFORMATION)) ** 0.5

    @cached_property
    def margins(self) -> tuple[float, float]:
        """Return the highest and the lowest ω − m, in rad/s, at which the push counts in full."""
        return self.crossing.margins(self.kept)

    @cached_property
    def window(self) -> Array:
        """Return the times in s between which the push counts at all."""
        return self.crossing.time_at(self.margins + FADE_X * self.crossing.unit * np.array([1, -1]))

    @cached_property
    def _bin(self) -> float:
        """The longest bin in s, or 0 if the samples are taken as they are."""
        crossing = self.crossing
        length = (
            longest_bin(crossing, self.kept, self._coarsening) if self.kept else crossing.duration / MIN_BINS
        )
        return length * (length > _WORTH_BINNING * crossing.interval)

    @property
    def is_binned(self) -> bool:
        """Return whether the record is averaged into bins, as a coil's always is."""
        return bool(self._bin)

    @cached_property
    def apparatus(self) -> Apparatus:
        """Return the apparatus, with a readout that bins its samples if they are needlessly close."""
        apparatus = self.crossing.point.apparatus
        if not self._bin or apparatus.readout.continuous:
            return apparatus
        return replace(apparatus, readout=BinnedReadout(apparatus.readout, self.crossing.interval))

    @property
    def _usable(self) -> tuple[float, float]:
        """The times in s that samples or bins can fill. Binned samples leave half an interval at each end."""
        unused = self.crossing.interval / 2 if isinstance(self.apparatus.readout, BinnedReadout) else 0.0
        return unused, self.crossing.duration - unused

    @cached_property
    def interval(self) -> float:
        """Return the time in s between the samples or bins."""
        length = self._usable[1] - self._usable[0]
        return length / math.ceil(length / self._bin) if self._bin else self.crossing.interval

    @property
    def averages(self) -> int:
        """Return the number of running averages in a sample or bin."""
        return self.apparatus.readout.sampling(self.interval).averages

    @property
    def _slow_fraction(self) -> float:
        """The crossing's own, unless the step comes before the first sample, and is seen mostly by how it fades."""
        is_early = self.crossing.resonance_time < self.interval / 4
        return max(self.crossing.slow_fraction, 2 * _MAX_SLOW_FRACTION * is_early)

    @cached_property
    def sampled(self) -> tuple[float, float]:
        """Return the times in s between which samples are kept. Those left out are far from the signal."""
        if self._slow_fraction > _MAX_SLOW_FRACTION * self._coarsening**2:
            return self._usable
        (start, end), (opens, closes), crossing = self._usable, self.window, self.crossing
        margin = _CORRELATIONS_KEPT * crossing.weighting.longest_correlation * crossing.interval
        if self.apparatus.has_noise_lines:
            margin += (
                _CORRELATIONS_FOR_LINES * crossing.correlation_time / (4 if crossing.is_at_an_end else 1)
            )
        margin = margin / self._coarsening + _SAMPLES_KEPT * self.interval
        skipped = max(opens - margin - start, 0) // self.interval
        return start + skipped * self.interval, min(closes + margin, end)

    @property
    def fits_kept_samples(self) -> bool:
        """Return whether N0 and T1 are fitted to the samples that are kept.

        If those are only a part of the scan, that takes too much. An estimate then stands in, provided it is small.
        """
        return self.sampled == self._usable or self._slow_fraction > _MAX_SLOW_FRACTION

    @cached_property
    def offsets(self) -> list[Offsets]:
        """Return a Gauss rule over the time of the first sample, in groups that are close enough to share their B.

        A late first sample leaves room for one sample less, so the groups are split there.
        """
        (first, last), interval = self.sampled, self.interval
        whole, spare = divmod(round((last - first) / interval, 6), 1)
        if self._bin:
            return [Offsets(int(whole), np.array([first]), np.ones(1))]
        if whole > _MANY_INTERVALS and not self.crossing.is_at_an_end:
            spare = 0.0
        shared, groups = _SHARED_SHIFT * self._coarsening * self.crossing.duration / interval, []
        for low, high, intervals in ((0.0, spare, int(whole)), (spare, 1.0, int(whole) - 1)):
            count = math.ceil((high - low) / shared) * (intervals > self.averages)
            for begin, end in pairwise(np.linspace(low, high, 1 + count)):
                nodes, weights = offset_rule(self.crossing, self.window, begin, end, self._coarsening**-0.5)
                groups.append(Offsets(intervals, first + interval * nodes, weights))
        return groups

    @cached_property
    def stretches(self) -> list[Stretch]:
        """Return the stretches that make up the axion's field in the window."""
        crossing, averages = self.crossing, self.averages
        # A scan that sees only the line's slow edge, which rises as δ^1.5, needs more of the stronger waves beyond.
        edge = max(crossing.mass * crossing.line.spread / (4 * crossing.seen_width(crossing.line.spread)), 1)
        cycles = ALIAS_CYCLES[averages] * (edge**1.5 / self._coarsening**2) ** (1 / (2 * averages + 1))
        visible = 2 * np.pi * max(cycles, 1) / self.interval + 2 * FADE_X * crossing.unit
        visible += SHORTFALLS_FOLLOWED * crossing.shortfall
        # Instant samples see even the fastest beats, so the push is never white to them.
        resolved = _WHITE_WIDTH * crossing.fastest_beat(self.kept) if averages else math.inf
        return list(cut_into_stretches(crossing, self.window, visible, self.interval, resolved))

    def time_rule(self, stretch: Stretch) -> tuple[Array, Array]:
        """Return the nodes from 0 to 1, and the weights, of a Gauss rule for one interval of a `stretch`."""
        turns = self.interval * stretch.fastest / _PANEL_PHASE
        nodes = _SPARE_NODES + (_PANEL_NODES - _SPARE_NODES) * turns / math.ceil(turns)
        return gauss_legendre(math.ceil(nodes), np.linspace(0, 1, math.ceil(turns) + 1))

    @cached_property
    def seconds(self) -> float:
        """Return about how long one core needs for the traces under one wind, or infinity if an array is too large."""
        samples, rows = np.ptp(self.sampled) / self.interval, np.ptp(self.window) / self.interval + 3
        groups, offsets = len(self.offsets), sum(len(group.starts) for group in self.offsets)
        sizes = [(each.closes - each.opens, each.fastest, len(each.detunings)) for each in self.stretches]
        lengths, beats, waves = np.reshape(sizes, (-1, 3)).T
        waves = np.where(waves, waves, 2 * lengths / self.interval)
        intervals = offsets * (lengths / self.interval + 3)
        nodes = _SPARE_NODES + self.interval * beats * _PANEL_NODES / _PANEL_PHASE
        rank = min(rows, 2 * waves.sum())
        whitened = samples * rank * (groups if rank == rows else offsets)
        full = samples * (not self.apparatus.has_banded_noise)
        # The sizes of the large arrays, and the multiplications in their products.
        entries = [*6 * nodes * waves, *4 * intervals * nodes, 2 * intervals @ waves, 2 * whitened]
        entries += [5 * groups * full**2, 4 * offsets * rank**2 * len(self.crossing.line.winds)]
        products = 12 * intervals * nodes @ waves + whitened * (rank + full) + 2 * offsets * rank**3
        seconds = groups * (_PER_SCAN + _PER_SAMPLE * samples + _PER_STRETCH * len(waves))
        seconds += _PER_ENTRY * sum(entries) + _PER_PRODUCT * (products + groups * full**3 / 6)
        return float(seconds) if max(entries) < _MAX_ENTRIES else math.inf
