"""The quantum Fisher information of a driven qubit against the forecast's readout error."""

import numpy as np
import xarray as xr

from ..arrays import Array
from ..config.benchmark import build_benchmark
from ..config.model import Config
from ..mpi import Comm
from ..physics.readouts import QubitReadout
from ..simulation.qubit import ChirpedQubit
from ..variables import variable
from .verdict import verdict

_PERIODS_PER_READOUT = 100
_WITHIN_A_PERCENT = 0.01


def run(config: Config, comm: Comm) -> xr.Dataset:
    benchmark, settings = build_benchmark(config), config.crosschecks.control
    modulation = 2 * np.pi * config.first_qubits.modulation
    drift = -float(benchmark.apparatus.cell.drift(benchmark.mass))
    qubit = ChirpedQubit(config.crosschecks.amplitude_factor * modulation, benchmark.mass, drift)
    period = 2 * np.pi / benchmark.mass

    # Ending on an antinode, a qubit without pulses does the best that it can.
    durations = period * (np.unique(np.geomspace(10, settings.longest_periods, 12).round()) + 0.25)
    pulsed, free = (
        np.array([qubit.fisher_information(0, end, pulses) for end in durations]) for pulses in (True, False)
    )

    coherence_time = _PERIODS_PER_READOUT * period
    starts = coherence_time * np.arange(settings.most_readouts)
    repeated = np.cumsum(
        comm.map(lambda start: qubit.fisher_information(start, start + coherence_time, True), list(starts))
    )
    readouts = np.unique(np.geomspace(20, settings.most_readouts, 8).round().astype(int))

    def forecast(coherence_time: float, durations: Array) -> Array:
        """The paper takes δω̇² = 1 / (4 N_q I)."""
        return 1 / (4 * QubitReadout(1, coherence_time, modulation).drift_variance(durations, 1.0))

    coherent, incoherent = forecast(np.inf, durations), forecast(coherence_time, readouts * coherence_time)
    uncontrolled = (modulation * durations**2 / (2 * benchmark.mass)) ** 2
    criteria = {
        f"{name}, relative": (np.abs(simulated / expected - 1).max(), _WITHIN_A_PERCENT)
        for name, simulated, expected in (
            ("with pulses against (A T³ / 3π)²", pulsed, coherent),
            ("with pulses and readouts against A² Tq T⁵ / 5π²", repeated[readouts - 1], incoherent),
            ("without pulses against (A T² / 2ω)²", free, uncontrolled),
        )
    }
    return verdict(criteria).assign(
        duration=variable("duration", durations, "s", "length of one coherent measurement"),
        with_pulses=variable("duration", pulsed, "s^4", "quantum Fisher information on the drift"),
        with_pulses_expected=variable("duration", coherent, "s^4", "the forecast's"),
        without_pulses=variable("duration", free, "s^4", "quantum Fisher information on the drift"),
        without_pulses_expected=variable("duration", uncontrolled, "s^4", "its leading order"),
        long_duration=variable("long_duration", readouts * coherence_time, "s", "length of many readouts"),
        with_readouts=variable(
            "long_duration", repeated[readouts - 1], "s^4", "summed quantum Fisher information"
        ),
        with_readouts_expected=variable("long_duration", incoherent, "s^4", "the forecast's"),
    )
