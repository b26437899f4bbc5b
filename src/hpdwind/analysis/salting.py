"""Scans with simulated axions added to their readings, before any cleaning."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..arrays import Array
from ..physics.apparatus import Fields
from ..physics.decay import RetimedDecay
from ..physics.low_pass import LowPass
from ..scan import Scan
from ..simulation.axion_push import AxionPush
from ..simulation.sampled_decay import SampledDecay
from ..simulation.scans import Axion
from .quality.cuts import BadScan
from .quality.segments import Segment, split_into_segments
from .quality.selection import SelectedScan, select_samples

_STREAM = 12  # keeps the axions' random numbers apart from those of simulated scans with the same seed


@dataclass(frozen=True)
class SaltedScans(Sequence[Scan]):
    """The `scans`, taken at these `fields`, with `axions` added when each is asked for.

    The axions' fields are random, from the `seed` and the scan's number. A scan that the search would cut whole
    stays as it is. Their signal passes through the `low_pass`.
    """

    scans: Sequence[Scan]
    fields: Fields
    axions: Sequence[Axion]
    seed: int
    low_pass: LowPass | None = None

    def __len__(self) -> int:
        return len(self.scans)

    def __getitem__(self, number: Any) -> Any:
        scan, random = self.scans[number], np.random.default_rng((self.seed, number, _STREAM))
        try:
            selected = select_samples(scan, self.fields)
            segments = list(split_into_segments(selected))
            shifts = (
                _draw_shift(selected, segments, axion, self.low_pass, random)
                for axion in self._near(selected)
            )
            shift = sum(shifts, np.zeros(len(selected.samples))) / (2 * np.pi)
        except BadScan:
            return scan
        # A bad reading moves with the good one before it, so that a stale one stays stale.
        latest = (np.searchsorted(selected.samples, np.arange(len(scan.times)), "right") - 1).clip(0)
        if not (step := _reading_step(scan)):
            return replace(scan, offsets=scan.offsets + shift[latest])
        # Further digits would show where the shift begins. Rounding up by chance keeps a small shift's mean, as the
        # noise does for a true axion.
        steps = np.floor(shift / step + random.uniform(size=len(shift)))
        return replace(scan, offsets=_add_steps(scan.offsets, steps[latest], step))

    def _near(self, selected: SelectedScan) -> list[Axion]:
        """Return the axions that a scan crosses, or misses by less than half its own range."""
        lowest, highest = 2 * np.pi * selected.scan.frequencies[selected.samples[[-1, 0]]]
        reach = (highest - lowest) / 2 + highest * selected.sky.halo_at(None).energy_range[1]
        return [axion for axion in self.axions if lowest - reach < axion.mass < highest + reach]


def _reading_step(scan: Scan) -> float:
    """Return the step in Hz of which a scan's readings are multiples, or 0 if they have all the digits of a float."""
    if scan.resolution <= np.spacing(np.abs(scan.offsets).max()):
        return 0.0
    # A difference of two rounded phases has √2 times the error of its own step.
    steps = scan.resolution / np.array([1, np.sqrt(2)])
    multiples = scan.offsets / steps[:, None]
    return float(steps[np.abs(multiples - np.rint(multiples)).mean(axis=1).argmin()])


def _add_steps(readings: Array, steps: Array, step: float) -> Array:
    """Return the `readings` plus so many `steps`, without last bits by which the moved ones could be told apart."""
    multiples, inverse = np.rint(readings / step), float(f"{1 / step:.15g}")
    # A quotient of two whole numbers is the very float that its decimal digits would be read as.
    before, after = (
        each / inverse if inverse.is_integer() else each * step for each in (multiples, multiples + steps)
    )
    # The difference keeps what converting a unit has left in the last bits.
    return np.asarray(after + (readings - before))


def _draw_shift(
    selected: SelectedScan,
    segments: list[Segment],
    axion: Axion,
    low_pass: LowPass | None,
    random: np.random.Generator,
) -> Array:
    """Return one realisation of the axion's shift of ω at each good sample, in rad/s. It is 0 at the first.

    The config's decay is moved and stretched to match the scan's own frequency and drift where that comes nearest to
    the mass. The response is the one that the search takes.
    """
    scan, apparatus, index = selected.scan, selected.table.apparatus, selected.sample_index
    frequencies, sampling = (
        2 * np.pi * scan.frequencies[selected.samples],
        apparatus.readout.sampling(selected.interval),
    )
    nearest = min(max(axion.mass, frequencies[-1]), frequencies[0])
    crossing = float(np.interp(-nearest, -frequencies, index * selected.interval))
    segment = next((each for each in segments if each.frequencies[each.core[1]] <= nearest), segments[-1])
    original = apparatus.cautious_decay(segment.stretch)
    stretch = segment.relaxation_time / float(original.lifetime)
    since_start = crossing + sampling.averages * selected.interval / 2 - (low_pass.delay if low_pass else 0)
    delay = float(original.crossing_time(nearest)) - since_start / stretch
    if not np.isfinite(delay):
        return np.zeros(len(index))
    # The scan may reach beyond the times for which the decay is known. The shift is held constant there.
    earliest, latest = np.array(RetimedDecay(original, delay, stretch).valid_times) / selected.interval
    first, last = int(np.ceil(max(earliest, 0))), int(min(latest - sampling.averages, index[-1]))
    if last <= first:
        return np.zeros(len(index))
    decay = RetimedDecay(original, delay + first * selected.interval / stretch, stretch)
    samples = SampledDecay(decay, sampling, last - first + 1, low_pass=low_pass)
    halo = selected.sky.halo_at(None if scan.start is None else scan.start + selected.first_time + crossing)
    shift = samples.shift(AxionPush(samples, axion.mass, ((1.0, halo),)).draw(random))
    amplitude = (
        axion.coupling
        * apparatus.signal_amplitude
        * (1 if selected.is_field_measured else min(1 / stretch, 1))
    )
    return np.asarray(amplitude * (shift[np.clip(index, first, last) - first] - shift[0]))
