"""A cell at one field with its readout and its noise, and a campaign of scans with it."""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array, Number
from .cell import Cell
from .noise import Noise, RandomWalk, Source
from .readouts import Readout
from .records import Record
from .sampling import AVERAGED
from .signal import Resonance
from .sky import Sky


@dataclass(frozen=True)
class Apparatus(Record):
    """All that one scan depends on, but for the axion.

    `instabilities` are the clock's and the magnet's noise. `signal_amplitude` is that of a `Normalisation`.
    """

    cell: Cell
    scan_duration: Number
    readout: Readout
    instabilities: tuple[Source, ...]
    signal_amplitude: float = 1.0

    def resonance(self, mass: Number) -> Resonance:
        return Resonance(self.cell, mass, self.signal_amplitude)

    def noise(self, frequency: Number, interval: Number) -> Noise:
        """All noise in ω where the precession has `frequency`, for samples `interval` (Δt) apart."""
        magnons = RandomWalk(self.cell.magnon_diffusion(frequency) / frequency**2)
        sources = (magnons, self.readout.error(self.cell, frequency, interval), *self.instabilities)
        return Noise(sources, self.readout.sampling(interval), frequency**2)

    def averaged(self) -> "Apparatus":
        """With qubits whose samples are means over the interval."""
        return replace(self, readout=replace(self.readout, averages=AVERAGED))  # type: ignore[type-var]

    def drifting_at(self, frequency: Number, drift: Array) -> "Apparatus":
        """With the T1 that gives a measured `drift` at `frequency`, in place of the cell's."""
        return replace(self, cell=replace(self.cell, relaxation_time=self.cell.response(frequency) / drift))


@dataclass(frozen=True)
class Campaign:
    """So many `scans` with one `apparatus`, which start a `period` apart under this `sky`."""

    apparatus: Apparatus
    sky: Sky
    period: float
    scans: float


@dataclass(frozen=True)
class Fields:
    """An experiment's `campaigns`, one for each field. If it is `stepped`, they are its lowest and its highest."""

    campaigns: tuple[Campaign, ...]
    stepped: bool = False

    @property
    def sky(self) -> Sky:
        return self.campaigns[0].sky

    @property
    def values(self) -> Array:
        """Their B0."""
        return np.array([campaign.apparatus.cell.field for campaign in self.campaigns])

    def at(self, field: float) -> Campaign:
        """A stepped experiment at any B0."""
        first = self.campaigns[0]
        return replace(
            first, apparatus=replace(first.apparatus, cell=replace(first.apparatus.cell, field=field))
        )
