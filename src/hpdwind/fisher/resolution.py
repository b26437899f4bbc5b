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
from .bins import MIN_BINS, bin_length
from .crossing import ALIAS_CYCLES, FADE_X, KEPT_INFORMATION, SHORTFALLS_FOLLOWED, Crossing
from .finite_scan import FiniteScan, shared_scan
from .offsets import offset_rule
from .waves import SeenComponent, fade_out, seen_components

# A Gauss rule of 24 nodes integrates a wave of 60 rad. A shorter one needs its share of them, and 5 at the least.
_PANEL_NODES, _PANEL_PHASE, _SPARE_NODES = 24, 60.0, 5
# With more intervals, at one field and with stepped ones, a last sample that only some offsets have is left out.
_MANY_INTERVALS, _MANY_STEPPED = 1000, 200
# The covariance of two pushes changes as the beat sweeps through 1/memory. The nodes in an interval follow that,
# and so do the intervals that are computed for a spline through the others.
_MIN_NODES, _NODES_PER_MEMORY, _MAX_NODES, _MIN_COMPUTED, _COMPUTED_PER_MEMORY = 2, 0.25, 64, 16, 0.2
_WORTH_BINNING = 2  # samples in a bin
# Offsets that differ by less than this fraction of the scan share their B, at one field and with stepped ones.
_SHARED_SHIFT, _STEPPED_SHIFT = 0.015, 0.03
# Samples are left out beyond so many correlations of B⁻¹ from the signal, and so many samples more.
_CORRELATIONS_KEPT, _SAMPLES_KEPT = 2, 30
_CORRELATIONS_FOR_LINES = {False: 300, True: 75}  # more, by whether the crossing is at an end
# With a larger `slow_fraction` every sample counts, and with one beyond the second, the fit cannot be estimated.
_MAX_SLOW_FRACTION, _MAX_ESTIMATED_FRACTION = 4e-3, 1.6e-2
_EARLY_FRACTION, _EARLY_INTERVALS = 2e-2, 3  # stands in for it if the step comes within so many intervals
# Seconds of one core, fitted to `./run benchmark forecast`.
_PER_SCAN, _PER_SAMPLE, _PER_ENTRY, _PER_PRODUCT = 1.3e-3, 3e-6, 8e-9, 7e-11
_MAX_ENTRIES = 6e7  # of one array, which is 480 MB


class Offsets(NamedTuple):
    """Sample offsets that share one `scan`: the times `starts` (s) of the first sample, each with its weight.

    The signal moves only the reduced differences in `rows`.
    """

    scan: FiniteScan
    starts: Array
    weights: Array
    rows: slice


@dataclass(frozen=True, eq=False)
class Resolution:
    """The settings that keep the fraction `kept` of the information in a `crossing`.

    All that they leave out is data or signal, so they can only weaken the limit. With `kept` = 0 they are the
    coarsest that still follow the whole scan. A crossing takes the bins of the `shared` settings, and their samples if
    those fill the scan, so that both have the same B.
    """

    crossing: Crossing
    kept: float = KEPT_INFORMATION
    shared: "Resolution | None" = None

    @property
    def coarsening(self) -> float:
        """Return the factor on the usual steps, for errors that go as their square."""
        return ((1 - self.kept) / (1 - KEPT_INFORMATION)) ** 0.5

    @cached_property
    def margins(self) -> tuple[float, float]:
        """Return the highest and the lowest ω − m, in rad/s, at which the push counts in full."""
        return self.crossing.margins(self.kept)

    @cached_property
    def window(self) -> Array:
        """Return the times in s between which the push counts at all."""
        return self.crossing.time_at(self.margins + FADE_X * self.crossing.unit * np.array([1, -1]))

    def faded_push(self, times: Array) -> Array:
        """Return the rms of the axion's d lnN/dt at g = 1/GeV at these `times` (s), faded out beyond the `margins`."""
        crossing, (highest, lowest) = self.crossing, self.margins
        detuning = crossing.decay.frequency(times) - crossing.mass
        beyond = np.maximum(detuning - highest, lowest - detuning) / (FADE_X * crossing.unit)
        return fade_out(beyond) * crossing.push(times)

    @cached_property
    def bin(self) -> float:
        """Return the longest bin in s, or 0 if the samples are taken as they are. A coil's record is always binned."""
        if self.shared:
            return self.shared.bin
        length = self.crossing.duration / MIN_BINS
        if self.kept:
            length = bin_length(self.crossing, self.kept, self.coarsening)
        return length * (length > _WORTH_BINNING * self.crossing.interval)

    @cached_property
    def apparatus(self) -> Apparatus:
        """Return the apparatus, with a readout that bins its samples if they are needlessly close."""
        apparatus = self.crossing.point.apparatus
        if not self.bin or apparatus.readout.continuous:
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
        return length / math.ceil(length / self.bin) if self.bin else self.crossing.interval

    @cached_property
    def averages(self) -> int:
        """Return the number of running averages in a sample or bin."""
        return self.apparatus.readout.sampling(self.interval).averages

    @property
    def _slow_fraction(self) -> float:
        """The crossing's own, unless the step comes with the first samples, and is seen mostly by how it fades."""
        is_early = self.crossing.resonance_time < _EARLY_INTERVALS * self.interval
        return max(self.crossing.slow_fraction, _EARLY_FRACTION * is_early)

    @cached_property
    def sampled(self) -> tuple[float, float]:
        """Return the times in s between which samples are kept. Those left out are far from the signal."""
        is_shared = self.shared and self.shared.sampled == self._usable
        if is_shared or self._slow_fraction > _MAX_SLOW_FRACTION * self.coarsening**2:
            return self._usable
        (start, end), (opens, closes), crossing = self._usable, self.window, self.crossing
        margin = _CORRELATIONS_KEPT * crossing.weighting.longest_correlation * crossing.interval
        if self.apparatus.has_noise_lines:
            margin += _CORRELATIONS_FOR_LINES[crossing.is_at_an_end] * crossing.correlation_time
        margin = margin / self.coarsening + _SAMPLES_KEPT * self.interval
        skipped = max(opens - margin - start, 0) // self.interval
        first, last = start + skipped * self.interval, min(closes + margin, end)
        saves_little = self.apparatus.has_banded_noise and last - first > (end - start) / 2
        return self._usable if saves_little else (first, last)

    @property
    def fits_kept_samples(self) -> bool:
        """Return whether N0 and T1 are fitted to the samples that are kept.

        If those are only a part of the scan, that takes too much. An estimate then stands in, provided it is small.
        """
        return self.sampled == self._usable or self._slow_fraction > _MAX_ESTIMATED_FRACTION

    @cached_property
    def offsets(self) -> list[Offsets]:
        """Return a Gauss rule over the time of the first sample, in groups that are close enough to share their B.

        A late first sample leaves room for one sample less, so the groups are split there.
        """
        (first, last), interval = self.sampled, self.interval
        whole, spare = divmod(round((last - first) / interval, 6), 1)
        if self.bin:
            return self._group(int(whole), 0, np.zeros(1), np.ones(1))
        is_long = whole > (_MANY_STEPPED if self.shared else _MANY_INTERVALS)
        if is_long and (self.shared or not self.crossing.is_at_an_end):
            spare = 0.0
        # The errors of several depths average out.
        shift, power = (_STEPPED_SHIFT, -1) if self.shared else (_SHARED_SHIFT, -0.5)
        shared, groups = shift * self.coarsening * self.crossing.duration / interval, []
        density = self.coarsening**power
        for low, high, intervals in ((0.0, spare, int(whole)), (spare, 1.0, int(whole) - 1)):
            count = math.ceil((high - low) / shared) * (intervals > self.averages)
            for begin, end in pairwise(np.linspace(low, high, 1 + count)):
                rule = offset_rule(self.crossing, self.window, begin, end, density)
                groups += self._group(intervals, (begin + end) / 2, *rule)
        return groups

    def _group(self, intervals: int, middle: float, offsets: Array, weights: Array) -> list[Offsets]:
        """Return these offsets as a group, or nothing if their samples all come before the signal.

        The `offsets` are in intervals. They take the B of the `middle` one, which other crossings can then share.
        Difference i responds to the intervals i to i + averages + 1, of which 0 is the time before the first sample.
        """
        start, starts = self.sampled[0] + self.interval * middle, self.sampled[0] + self.interval * offsets
        scan = shared_scan(FiniteScan(self.apparatus, self.interval, float(start), intervals))
        first = max(math.floor((self.window[0] - starts.max()) / self.interval) - self.averages, 0)
        end = min(math.ceil((self.window[1] - starts.min()) / self.interval) + 1, scan.size)
        return [Offsets(scan, starts, weights, slice(first, end))] * (first < end)

    @cached_property
    def _components(self) -> list[SeenComponent]:
        """The components of the halo that the samples see, from the shortest memory to the longest."""
        crossing, averages = self.crossing, self.averages
        # A scan that sees only the line's slow edge, which rises as δ^1.5, needs more of the stronger waves beyond.
        unseen = crossing.mass * crossing.line.spread / (4 * crossing.seen_width(crossing.line.spread))
        edge = 1 if crossing.point.field_range else max(unseen, 1)
        cycles = ALIAS_CYCLES[averages] * (edge**1.5 / self.coarsening**2) ** (1 / (2 * averages + 1))
        visible = 2 * np.pi * max(cycles, 1) / self.interval + 2 * FADE_X * crossing.unit
        visible += SHORTFALLS_FOLLOWED * crossing.shortfall
        components = seen_components(crossing, self.window, visible, self.coarsening)
        return sorted(components, key=lambda each: each.memory)

    @cached_property
    def _cheapest(self) -> tuple[float, int]:
        """The least time in s for the traces, and for how many of the components that takes a band matrix."""
        return min((self._seconds(banded), banded) for banded in range(len(self._components) + 1))

    @property
    def seconds(self) -> float:
        """Return about how long one core needs for the traces, or infinity if an array is too large."""
        return self._cheapest[0]

    @property
    def in_bands(self) -> list[SeenComponent]:
        """Return the components whose S is built as a band matrix, from the shortest memory to the longest."""
        return self._components[: self._cheapest[1]]

    @property
    def in_columns(self) -> list[SeenComponent]:
        """Return the components whose S is built from two columns for each wave."""
        return self._components[self._cheapest[1] :]

    def time_rule(self, component: SeenComponent, part: float = 1) -> tuple[Array, Array]:
        """Return the nodes and weights of a Gauss rule for the first `part` of an interval of length 1."""
        turns = part * self.interval * component.fastest / _PANEL_PHASE
        nodes = _SPARE_NODES + (_PANEL_NODES - _SPARE_NODES) * turns / math.ceil(turns)
        return gauss_legendre(math.ceil(nodes), np.linspace(0, part, math.ceil(turns) + 1))

    def band_rule(self, component: SeenComponent) -> tuple[int, int]:
        """Return at how many nodes in an interval, and in how many intervals, `signal_bands` computes covariances."""
        rate = self.crossing.drift * component.memory
        nodes = _MIN_NODES + int(_NODES_PER_MEMORY * rate * self.interval)
        return nodes, _MIN_COMPUTED + int(_COMPUTED_PER_MEMORY * rate * np.ptp(self.window))

    def _seconds(self, banded: int) -> float:
        """Return the `seconds` if the first so many components are `banded`, from the sizes of the large arrays."""
        interval, length, winds = self.interval, np.ptp(self.window), len(self.crossing.line.winds)
        samples, rows = np.ptp(self.sampled) / interval, length / interval + 3
        groups, offsets = len(self.offsets), sum(len(group.starts) for group in self.offsets)
        full, rank = samples * (not self.apparatus.has_banded_noise), 0.0
        entries, products = [5 * groups * full**2], groups * full**3 / 6
        for number, each in enumerate(self._components):
            nodes = _SPARE_NODES + interval * each.fastest * _PANEL_NODES / _PANEL_PHASE
            if number >= banded:
                waves = each.wave_count(length)
                entries += [6 * nodes * waves, 4 * offsets * rows * nodes, 2 * offsets * rows * waves]
                products, rank = products + 12 * offsets * rows * nodes * waves, rank + 2 * waves
                continue
            (order, computed), reach = self.band_rule(each), each.memory / interval
            if each.memory > self.crossing.duration / 2 or order > _MAX_NODES:
                return math.inf
            entries += [6 * winds * offsets * min(computed, rows) * order * nodes * reach]
            entries += [offsets * nodes * min(reach, 1) * order**2]
            entries += [2 * nodes * reach * each.wave_count(each.memory)]
            entries += [16 * winds * offsets * samples * (reach + 4)]
            products += winds * offsets * (100 * samples * (reach + 4) + 20 * full**2) * (reach + 4)
        if rank:
            rank = rows if banded else min(rows, rank)
            whitened = samples * rank * (groups if rank == rows else offsets)
            entries += [2 * whitened, 4 * winds * offsets * rank**2]
            products += whitened * (rank + full) + 2 * winds * offsets * rank**3
        seconds = groups * (_PER_SCAN + _PER_SAMPLE * samples)
        seconds += _PER_ENTRY * sum(entries) + _PER_PRODUCT * products
        return float(seconds) if max(entries) < _MAX_ENTRIES else math.inf
