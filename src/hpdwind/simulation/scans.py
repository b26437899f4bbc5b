"""Synthetic scans, with every noise source and perhaps an axion."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from ..physics.apparatus import Campaign, Fields
from ..physics.halo import Halo
from ..physics.sampling import Sampling
from ..physics.signal import RINGING_X_TIMES_SPACING, Resonance, speed_count
from ..scan import Scan

# x = (t − t_r) √(ω̇/π) is the time from the resonance, as in physics/signal.py, and Δx the spacing of the samples in it.
_RINGING_CUTOFF = 200
"""The ringing is simulated out to |x| = _RINGING_CUTOFF / Δx. What lies beyond holds 0.1% of the signal."""
_MAX_RESOLVED_X = 120
"""The speeds are spaced to resolve their beats out to this |x|. Further out, beats recur that would have faded."""
_MIN_SPEEDS, _MAX_SPEEDS = 32, 4000  # the fewest cost little, and the most take a second a scan
_SETTLED_X = 1e12  # so long after the resonance, the shift is the whole step
_MAX_BLOCK_SIZE = 2**20  # samples times speeds that are computed at once, which bounds the memory

_MIN_START_HEIGHT = 0.5  # as a fraction of the cell, however large the jitter
_GOLDEN_FRACTION = (5**0.5 - 1) / 2


class Axion(NamedTuple):
    """An axion to simulate, with its `mass` in rad/s and its `coupling` in 1/GeV."""

    mass: float
    coupling: float


class Jitter(NamedTuple):
    """The variation from scan to scan: the rms fractions by which the wall starts below the top, and T1 differs."""

    height: float
    relaxation_time: float


@dataclass(frozen=True)
class SimulatedScans(Sequence[Scan]):
    """A sequence of simulated scans, each of which is drawn when it is read.

    A scan's random stream is made of the `seed` and its index, so any MPI rank can draw any scan and gets the same.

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
    """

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
        campaign, random = self._campaign(number), np.random.default_rng((*self.seed, number))
        apparatus, sky = campaign.apparatus, campaign.sky
        relaxation_time = apparatus.cell.relaxation_time * np.exp(
            self.jitter.relaxation_time * random.normal()
        )
        cell = replace(apparatus.cell, relaxation_time=relaxation_time)
        start_height = cell.height * max(1 - self.jitter.height * abs(random.normal()), _MIN_START_HEIGHT)
        # A scan that starts below the top is a full one, with its first `delay` seconds missing.
        delay = cell.crossing_time(cell.bottom_frequency * (1 + cell.gradient * start_height))
        times = np.arange(int(apparatus.scan_duration * self.cadence) + 1) / self.cadence
        mean = cell.frequency(times + delay)

        noise = replace(apparatus, cell=cell).noise(mean, 1 / self.cadence)
        shift = noise.draw(random, len(times))
        # A running average over Δt raises the mean curve by Δt²/24 times its second derivative.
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
        """The time in s from the start of one scan to that of the next, averaged over the fields."""
        campaigns = self.fields.campaigns
        return sum(each.period * each.scans for each in campaigns) / sum(each.scans for each in campaigns)

    def _campaign(self, number: int) -> Campaign:
        """Return the campaign, and so the field, of the scan with this `number`.

        Each field gets its fraction of the scans. Multiples of the golden ratio spread those evenly over the run.
        """
        position, campaigns = (0.5 + number * _GOLDEN_FRACTION) % 1, self.fields.campaigns
        if self.fields.stepped:
            lowest, highest = self.fields.values
            return self.fields.at(float(lowest * (highest / lowest) ** position))
        counts = np.cumsum([each.scans for each in campaigns])
        return campaigns[int(np.searchsorted(counts, position * counts[-1]))]


def axion_shift(
    resonance: Resonance, halo: Halo, times: Array, sampling: Sampling, random: np.random.Generator
) -> Array:
    """Draw the shift of the precession frequency that one realisation of the axion field causes at g = 1/GeV.

    The ringing is left out where it holds only the last 0.1% of the signal.

    Parameters
    ----------
    resonance
        The cell and the axion's mass.
    halo
        The axion's density and velocities at the time of the crossing.
    times : array, shape (samples,)
        The times of the samples from the resonance, in s.
    sampling
        The interval between the samples, and how each is averaged.
    random
        Draws the amplitudes of the waves.

    Returns
    -------
    array, shape (samples,)
        The shift of ω in rad/s, which is 0 at the first sample. It is proportional to g.
    """
    spacing = sampling.interval * resonance.fresnel_rate
    max_x = resonance.lead * halo.energy_range[1] + max(2 * spacing, _RINGING_CUTOFF / spacing)
    near = np.flatnonzero(np.abs(times * resonance.fresnel_rate) < max_x)
    line_width = resonance.lead * halo.widest_spread
    resolved_x = min(RINGING_X_TIMES_SPACING / spacing, _MAX_RESOLVED_X)
    speeds = int(np.clip(speed_count(line_width, resolved_x), _MIN_SPEEDS, _MAX_SPEEDS))
    amplitudes = random.normal(size=2 * speeds * len(halo.components))
    settled = (
        resonance.signal_factor(halo, np.array(_SETTLED_X) / resonance.fresnel_rate, speeds) @ amplitudes
    )
    shift = np.where(times > 0, settled, 0.0)
    for block in np.array_split(near, 1 + len(near) * speeds // _MAX_BLOCK_SIZE):
        shift[block] = resonance.signal_factor(halo, times[block], speeds, sampling) @ amplitudes
    return shift - shift[0]
