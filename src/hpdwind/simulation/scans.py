"""Synthetic scans, with every noise source and perhaps an axion."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from ..physics.apparatus import Campaign, Fields
from ..physics.halo import Halo
from ..physics.sampling import Sampling
from ..physics.signal import RINGING_STEPS, Resonance, speed_count
from ..scan import Scan

_RINGING_STEPS = 200  # as RINGING_STEPS, for 0.1% of the signal
_FARTHEST_BEAT = 120  # in x; beats further out are made, but recur where the true ones would have faded
_GOLDEN = (5**0.5 - 1) / 2
_SPEEDS = 32, 4000  # the fewest cost little, and the most take a second a scan


class Axion(NamedTuple):
    """The `mass` is in rad/s, and the `coupling` in 1/GeV."""

    mass: float
    coupling: float


class Jitter(NamedTuple):
    """The rms fractions by which a scan starts below the top, and by which its T1 differs from the cell's."""

    height: float
    relaxation_time: float


@dataclass(frozen=True)
class SimulatedScans(Sequence[Scan]):
    """Each scan has its own random stream, made of the `seed` and its number, so any rank can make any of them."""

    fields: Fields
    cadence: float
    number: int
    seed: tuple[int, ...]
    jitter: Jitter
    axions: Sequence[Axion] = ()

    def __len__(self) -> int:
        return self.number

    def __getitem__(self, number: Any) -> Any:
        number = range(len(self))[number]
        campaign, random = self.build_campaign(number), np.random.default_rng((*self.seed, number))
        apparatus, sky = campaign.apparatus, campaign.sky
        relaxation_time = apparatus.cell.relaxation_time * np.exp(
            self.jitter.relaxation_time * random.normal()
        )
        cell = replace(apparatus.cell, relaxation_time=relaxation_time)
        start_height = cell.height * max(1 - self.jitter.height * abs(random.normal()), 0.5)
        delay = cell.crossing_time(cell.bottom_frequency * (1 + cell.gradient * start_height))
        times = np.arange(int(apparatus.scan_duration * self.cadence) + 1) / self.cadence
        mean = cell.frequency(times + delay)

        noise = replace(apparatus, cell=cell).noise(mean, 1 / self.cadence)
        shift = noise.draw(random, len(times))
        # Each average raises a curve by Δt²/24 times its second derivative.
        if averages := noise.sampling.averages:
            earlier, later = (cell.frequency(times + delay + side / self.cadence) for side in (-1, 1))
            shift += averages * ((earlier - mean) + (later - mean)) / 24
        start = sky.site.start + number * self._mean_period if sky.site else None
        for axion in self.axions:
            resonance = Resonance(cell, axion.mass, apparatus.signal_amplitude)
            crossing = float(cell.crossing_time(resonance.mass) - delay)
            if np.isfinite(crossing):
                halo = sky.halo_at(None if start is None else start + np.clip(crossing, 0, times[-1]))
                shift += axion.coupling * axion_shift(
                    resonance, halo, times - crossing, noise.sampling, random
                )
        hertz = (mean + shift) / (2 * np.pi)
        return Scan(f"simulated scan {number}", times, hertz, start=start, field=float(cell.field))

    @property
    def _mean_period(self) -> float:
        campaigns = self.fields.campaigns
        return sum(each.period * each.scans for each in campaigns) / sum(each.scans for each in campaigns)

    def build_campaign(self, number: int) -> Campaign:
        """The fields get their shares of the scans, and take turns: the golden ratio spreads each over the run."""
        place, campaigns = (0.5 + number * _GOLDEN) % 1, self.fields.campaigns
        if self.fields.stepped:
            lowest, highest = self.fields.values
            return self.fields.at(float(lowest * (highest / lowest) ** place))
        counts = np.cumsum([each.scans for each in campaigns])
        return campaigns[int(np.searchsorted(counts, place * counts[-1]))]


def axion_shift(
    resonance: Resonance, halo: Halo, times: Array, sampling: Sampling, random: np.random.Generator
) -> Array:
    """One realisation at g = 1/GeV. Beyond 99.9% of the signal, the ringing is left out."""
    step = sampling.interval * resonance.fresnel_rate
    reach = resonance.lead * halo.energy_range[1] + max(2 * step, _RINGING_STEPS / step)
    near = np.flatnonzero(np.abs(times * resonance.fresnel_rate) < reach)
    width = resonance.lead * halo.widest_spread
    speeds = int(np.clip(speed_count(width, min(RINGING_STEPS / step, _FARTHEST_BEAT)), *_SPEEDS))
    amplitudes = random.normal(size=2 * speeds * len(halo.components))
    settled = resonance.signal_factor(halo, np.array(1e12) / resonance.fresnel_rate, speeds) @ amplitudes
    shift = np.where(times > 0, settled, 0.0)
    for part in np.array_split(near, 1 + len(near) * speeds // 2**20):
        shift[part] = resonance.signal_factor(halo, times[part], speeds, sampling) @ amplitudes
    return shift - shift[0]
