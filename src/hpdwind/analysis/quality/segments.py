"""A scan in overlapping segments, each of which has its own mean and noise."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from ...arrays import Array, median
from ...physics.halo import Halo
from ...physics.readouts import CoilReadout
from ..likelihood.covariance import SampleMask, model_bands
from ..likelihood.template import SHARP_WINDOW, Template
from .baseline import Basis, decay_basis, even_places
from .cuts import BadScan
from .decay_table import DecayTable
from .selection import SelectedScan
from .thresholds import MIN_OWN_NOISE_WINDOWS

_USUAL_SAMPLES = 8192  # in a segment; the fit of the mean absorbs (its degree / this) of a signal
_MIN_CORRELATION_LENGTHS = 256  # in a segment, for the same reason
_MAX_SPAN = 1.5  # of a segment, in T1; a polynomial follows the mean that far
_MIN_SEGMENT_SAMPLES = 64  # where a scan has several segments
_KNOTS = 33  # points of a segment at which its drift is measured


@dataclass(frozen=True)
class Segment:
    """A run of the good `samples` of a `selected` scan, with the `table` of the apparatus that it comes from.

    Its arrays have an entry for every interval from its first sample to its last, with a straight line through each
    gap. Segments overlap, and each serves the masses that it crosses between the two indices of its `core`. Its mean
    has the shapes of the `shared_basis`, if other scans have shown one, and so many `further_terms` beyond those that
    it needs by itself.
    """

    selected: SelectedScan
    samples: slice
    core: tuple[int, int]
    table: DecayTable
    further_terms: int = 0
    shared_basis: Basis | None = None

    @property
    def start(self) -> int:
        """The number of intervals from the scan's first good sample to the segment's."""
        return int(self.selected.sample_index[self.samples.start])

    @cached_property
    def _sample_index(self) -> Array:
        return self.selected.sample_index[self.samples] - self.start

    @cached_property
    def size(self) -> int:
        """The number of differences between its samples, missing ones included."""
        return int(self._sample_index[-1])

    def time_at(self, index: float) -> float:
        """Return the time on the scan's own clock, in s, so many intervals after the segment's first sample."""
        return self.selected.first_time + (self.start + index) * self.selected.interval

    def _fill_gaps(self, values: Array) -> Array:
        if len(values) > self.size:
            return values
        return np.asarray(np.interp(np.arange(self.size + 1), self._sample_index, values))

    @cached_property
    def _offsets(self) -> Array:
        return self.selected.scan.offsets[self.selected.samples[self.samples]]

    @cached_property
    def differences(self) -> Array:
        """The data of the search: the change of ω from each sample to the next, in rad/s, of shape (size,)."""
        fallen = self._fill_gaps(self._offsets - self._offsets[0])
        return 2 * np.pi * (fallen[1:] - fallen[:-1])

    @cached_property
    def frequencies(self) -> Array:
        """The lowest ω so far at each sample, in rad/s, of shape (size + 1,). It so crosses each mass only once."""
        hertz = self._fill_gaps(self._offsets) + self.selected.scan.reference
        return 2 * np.pi * np.minimum.accumulate(hertz)

    @cached_property
    def stamped_index(self) -> Array | None:
        """The time stamps in units of the interval, of shape (size + 1,), or None if the times are taken as even."""
        stamped = self.selected.stamped_index
        return None if stamped is None else self._fill_gaps(stamped[self.samples])

    @cached_property
    def gaps(self) -> SampleMask:
        """The mask of the samples that are missing, or were dropped as bad readings."""
        missing = np.ones(self.size + 1, bool)
        missing[self._sample_index] = False
        return SampleMask(missing, np.zeros(self.size, bool))

    @cached_property
    def stretch(self) -> float:
        """How many times as long as the config's decay the segment takes. It is a median, which jumps do not move."""
        count = len(self._sample_index)
        chosen = self._sample_index[even_places(0, count - 1, min(count, _KNOTS))]
        expected = self.table.crossing_time(self.frequencies[chosen])
        drift_ratio = (
            median((expected[1:] - expected[:-1]) / (chosen[1:] - chosen[:-1])) / self.selected.interval
        )
        if not drift_ratio > 0:
            raise BadScan(
                f"its frequency does not fall from {self.time_at(0):.9g} to {self.time_at(self.size):.9g} s, "
                "as a relaxing domain's must"
            )
        return 1 / drift_ratio

    @property
    def relaxation_time(self) -> float:
        """The T1 in s, or the lifetime of the full domain, that gives the measured drift (Eq. 25)."""
        return self.table.lifetime * self.stretch

    def push_response(self, frequencies: Array) -> Array:
        """Return the step in ω, in rad/s, for an axion's push of 1. It allows for the twist at the measured drift."""
        return self.table.push_response(frequencies, self.stretch)

    @cached_property
    def model_covariance(self) -> Array:
        """The bands of B for the config's noise and the readings' rounding (Eq. 49), in rad²/s²; shape (size, lags).

        The magnons' steps do not fade here. The fit of the mean makes up for that (see slow_sweep.py).
        """
        scan = self.selected.scan
        correlations, spreads = self.table.noise(self.frequencies[:-1], self.selected.interval)
        spreads[0] /= np.sqrt(self.stretch)  # the magnons' variance goes with the rate of loss
        if scan.amplitudes is not None and isinstance(self.table.configured.readout, CoilReadout):
            # The phase noise goes as one over the amplitude. The config gives its level at the first sample.
            amplitudes = self._fill_gaps(scan.amplitudes[self.selected.samples[self.samples]])[:-1]
            spreads[1] = spreads[1, 0] * amplitudes[0] / amplitudes
        return np.asarray(model_bands(correlations, spreads, (2 * np.pi * scan.resolution) ** 2 / 12))

    @cached_property
    def averages(self) -> int:
        """The number of running averages in a sample: 0 for an instant, 1 for a counter's gate, 2 for a coil."""
        return self.table.configured.readout.sampling(self.selected.interval).averages

    def averaged(self) -> "Segment":
        """Return the same segment, with each sample taken as the mean over its interval."""
        return replace(self, table=replace(self.table, configured=self.table.configured.averaged()))

    @cached_property
    def templates(self) -> list[Template]:
        """The signal's templates at the segment's first and last frequency, in the campaign's typical wind."""
        return self.templates_in(self.selected.sky.halo_at(None))

    def templates_in(self, halo: Halo) -> list[Template]:
        """Return the two `templates` in the wind of this `halo`."""
        ends = float(self.frequencies[0]), float(self.frequencies[-1])
        return [self.table.template(each, self.stretch, self.selected.interval, halo) for each in ends]

    @cached_property
    def is_slow(self) -> bool:
        """Whether a crossing takes so long that the signal needs the true sweep."""
        return any(template.is_slow for template in self.templates)

    @cached_property
    def is_short(self) -> bool:
        """Whether a signal fills so much of the segment that its own residuals cannot tell noise from an axion."""
        return self.size < MIN_OWN_NOISE_WINDOWS * (self.templates[0].size - SHARP_WINDOW)

    @cached_property
    def decay_basis(self) -> Basis | None:
        """The shapes of a mean near the decay that best follows the readings, as `baseline.decay_basis` gives them."""
        return decay_basis(self.table, self.frequencies, self.averages)

    @property
    def correlation_length(self) -> float:
        """The number of samples over which the entries of B⁻¹ fall by a factor e, at the end where that is larger."""
        return max(template.correlation_length for template in self.templates)


def split_into_segments(selected: SelectedScan, further_terms: int = 0) -> Iterator[Segment]:
    """Yield the segments of a scan in the order of time. A short scan is one segment.

    They overlap by a signal's window and the bands of B⁻¹, so that no mass is near an end that is not the scan's.
    """
    index = selected.sample_index
    whole = Segment(selected, slice(0, len(index)), (0, int(index[-1])), selected.table, further_terms)
    by_duration = math.ceil(whole.size * selected.interval / whole.relaxation_time / _MAX_SPAN)
    by_samples = round(whole.size / max(_USUAL_SAMPLES, _MIN_CORRELATION_LENGTHS * whole.correlation_length))
    count = int(min(max(by_samples, by_duration), len(index) // _MIN_SEGMENT_SAMPLES))
    if count <= 1:
        yield whole
        return
    margin = max(template.size + template.max_lag for template in whole.templates)
    edges = even_places(0, len(index) - 1, count + 1, rounded=True)
    for first, last in pairwise(edges):
        samples = slice(max(first - margin, 0), min(last + margin + 1, len(index)))
        start = index[samples.start]
        yield replace(whole, samples=samples, core=(int(index[first] - start), int(index[last] - start)))
