"""Readouts. Each says what a sample of the precession frequency is, and what noise it adds."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from ..arrays import Array, Number
from .cell import Cell
from .constants import BOLTZMANN
from .noise import PhaseNoise, SampleError, Source
from .records import Record
from .sampling import INSTANT, PHASE_AVERAGED, Sampling


class Readout(Record, ABC):
    continuous: ClassVar[bool] = False
    """Whether it records without a break, so that its forecast is the limit of fast sampling."""

    @abstractmethod
    def sampling(self, interval: Number) -> Sampling:
        """What samples that are `interval` apart are."""

    @abstractmethod
    def error(self, cell: Cell, frequency: Number, interval: Number) -> Source:
        """The noise of those samples, where the `cell` precesses at `frequency`."""

    @property
    def perfect(self) -> Array:
        """Whether it adds no noise, so that faster sampling never costs anything."""
        return np.array(False)

    @property
    def error_jump(self) -> Number:
        """The interval at which the error is discontinuous, if there is one."""
        return 0.0

    def in_taller_cell(self, cell: Cell, taller: Cell) -> Self:
        """The readout that sees the same domain alike, if the `cell` is extended upward to a `taller` one."""
        return self


@dataclass(frozen=True)
class QubitReadout(Readout):
    """`count` qubits (N_q, infinite for a perfect readout) with coherence time T_q and modulation A (Sec. V A).

    With a `reference_magnetisation`, A holds at that M̃0 and scales with the domain's.
    The error sits on each difference of samples if it is `accumulating` (Eq. 63), else on each sample.
    It is the same whatever `averages` a sample is taken to be.
    """

    count: Number
    coherence_time: Number
    modulation: Number
    reference_magnetisation: Number | None = None
    accumulating: bool = True
    averages: int = INSTANT

    def drift_variance(self, interval: Number, magnetisation: Number) -> Array:
        """δω̇² of one interval: Eq. 61 up to Δt = T_q, and Eq. 62 above."""
        modulation = self.modulation
        if self.reference_magnetisation is not None:
            modulation = modulation * magnetisation / self.reference_magnetisation
        shape = np.where(interval <= self.coherence_time, 9 / interval, 5 / self.coherence_time)
        return np.pi**2 * shape / (4 * self.count * modulation**2 * interval**5)

    def sampling(self, interval: Number) -> Sampling:
        return Sampling(interval, self.averages)

    def error(self, cell: Cell, frequency: Number, interval: Number) -> Source:
        variance = self.drift_variance(interval, cell.magnetisation(frequency)) * interval**2
        return SampleError(variance / frequency**2, self.accumulating)

    @property
    def perfect(self) -> Array:
        return np.isinf(self.count)

    @property
    def error_jump(self) -> Number:
        return self.coherence_time

    def in_taller_cell(self, cell: Cell, taller: Cell) -> Self:
        """M̃0 is a mean over the whole cell."""
        reference = self.reference_magnetisation
        return (
            self
            if reference is None
            else replace(self, reference_magnetisation=reference * cell.height / taller.height)
        )


@dataclass(frozen=True)
class CoilReadout(Readout):
    """A coil that draws `signal_power` (W) at the start of a scan, into an amplifier of this `noise_temperature`."""

    signal_power: Number
    noise_temperature: Number

    continuous: ClassVar[bool] = True

    def sampling(self, interval: Number) -> Sampling:
        return Sampling(interval, PHASE_AVERAGED)

    def error(self, cell: Cell, frequency: Number, interval: Number) -> Source:
        """The phase noise is kT/P in rad²/Hz. The power goes with the magnons squared, and so as exp(−2t/T1)."""
        power = (
            self.signal_power * (cell.magnon_count(frequency) / cell.magnon_count(cell.frequency(0.0))) ** 2
        )
        return PhaseNoise(BOLTZMANN * self.noise_temperature / power / frequency**2)

    @property
    def perfect(self) -> Array:
        return np.asarray(self.noise_temperature == 0)

    def in_taller_cell(self, cell: Cell, taller: Cell) -> Self:
        """Its scans start with more magnons."""
        gain = taller.magnon_count(taller.frequency(0.0)) / cell.magnon_count(cell.frequency(0.0))
        return replace(self, signal_power=self.signal_power * gain**2)


READOUTS = (QubitReadout, CoilReadout)
"""The readouts that a config can ask for. A new one must be listed here, or job files cannot hold it."""
