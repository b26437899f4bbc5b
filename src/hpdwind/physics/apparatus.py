"""A cell at one field with its readout and its noise, and a campaign of scans with it."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..arrays import Array, Number
from .cell import Cell
from .decay import Decay, ExponentialDecay
from .losses import MIN_WALL_THICKNESSES, Losses, PredictedDecay
from .noise import FilteredWhite, Noise, RandomWalk, Source
from .readouts import Readout
from .records import Record
from .sampling import AVERAGED
from .signal import Resonance
from .sky import Sky

_VOLUME_FACTOR = 1e12  # a cell this much larger has so many magnons that their noise is negligible


@dataclass(frozen=True)
class Apparatus(Record):
    """Everything that one scan depends on, except the axion.

    Attributes
    ----------
    cell : Cell
        The cell, at one field.
    scan_duration : float or array
        In s.
    readout : Readout
        The qubits or the coil.
    instabilities : tuple of Source
        The noise of the clock and the magnet.
    signal_amplitude : float
        The signal relative to the paper's; see `Normalisation`.
    losses : Losses, optional
        If they are given, they predict the decay, and the cell's T1 is infinite and not used.
    """

    cell: Cell
    scan_duration: Number
    readout: Readout
    instabilities: tuple[Source, ...]
    signal_amplitude: float = 1.0
    losses: Losses | None = None

    @cached_property
    def decay(self) -> Decay:
        """Return how the domain decays along a scan."""
        return PredictedDecay(self.cell, self.losses) if self.losses else ExponentialDecay(self.cell)

    @cached_property
    def frequency_range(self) -> Array:
        """Return ω in rad/s at the start and at the end of a scan. The settings must be single numbers."""
        return self.decay.frequency(np.array([0, self.scan_duration]))

    def at_field(self, field: Number) -> "Apparatus":
        """Return a copy with B0 = `field`, in T. With predicted losses, its scan has another length too."""
        moved = replace(self, cell=replace(self.cell, field=field))
        if not isinstance(decay := moved.decay, PredictedDecay):
            return moved
        return replace(moved, scan_duration=decay.scan_duration[()])

    @property
    def usual_duration(self) -> Number:
        """Return the default length of a scan in s: T1, or with predicted losses the time to fall to h/e."""
        if not self.losses:
            return self.cell.relaxation_time
        return PredictedDecay(self.cell, replace(self.losses, longest_scan=None)).scan_duration

    @property
    def lowest_frequency(self) -> Number:
        """Return the ω in rad/s down to which the decay holds: γB0, or where the domain is too short for its wall."""
        decay = self.decay
        height = MIN_WALL_THICKNESSES * decay.wall_thickness if isinstance(decay, PredictedDecay) else 0.0
        return self.cell.bottom_frequency * (1 + self.cell.gradient * height)

    @property
    def has_banded_noise(self) -> bool:
        """Return whether B is a band matrix. Flicker and measured spectra make it a full one."""
        return all(isinstance(source, FilteredWhite) for source in self.instabilities)

    @property
    def has_noise_lines(self) -> bool:
        """Return whether the noise may have narrow lines, as a measured spectrum may."""
        return any(source.has_lines for source in self.instabilities)

    def resonance(self, mass: Number) -> Resonance:
        """Return the crossing of an axion `mass` (rad/s) in this cell, from which the signal follows."""
        if not self.losses:
            return Resonance(self.cell, mass, self.signal_amplitude)
        # A resonance needs only the drift and the push there, which some exponential decay shares.
        time, response = self.decay.crossing_time(mass), self.cell.response(mass)
        push = self.decay.drive(time) * self.decay.response(time) / response
        cell = replace(self.cell, relaxation_time=response / self.decay.drift(time))
        return Resonance(cell, mass, self.signal_amplitude * push)

    def noise(self, frequency: Number, interval: Number) -> Noise:
        """Return the noise of the magnons, the readout, the clock and the magnet together, in (rad/s)².

        Parameters
        ----------
        frequency : float or array
            The precession frequency in rad/s. It fixes the height of the wall, and so the number of magnons.
        interval : float or array
            The time Δt between samples, in s.
        """
        magnons = RandomWalk(self.decay.magnon_diffusion(frequency) / frequency**2)
        technical = self.technical_noise(frequency, interval)
        return replace(technical, sources=(magnons, *technical.sources))

    def technical_noise(self, frequency: Number, interval: Number) -> Noise:
        """Return the part of `noise` that the readout, the clock and the magnet make. It does not move the wall."""
        sources = (self.readout.error(self.cell, self.decay, frequency, interval), *self.instabilities)
        return Noise(sources, self.readout.sampling(interval), frequency**2)

    def averaged(self) -> "Apparatus":
        """Return a copy whose samples are means over the interval. The readout must be qubits."""
        return replace(self, readout=replace(self.readout, averages=AVERAGED))  # type: ignore[type-var]

    def without_magnon_noise(self) -> "Apparatus":
        """Return a copy with so many magnons that their noise is negligible. Its decay and its readout are the same.

        For that, a coil must take the same fraction of them each second.
        """
        losses = self.losses and replace(self.losses, coil_power=self.losses.coil_power * _VOLUME_FACTOR)
        return replace(self, cell=replace(self.cell, volume=self.cell.volume * _VOLUME_FACTOR), losses=losses)

    def cautious_decay(self, stretch: float) -> Decay:
        """Return the decay whose signal to expect in a scan that takes `stretch` times as long as it should.

        Faster losses than predicted twist the domain further, which weakens the signal. Slower ones get no credit.
        """
        if not self.losses or stretch >= 1:
            return self.decay
        return PredictedDecay(self.cell, replace(self.losses, slowdown=self.losses.slowdown * stretch))

    def drifting_at(self, frequency: Number, drift: Array) -> "Apparatus":
        """Return a copy whose T1 is such that the `frequency` (rad/s) falls at the rate `drift` (rad/s²).

        The search uses this to take the measured drift in place of the config's.
        """
        if self.losses:
            slowdown = self.losses.slowdown * self.decay.drift(self.decay.crossing_time(frequency)) / drift
            return replace(self, losses=replace(self.losses, slowdown=slowdown))
        return replace(self, cell=replace(self.cell, relaxation_time=self.cell.response(frequency) / drift))


@dataclass(frozen=True)
class Campaign:
    """Repeated scans with one `apparatus` under one `sky`.

    The scans start a `period` apart, in s, which includes the dead time. Their number, `scans`, need not be whole.
    """

    apparatus: Apparatus
    sky: Sky
    period: float
    scans: float


@dataclass(frozen=True)
class Fields:
    """The `campaigns` of one experiment, one for each of its fields.

    If the field is `stepped` from scan to scan, there are two for each range of masses, at its two ends.
    """

    campaigns: tuple[Campaign, ...]
    stepped: bool = False

    @property
    def sky(self) -> Sky:
        """Return the halo and the site, which all fields have in common."""
        return self.campaigns[0].sky

    @cached_property
    def values(self) -> Array:
        """Return B0 of each campaign, in T."""
        return np.array([campaign.apparatus.cell.field for campaign in self.campaigns])

    @cached_property
    def ranges(self) -> tuple[Array, Array]:
        """Return each campaign's `Apparatus.lowest_frequency` in rad/s, and its αh."""
        cells = [campaign.apparatus.cell for campaign in self.campaigns]
        lowest = [campaign.apparatus.lowest_frequency for campaign in self.campaigns]
        return np.array(lowest), np.array([cell.gradient * cell.height for cell in cells])

    def at(self, field: float) -> Campaign:
        """Return the first campaign with its B0 replaced by `field` (T), as a stepped experiment needs it."""
        first = self.campaigns[0]
        apparatus = first.apparatus.at_field(field)
        period = first.period + float(apparatus.scan_duration - first.apparatus.scan_duration)
        return replace(first, apparatus=apparatus, period=period)
