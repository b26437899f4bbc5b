"""A scan in overlapping stretches, each of which has its own mean and noise."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from ...arrays import Array
from ...physics.apparatus import Apparatus
from ...physics.halo import Halo
from ..likelihood.covariance import SampleMask, model_bands
from ..likelihood.template import Template
from .cuts import BadScan
from .selection import SelectedScan

_USUAL_LENGTH = 8192  # samples; the fit of the mean takes up (its degree / this) of a signal
_MIN_LENGTHS = 256  # correlation lengths in a stretch, for the same reason
_LONGEST_SPAN = 1.5  # in T1; a polynomial follows the mean that far
_MIN_SAMPLES = 64  # in a stretch, where a scan has several
_KNOTS = 33  # at which the noise is computed, which is smooth between them


@dataclass(frozen=True)
class Segment:
    """The `samples` of a `selected` from one of its own to another. It serves the masses of the ticks in its `core`.

    Its arrays run over all its ticks, with a straight line through each gap. Frequencies are in rad/s.
    """

    selected: SelectedScan
    samples: slice
    core: tuple[int, int]
    apparatus: Apparatus

    @property
    def start(self) -> int:
        """Its first tick, counted from the scan's."""
        return int(self.selected.sample_index[self.samples.start])

    @cached_property
    def _sample_index(self) -> Array:
        return self.selected.sample_index[self.samples] - self.start

    @property
    def size(self) -> int:
        """Its number of differences."""
        return int(self._sample_index[-1])

    def _fill_gaps(self, values: Array) -> Array:
        return (
            values
            if len(values) > self.size
            else np.interp(np.arange(self.size + 1), self._sample_index, values)
        )

    @cached_property
    def _offsets(self) -> Array:
        return self.selected.scan.offsets[self.selected.samples[self.samples]]

    @cached_property
    def differences(self) -> Array:
        return 2 * np.pi * np.diff(self._fill_gaps(self._offsets - self._offsets[0]))

    @cached_property
    def frequencies(self) -> Array:
        return (
            2 * np.pi * np.minimum.accumulate(self._fill_gaps(self._offsets) + self.selected.scan.reference)
        )

    @cached_property
    def places(self) -> Array | None:
        return None if self.selected.places is None else self._fill_gaps(self.selected.places[self.samples])

    @cached_property
    def gaps(self) -> SampleMask:
        missing = np.ones(self.size + 1, bool)
        missing[self._sample_index] = False
        return SampleMask(missing, np.zeros(self.size, bool))

    @cached_property
    def knots(self) -> Array:
        return np.unique(np.linspace(0, self.size - 1, _KNOTS).round().astype(int))

    @cached_property
    def relaxation_time(self) -> float:
        """The T1 that gives the measured drift. A median, which jumps do not move."""
        times = self.selected.interval * self._sample_index
        chosen = np.unique(np.linspace(0, len(times) - 1, _KNOTS).astype(int))
        cell = self.apparatus.cell
        expected = np.diff(cell.crossing_time(self.frequencies[self._sample_index[chosen]]))
        pace = np.median(expected / np.diff(times[chosen]))
        if not pace > 0:
            raise BadScan(f"its frequency does not fall at {times[0]:.9g} s, as a relaxing domain's must")
        return float(cell.relaxation_time / pace)

    @cached_property
    def drifting(self) -> Apparatus:
        return replace(
            self.apparatus, cell=replace(self.apparatus.cell, relaxation_time=self.relaxation_time)
        )

    @cached_property
    def model(self) -> Array:
        """The bands of the config's noise."""
        noise = self.drifting.noise(self.frequencies[self.knots], self.selected.interval)
        return model_bands(
            noise, self.knots, self.size, (2 * np.pi * self.selected.scan.resolution) ** 2 / 12
        )

    @property
    def averages(self) -> int:
        return self.apparatus.readout.sampling(self.selected.interval).averages

    def averaged(self) -> "Segment":
        """The same, with each sample taken as the mean over its interval."""
        return replace(self, apparatus=self.apparatus.averaged())

    @cached_property
    def templates(self) -> list[Template]:
        """At its two ends, in the typical wind."""
        halo = self.selected.campaign.sky.halo_at(None)
        return [
            Template.from_apparatus(self.drifting, mass, self.selected.interval, halo)
            for mass in self.frequencies[[0, -1]]
        ]

    def templates_in(self, halo: Halo) -> list[Template]:
        return [each if halo is each.halo else replace(each, halo=halo) for each in self.templates]

    @property
    def correlation_length(self) -> float:
        return max(template.correlation_length for template in self.templates)


def split_into_segments(selected: SelectedScan) -> Iterator[Segment]:
    """They overlap by a window and the reach of B⁻¹, so that no mass is near an end that is not the scan's."""
    sample_index, apparatus = selected.sample_index, selected.campaign.apparatus
    whole = Segment(selected, slice(0, len(sample_index)), (0, int(sample_index[-1])), apparatus)
    spans = np.ceil(sample_index[-1] * selected.interval / whole.relaxation_time / _LONGEST_SPAN)
    wanted = round(sample_index[-1] / max(_USUAL_LENGTH, _MIN_LENGTHS * whole.correlation_length))
    count = int(min(max(wanted, spans), len(sample_index) // _MIN_SAMPLES))
    if count <= 1:
        yield whole
        return
    margin = max(template.size + template.max_lag for template in whole.templates)
    edges = np.linspace(0, len(sample_index) - 1, count + 1).round().astype(int)
    for first, last in pairwise(edges):
        samples = slice(max(first - margin, 0), min(last + margin + 1, len(sample_index)))
        start = sample_index[samples.start]
        yield Segment(
            selected, samples, (int(sample_index[first] - start), int(sample_index[last] - start)), apparatus
        )
