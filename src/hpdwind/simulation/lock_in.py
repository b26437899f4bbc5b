"""Simulated scans as the X and Y of a lock-in that reads the coil.

They are in volts across 50 Ω. The amplitude falls with the number of magnons, and the amplifier's white noise is
added to both. The reference is the middle of each scan's sweep, and the file states the `initial_frequency`. The
filter and the average act on the phase, as in a lock-in that tracks the precession, so a fast beat loses no
amplitude.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import InputError
from ..io.unwrapping import TOLERANCE
from ..io.write_scans import LockInRecord
from ..physics.constants import BOLTZMANN
from ..physics.readouts import CoilReadout
from .filtering import filtered_white
from .scans import SimulatedScans

_LOAD = 50.0  # Ω, across which the coil's power gives the volts; no result depends on it


@dataclass(frozen=True)
class LockInRecords(Sequence[LockInRecord]):
    """The simulated `scans` of a coil as a lock-in records them. Each is drawn when it is read.

    The amplitude goes with the number of magnons, and the amplifier adds white noise to X and to Y. A reading has the
    mean phase of its interval. The average and the filter act on the phase, so a fast beat keeps its amplitude.
    """

    scans: SimulatedScans

    def __len__(self) -> int:
        return len(self.scans)

    def __getitem__(self, number: Any) -> Any:
        scan, apparatus, samples, random = self.scans.draw(range(len(self))[number], with_readout_noise=False)
        coil, decay, interval, low_pass = apparatus.readout, samples.decay, samples.interval, samples.low_pass
        if not isinstance(coil, CoilReadout):
            raise InputError("simulate.record: lock_in needs a coil, and the readout is qubits")
        if np.abs(np.diff(samples.mean(), 2)).max(initial=0) * interval / (2 * np.pi) > TOLERANCE:
            raise InputError(
                f"simulate.record: at a cadence of {1 / interval:.3g} Hz the drift changes too fast for a lock-in's "
                "phase to be unwrapped. Raise the cadence, or record the frequency"
            )
        hertz, count = scan.frequencies, samples.count + 1
        reference, times = float(np.rint((hertz[0] + hertz[-1]) / 2)), np.arange(count) / self.scans.cadence
        turns = random.uniform() + np.append(0, np.cumsum((hertz - reference) * interval % 1))
        volts = np.sqrt(_LOAD * coil.signal_power) * decay.remaining(decay.frequency(times + interval / 2))
        spread = np.sqrt(_LOAD * BOLTZMANN * coil.noise_temperature / (2 * interval))
        along, across = (
            filtered_white(low_pass, interval, random, count) if low_pass else random.normal(size=count)
            for _ in range(2)
        )
        outputs = (volts + spread * (along + 1j * across)) * np.exp(2j * np.pi * turns)
        # The first reading lies half an interval before the first frequency.
        initial = float(hertz[0] + (hertz[0] - hertz[:2][-1]) / 2)
        return LockInRecord(times, outputs.real, outputs.imag, reference, initial, scan.start, scan.field)
