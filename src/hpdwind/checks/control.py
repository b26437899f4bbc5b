"""The quantum Fisher information of a driven qubit against the forecast's readout error.

The check evolves a qubit whose splitting is modulated at a drifting frequency. The quantum Fisher information comes
from the distance between the final states at two nearby drifts. Nothing here is random, so the criterion is a fixed
1%. Without pulses, the information grows as T⁴. The paper's T² is the growth of its square root.
"""

import numpy as np
import xarray as xr

from ..arrays import Array
from ..config.benchmark import build_benchmark
from ..config.model import Config
from ..mpi import Comm
from ..physics.readouts import QubitReadout
from ..simulation.qubit import ChirpedQubit
from ..variables import variable
from .verdict import NUMERICAL_TOLERANCE, verdict

_PERIODS_PER_READOUT = 100  # the coherence time T_q, in periods of the precession
# The laws are those of leading order, which hold from about so many periods, and so many readouts, on.
_MIN_PERIODS, _MIN_READOUTS = 10, 20


def run(config: Config, comm: Comm) -> xr.Dataset:
    """Check whether a simulated qubit measures the drift as well as the forecast's readout formulas say (Appendix C).

    Returns
    -------
    Dataset
        The verdict, and the quantum Fisher information on ω̇ in s⁴ against the time: `with_pulses`, `with_readouts`
        every coherence time, and `without_pulses`. Each has its law beside it, as `NAME_expected`.
    """
    benchmark, settings = build_benchmark(config), config.crosschecks.control
    modulation = 2 * np.pi * config.first_qubits.modulation
    drift = -float(benchmark.apparatus.cell.drift(benchmark.mass))
    qubit = ChirpedQubit(config.crosschecks.amplitude_factor * modulation, benchmark.mass, drift)
    period = 2 * np.pi / benchmark.mass

    # The extra quarter period ends each run on an antinode, where a qubit without pulses has the most information.
    durations = period * (np.unique(np.geomspace(_MIN_PERIODS, settings.longest_periods, 12).round()) + 0.25)
    pulsed, free = (
        np.array([qubit.fisher_information(0, end, pulses) for end in durations]) for pulses in (True, False)
    )

    coherence_time = _PERIODS_PER_READOUT * period
    starts = coherence_time * np.arange(settings.most_readouts)
    repeated = np.cumsum(
        comm.map(lambda start: qubit.fisher_information(start, start + coherence_time, True), list(starts))
    )
    readouts = np.unique(np.geomspace(_MIN_READOUTS, settings.most_readouts, 8).round().astype(int))

    coherent = _forecast_information(modulation, np.inf, durations)
    incoherent = _forecast_information(modulation, coherence_time, readouts * coherence_time)
    uncontrolled = (modulation * durations**2 / (2 * benchmark.mass)) ** 2
    criteria = {
        f"{name}, relative": (np.abs(simulated / expected - 1).max(), NUMERICAL_TOLERANCE)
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


def _forecast_information(modulation: float, coherence_time: float, durations: Array) -> Array:
    """Return one qubit's information I (s⁴) that the forecast's readout error implies, by δω̇² = 1 / (4 N_q I)."""
    return 1 / (4 * QubitReadout(1, coherence_time, modulation).drift_variance(durations, 1.0))
