"""Synthetic scans, with every noise source and perhaps an axion."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from ..physics.apparatus import Apparatus, Campaign, Fields
from ..physics.decay import RetimedDecay
from ..physics.low_pass import LowPass
from ..physics.noise import RandomWalk
from ..scan import Scan
from .axion_push import AxionPush
from .filtering import filtered_noise
from .sampled_decay import SampledDecay

_MIN_START_HEIGHT = 0.5  # as a fraction of the cell, however large the jitter
# A stepped range of ln B0 has so many parts, in each of which the scans' period is taken as fixed.
_PERIOD_STEPS = 32
_GOLDEN_FRACTION = (5**0.5 - 1) / 2


class Axion(NamedTuple):
    """An axion to simulate, with its `mass` in rad/s and its `coupling` in 1/GeV."""

    mass: float
    coupling: float


class Jitter(NamedTuple):
    """The variation from scan to scan: the rms fractions by which the wall starts below the top, and T1 differs."""

    height: float
    relaxation_time: float


class DrawnScan(NamedTuple):
    """A simulated `scan`, its `apparatus`, its decay's `samples`, and its `random` stream for any further draws."""

    scan: Scan
    apparatus: Apparatus
    samples: SampledDecay
    random: np.random.Generator


@dataclass(frozen=True)
class SimulatedScans(Sequence[Scan]):
    """A sequence of simulated scans, each of which is drawn when it is read.

    A scan's random stream is made of the `seed` and its index, so any MPI rank can draw any scan and gets the same.
    The time of an averaged sample is that at which its average begins.

    Parameters
    ----------
    fields
        The experiment's campaigns, which give the cell, the noise and the sky.
    cadence
        Samples a second.
    number
        How many scans there are.
    seed
        The integers that seed all scans.
    jitter
        The variation of the starting height and of T1.
    axions
        The axions whose signals are added. Each scan sees an independent realisation of each field.
    low_pass
        The filter through which signal and noise pass, if any. The samples keep its delay.
    """

    fields: Fields
    cadence: float
    number: int
    seed: tuple[int, ...]
    jitter: Jitter
    axions: Sequence[Axion] = ()
    low_pass: LowPass | None = None

    def __len__(self) -> int:
        return self.number

    def __getitem__(self, number: Any) -> Any:
        return self.draw(range(len(self))[number]).scan

    def draw(self, number: int, with_readout_noise: bool = True) -> DrawnScan:
        """Return the scan of this `number` from 0, with what it was drawn from."""
        campaign, random = self._campaign(number), np.random.default_rng((*self.seed, number))
        apparatus, sky = campaign.apparatus, campaign.sky
        samples = self._draw_decay(apparatus, random)
        mean = samples.mean()
        noise = self._draw_noise(apparatus, samples, mean, random, with_readout_noise)
        time_shifts = np.sqrt(samples.magnon_variances()) * random.normal(size=samples.shape)
        start = sky.site.start + number * self._mean_period if sky.site else None
        for axion in self.axions:
            halo = sky.halo_at(None if start is None else start + samples.nearest_time(axion.mass))
            push = AxionPush(samples, axion.mass, ((1.0, halo),))
            time_shifts += axion.coupling * apparatus.signal_amplitude * push.draw(random)
        hertz = (mean + (noise + samples.shift(time_shifts))) / (2 * np.pi)
        times = np.arange(samples.count) / self.cadence
        scan = Scan(f"simulated scan {number}", times, hertz, start=start, field=float(apparatus.cell.field))
        return DrawnScan(scan, apparatus, samples, random)

    def _draw_noise(
        self,
        apparatus: Apparatus,
        samples: SampledDecay,
        mean: Array,
        random: np.random.Generator,
        with_readout_noise: bool,
    ) -> Array:
        """Return the noise in rad/s that does not move the wall, for samples whose `mean` ω is given in rad/s."""
        noise = apparatus.technical_noise(mean, samples.interval)
        if not with_readout_noise:
            noise = replace(noise, sources=(RandomWalk(0.0), *apparatus.instabilities))
        if not self.low_pass:
            return noise.draw(random, samples.count)
        # A settled filter also holds the magnons' noise from before the scan.
        rate = samples.decay.magnon_diffusion(samples.decay.frequency(0.0)) / mean[0] ** 2
        return filtered_noise(self.low_pass, noise, float(rate), random, samples.count)

    def _draw_decay(self, apparatus: Apparatus, random: np.random.Generator) -> SampledDecay:
        """Return the samples of one scan's decay, with its jitter. They stop early if the decay itself ends."""
        cell, sampling = apparatus.cell, apparatus.readout.sampling(1 / self.cadence)
        stretch = np.exp(self.jitter.relaxation_time * random.normal())
        start_height = cell.height * max(1 - self.jitter.height * abs(random.normal()), _MIN_START_HEIGHT)
        # A scan that starts below the top is a full one, with its first `delay` seconds missing.
        delay = apparatus.decay.crossing_time(cell.bottom_frequency * (1 + cell.gradient * start_height))
        decay = RetimedDecay(apparatus.decay, max(float(delay), 0.0), stretch)
        end = min(decay.valid_times[1], float(decay.crossing_time(apparatus.lowest_frequency)))
        last = min(apparatus.scan_duration * self.cadence, end * self.cadence - sampling.averages)
        return SampledDecay(decay, sampling, int(last) + 1, low_pass=self.low_pass)

    @cached_property
    def _scan_rates(self) -> Array | None:
        """The scans a second in each part of a stepped range, or None unless a predicted lifetime makes them differ."""
        if not (self.fields.stepped and self.fields.campaigns[0].apparatus.losses):
            return None
        lowest, highest = self.fields.values
        middles = np.geomspace(lowest, highest, 2 * _PERIOD_STEPS + 1)[1::2]
        return np.array([1 / self.fields.at(field).period for field in middles])

    @property
    def _mean_period(self) -> float:
        """The time in s from the start of one scan to that of the next, averaged over the fields."""
        if self._scan_rates is not None:
            return float(1 / self._scan_rates.mean())
        campaigns = self.fields.campaigns
        return sum(each.period * each.scans for each in campaigns) / sum(each.scans for each in campaigns)

    def _campaign(self, number: int) -> Campaign:
        """Return the campaign, and so the field, of the scan with this `number`.

        Each field gets its fraction of the scans. Multiples of the golden ratio spread those evenly over the run.
        Stepped fields share the time evenly in ln B0, as in the forecast, so there are more scans where they are short.
        """
        position, campaigns = (0.5 + number * _GOLDEN_FRACTION) % 1, self.fields.campaigns
        if self.fields.stepped:
            if self._scan_rates is not None:
                so_far = np.append(0, np.cumsum(self._scan_rates))
                position = float(np.interp(position * so_far[-1], so_far, np.linspace(0, 1, len(so_far))))
            lowest, highest = self.fields.values
            return self.fields.at(float(lowest * (highest / lowest) ** position))
        counts = np.cumsum([each.scans for each in campaigns])
        return campaigns[int(np.searchsorted(counts, position * counts[-1]))]
