"""Readouts. Each says what a sample of the precession frequency is, and what noise it adds."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from ..arrays import Array, Number
from .cell import Cell
from .constants import BOLTZMANN
from .decay import Decay
from .noise import PhaseNoise, SampleError, Source
from .records import Record
from .sampling import AVERAGED, INSTANT, PHASE_AVERAGED, Sampling


class Readout(Record, ABC):
    """A way to measure the precession frequency.

    A new one is a frozen dataclass with a `sampling` and an `error`.
    """

    continuous: ClassVar[bool] = False
    """Whether it records without a break, so that its forecast is the limit of fast sampling."""

    @abstractmethod
    def sampling(self, interval: Number) -> Sampling:
        """Return what kind of sample this readout takes, at an `interval` of so many seconds."""

    @abstractmethod
    def error(self, cell: Cell, decay: Decay, frequency: Number, interval: Number) -> Source:
        """Return the noise that the readout adds to δω/ω.

        Parameters
        ----------
        cell, decay : Cell, Decay
            The cell and its decay, whose magnetisation may set the strength of the readout's signal.
        frequency : float or array
            The precession frequency in rad/s.
        interval : float or array
            The time Δt between samples, in s.
        """

    @property
    def perfect(self) -> Array:
        """Return whether the readout adds no noise, so that faster sampling never costs anything."""
        return np.array(False)

    @property
    def error_jump(self) -> Number:
        """Return the interval in s at which the error is discontinuous, or 0 if there is none."""
        return 0.0

    def in_taller_cell(self, cell: Cell, taller: Cell) -> Self:
        """Return the readout that has the same noise if the `cell` is extended upward to `taller`.

        The domain stays the same. The planner uses this to move the start of a scan away from a resonance.
        """
        return self


@dataclass(frozen=True)
class QubitReadout(Readout):
    """Qubits that measure the drift of the frequency in each interval (Sec. V A).

    Attributes
    ----------
    count : float or array
        N_q. It is infinite for a perfect readout.
    coherence_time : float or array
        T_q in s.
    modulation : float or array
        A in rad/s.
    reference_magnetisation : float or array, optional
        The M̃0 in T at which A holds. If it is given, A is proportional to the domain's M̃0.
    accumulating : bool
        Whether the error sits on each difference of samples (Eq. 63), or on each sample.
    averages : int
        `INSTANT` or `AVERAGED`. The qubits' error is the same for both.
    """

    count: Number
    coherence_time: Number
    modulation: Number
    reference_magnetisation: Number | None = None
    accumulating: bool = True
    averages: int = INSTANT

    def drift_variance(self, interval: Number, magnetisation: Number) -> Array:
        """Return δω̇² in rad²/s⁴, the variance of the drift that is measured in one `interval`.

        It is Eq. 61 up to Δt = T_q, and Eq. 62 above. The `magnetisation` is M̃0 in T, and matters only with a
        `reference_magnetisation`.
        """
        modulation = self.modulation
        if self.reference_magnetisation is not None:
            modulation = modulation * magnetisation / self.reference_magnetisation
        shape = np.where(interval <= self.coherence_time, 9 / interval, 5 / self.coherence_time)
        return np.pi**2 * shape / (4 * self.count * modulation**2 * interval**5)

    def sampling(self, interval: Number) -> Sampling:
        """Return instant or averaged samples, as `averages` says, `interval` seconds apart."""
        return Sampling(interval, self.averages)

    def error(self, cell: Cell, decay: Decay, frequency: Number, interval: Number) -> Source:
        """Return an independent error of δω̇ Δt / ω for each interval."""
        variance = self.drift_variance(interval, cell.magnetisation(frequency)) * interval**2
        return SampleError(variance / frequency**2, self.accumulating)

    @property
    def perfect(self) -> Array:
        """Return whether there are infinitely many qubits."""
        return np.isinf(self.count)

    @property
    def error_jump(self) -> Number:
        """Return T_q, at which Eqs. 61 and 62 differ by a factor 3/√5."""
        return self.coherence_time

    def in_taller_cell(self, cell: Cell, taller: Cell) -> Self:
        """Return a copy with a lower reference magnetisation, as M̃0 is a mean over the cell."""
        if (reference := self.reference_magnetisation) is None:
            return self
        return replace(self, reference_magnetisation=reference * cell.height / taller.height)


@dataclass(frozen=True)
class CoilReadout(Readout):
    """A pickup coil with an amplifier, which records the phase of the precession without a break.

    The coil draws the `signal_power` (W) at the start of a scan. The amplifier's `noise_temperature` is in K.
    """

    signal_power: Number
    noise_temperature: Number

    continuous: ClassVar[bool] = True

    def sampling(self, interval: Number) -> Sampling:
        """Return samples that are the change of the mean phase from one `interval` to the next."""
        return Sampling(interval, PHASE_AVERAGED)

    def error(self, cell: Cell, decay: Decay, frequency: Number, interval: Number) -> Source:
        """Return white phase noise of kT/P in rad²/Hz.

        The power P goes with the square of the number of magnons, and so falls as exp(−2t/T1).
        """
        power = self.signal_power * decay.remaining(frequency) ** 2
        return PhaseNoise(BOLTZMANN * self.noise_temperature / power / frequency**2)

    @property
    def perfect(self) -> Array:
        """Return whether the amplifier's noise temperature is zero."""
        return np.asarray(self.noise_temperature == 0)

    def in_taller_cell(self, cell: Cell, taller: Cell) -> Self:
        """Return a copy with more power at the start, where the taller cell has more magnons."""
        gain = taller.magnon_count(taller.frequency(0.0)) / cell.magnon_count(cell.frequency(0.0))
        return replace(self, signal_power=self.signal_power * gain**2)


@dataclass(frozen=True)
class BinnedReadout(Readout):
    """A `readout` whose samples, `fine_interval` seconds apart, are averaged into bins that each hold many."""

    readout: Readout
    fine_interval: float

    def sampling(self, interval: Number) -> Sampling:
        """Return means over bins of this `interval` in s."""
        return Sampling(interval, AVERAGED)

    def error(self, cell: Cell, decay: Decay, frequency: Number, interval: Number) -> Source:
        """Return the noise that the errors of the fine samples add up to."""
        fine = self.readout.error(cell, decay, frequency, self.fine_interval)
        return fine.continuous_equivalent(self.readout.sampling(self.fine_interval))


READOUTS = (QubitReadout, CoilReadout)
"""The readouts that a config can ask for. A new one must be listed here, or job files cannot hold it."""
