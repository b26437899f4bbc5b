"""Scans of a cell that can be built, made without any code of the search, the simulator or `physics`.

The cell is 10 cm high, holds 100 cm³ at 20 bar and 1.12 mK, has αh = 2e-4, and is read by a coil. With u = αz at the
wall, and x the relative change in the number of magnons N that noise and axions have made:

    u (1 + u) = αh (1 + αh) N/N0,   f = f0 (1 + u),   δf = x f u/(1 + 2u)

Everything is integrated in small steps. Frequencies are in Hz, and count from f0 = γB0/2π to keep their digits.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy
import xarray as xr
from numpy.typing import NDArray
from scipy import constants

Array = NDArray[np.float64]

HEIGHT, VOLUME, ALPHA_H = 0.1, 1e-4, 2e-4  # m, m³, 1
FIELD, RELAXATION_TIME = 0.05, 40.0  # T, s
PRESSURE, TEMPERATURE = 20.0, 1.12e-3  # bar, K
SUSCEPTIBILITY = 4.1606e-7  # of the B phase there, in SI
SIGNAL_POWER, NOISE_TEMPERATURE = 1.5e-9, 0.02  # W with a full domain, K
CLOCK_VARIANCE = 3.6e-31  # of the relative frequency, in a mean over 1 s
CADENCE = 3.0  # Hz
DENSITY, WIND, DISPERSION = 0.4, 230e3, 155e3  # GeV/cm³, m/s across the field, m/s along each axis
HERTZ_PER_TESLA = 2.0378946078e8 / (2 * np.pi)
HERTZ_PER_EV = constants.e / constants.h

_TORQUE_SQUARED = 0.6 * 1.72**2  # K² in the corrected normalisation
_STEPS = 32  # of the integration, in each interval between samples
_STEP = 1 / (CADENCE * _STEPS)  # s
_WAVES = 512  # plane waves of one axion
# The push is followed so many √(π ω̇) beyond the line, and fades over the outer half of that.
_MARGIN = 12
_MIN_MARGIN = 4 * CADENCE  # Hz; samples average away any faster beat
_SETTLED = 25  # time constants, and three more for each stage, after which a filter has forgotten its start


class Axion(NamedTuple):
    """An axion of this `mass` in eV, whose `coupling` g_aNN is in 1/GeV."""

    mass: float
    coupling: float


class Readings(NamedTuple):
    """One scan before a fault is added to it.

    The `times` in s and the `frequencies` in Hz above the `reference` f0 have the shape (samples,). `sigma` is the
    noise of one difference at mid-scan in Hz, and `number` is the scan's place in the campaign.
    """

    times: Array
    frequencies: Array
    reference: float
    sigma: float
    number: int


Disturbance = Callable[[Readings, np.random.Generator], Array]
"""A function that returns what is recorded of a scan, in Hz above its reference, with NaN for missing samples."""

ExtraLoss = Callable[[Array, np.random.Generator], Array]
"""A function that returns how far ln N has fallen beyond t/T1, at an array of times in s."""


@dataclass(frozen=True)
class Cryostat:
    """How scans are truly made, whatever the config says.

    Attributes
    ----------
    relaxation_time, duration
        T1, and the length of a record, in s.
    relaxation_time_drift
        The fraction by which T1 swings to either side, once in `drift_period` scans.
    start_height
        The fraction of the cell that the domain fills at first.
    relaxation_time_scatter, height_scatter
        The rms fractions by which T1 varies from scan to scan, and by which a scan starts lower.
    extra_loss
        A loss of magnons beside T1.
    noise_factor
        A factor on the amplitude of all noise.
    low_pass
        The time constant in s and the number of the first-order stages that the phase passes through.
    disturbance
        What happens to the readings.
    field_error
        The fraction by which the stated field is above the true one, or None if no field is stated.
    dispersion
        The halo's velocity dispersion in m/s.
    is_coherent
        Whether the same waves last through all scans, which follow each other without a pause.
    """

    relaxation_time: float = RELAXATION_TIME
    duration: float = 40.0
    relaxation_time_drift: float = 0.0
    drift_period: float = 100.0
    start_height: float = 1.0
    relaxation_time_scatter: float = 0.01
    height_scatter: float = 1e-3
    extra_loss: ExtraLoss | None = None
    noise_factor: float = 1.0
    low_pass: tuple[float, int] | None = None
    disturbance: Disturbance | None = None
    field_error: float | None = 0.0
    dispersion: float = DISPERSION
    is_coherent: bool = False

    @property
    def times(self) -> Array:
        """Return the times of the samples in s, shape (samples,). Each lies between the two intervals that make it."""
        return np.arange(1, round(self.duration * CADENCE)) / CADENCE

    @property
    def lead_intervals(self) -> int:
        """Return for how many intervals the sweep is followed before the record starts, so that a filter settles."""
        time_constant, order = self.low_pass or (0.0, 0)
        return int(np.ceil(time_constant * (_SETTLED + 3 * order) * CADENCE))


class Sweep:
    """The mean decay of one scan of a `cryostat` at a `field` in T, which is scan `number` of its campaign.

    Attributes
    ----------
    times, frequencies, response : array, shape (steps,)
        The middle of each step of the integration in s, f − f0 there in Hz, and δf/x in Hz.
    diffusion, phase_density : array, shape (steps,)
        The variance that magnons add to x in 1/s, and the coil's one-sided phase noise in rad²/Hz.
    """

    def __init__(self, cryostat: Cryostat, field: float, number: int, random: np.random.Generator) -> None:
        self.cryostat, self.number, self.reference = cryostat, number, HERTZ_PER_TESLA * field
        drift = cryostat.relaxation_time_drift * np.sin(2 * np.pi * number / cryostat.drift_period)
        lifetime = cryostat.relaxation_time * (1 + drift + cryostat.relaxation_time_scatter * random.normal())
        start = ALPHA_H * cryostat.start_height * (1 - cryostat.height_scatter * abs(random.normal()))
        steps = np.arange(-cryostat.lead_intervals * _STEPS, (len(cryostat.times) + 1) * _STEPS)
        self.times = (steps + 0.5) * _STEP
        loss = self.times / lifetime + (cryostat.extra_loss(self.times, random) if cryostat.extra_loss else 0)
        content = start * (1 + start) * np.exp(-loss)
        lift = wall_lift(content)
        self.frequencies = self.reference * lift
        self.response = self.reference * content / (1 + 2 * lift)

        moment = SUSCEPTIBILITY * field * content / ALPHA_H * VOLUME / constants.mu_0
        magnons = 1.25 * moment / (constants.h * HERTZ_PER_TESLA)
        thermal = 1 / np.tanh(constants.h * self.reference / (2 * constants.k * TEMPERATURE))
        self.diffusion = thermal * np.abs(np.gradient(loss, _STEP)) / magnons
        power = SIGNAL_POWER * (content / (ALPHA_H * (1 + ALPHA_H))) ** 2
        self.phase_density = constants.k * NOISE_TEMPERATURE / power

    @property
    def sigma(self) -> float:
        """Return the rms noise of one difference of samples in Hz, at mid-scan and without a filter."""
        middle = int(np.searchsorted(self.times, self.cryostat.duration / 2))
        magnons = 11 / 20 * self.response[middle] ** 2 * self.diffusion[middle] / CADENCE
        coil = 3 * self.phase_density[middle] * CADENCE**3 / (2 * np.pi) ** 2
        clock = CLOCK_VARIANCE * self.reference**2 * CADENCE
        return self.cryostat.noise_factor * float(np.sqrt(magnons + coil + clock))

    def sampled(self, frequencies: Array) -> Array:
        """Return the samples of `frequencies` in Hz, from the shape (steps,) to (samples,).

        The change of the mean phase from one interval to the next weights the frequency by a triangle.
        """
        intervals, rising = self._intervals(frequencies), (np.arange(_STEPS) + 0.5) / _STEPS**2
        return intervals[:-1] @ rising + intervals[1:] @ rising[::-1]

    def noise(self, random: np.random.Generator) -> Array:
        """Draw the noise of the magnons, the clock and the coil on each sample, in Hz, shape (samples,)."""
        magnons, clock, coil = self.cryostat.noise_factor * random.normal(size=(3, len(self.times)))
        shift = self.response * _integral(magnons * np.sqrt(self.diffusion / _STEP))
        shift += clock * self.reference * np.sqrt(CLOCK_VARIANCE / _STEP)
        phases = self._intervals(coil * np.sqrt(self.phase_density / (2 * _STEP))).mean(axis=1)
        return self.sampled(shift) + np.diff(phases) * CADENCE / (2 * np.pi)

    def push(self, axion: Axion, random: np.random.Generator) -> Array:
        """Draw an axion's plane waves, and return their shift of each sample in Hz, shape (samples,)."""
        mass = axion.mass * HERTZ_PER_EV
        velocities = random.normal((WIND, 0, 0), self.cryostat.dispersion, (_WAVES, 3)) / constants.c
        kinetic = mass * (velocities**2).sum(axis=1) / 2
        amplitudes = np.hypot(*velocities.T[:2]) * (random.normal(size=(_WAVES, 2)) @ (1, 1j)) / _WAVES**0.5

        detuning = self.frequencies - (mass - self.reference)
        beyond = np.maximum(kinetic.min() - detuning, detuning - kinetic.max())
        nearest = int(np.argmin(np.abs(detuning - kinetic.mean())))
        drift = abs(np.gradient(self.frequencies, _STEP)[nearest])
        margin = max(_MARGIN * np.sqrt(drift / 2), _MIN_MARGIN)
        near, rate = np.flatnonzero(beyond < margin), np.zeros(len(self.times))
        if len(near):
            window = slice(near[0], near[-1] + 1)
            # The waves are summed by an FFT, whose period is at least twice the window.
            count = window.stop - window.start
            length = scipy.fft.next_fast_len(2 * count)
            bins = np.rint((kinetic - kinetic.mean()) * length * _STEP).astype(int) % length
            elapsed = self.number * self.cryostat.duration + self.times[window.start]
            spectrum = np.zeros(length, complex)
            np.add.at(spectrum, bins, amplitudes * np.exp(-2j * np.pi * kinetic * elapsed))
            # Each domain is pumped anew, so its phase has nothing to do with that of the one before.
            start = np.random.default_rng([self.number, int(random.integers(2**32))]).uniform()
            beat = np.exp(2j * np.pi * (start + _integral(detuning[window] - kinetic.mean())))
            fade = np.sin(np.pi * np.clip(1 - beyond[window] / margin, 0, 0.5)) ** 2
            rate[window] = fade * (scipy.fft.fft(spectrum)[:count] * beat).real
        density = DENSITY * 1e6 * constants.hbar * constants.c**3 / (1e9 * constants.e)  # GeV²/s²
        strength = axion.coupling * np.sqrt(_TORQUE_SQUARED * density) / 2
        return self.sampled(strength * self.response * _integral(rate))

    def _intervals(self, series: Array) -> Array:
        """Return a `series` after the low-pass filter, from the shape (steps,) to (intervals of the record, steps)."""
        if self.cryostat.low_pass:
            time_constant, order = self.cryostat.low_pass
            # The trapezoidal rule keeps each stage's delay exact.
            ratio, first = 2 * time_constant / _STEP, series[0]
            series = series - first
            for _ in range(order):
                series = scipy.signal.lfilter([1, 1], [1 + ratio, 1 - ratio], series)
            series = series + first
        return series.reshape(-1, _STEPS)[self.cryostat.lead_intervals :]


def wall_lift(content: Array) -> Array:
    """Return u = αz, the root of u (1 + u) = `content`, for an array of any shape."""
    return 2 * content / (1 + np.sqrt(1 + 4 * content))


def make_scans(
    cryostat: Cryostat, fields: Sequence[float] | Array, axions: Sequence[Axion] = (), seed: int = 0
) -> xr.Dataset:
    """Return one scan at each of the `fields` in T, as a Dataset that `hpdwind.search` takes.

    It has `frequency(scan, time)` in Hz above `reference_frequency(scan)`, and `magnetic_field(scan)` if the `cryostat`
    states it. A `seed` gives the same noise and the same faults with any `axions`.
    """
    masses = HERTZ_PER_EV * np.array([axion.mass for axion in axions])
    rows, references = [], HERTZ_PER_TESLA * np.asarray(fields)
    for number, field in enumerate(fields):
        random = np.random.default_rng([seed, 0, number])
        sweep = Sweep(cryostat, field, number, random)
        frequencies = sweep.sampled(sweep.frequencies) + sweep.noise(random)
        # Half the cell's range to either side is more than any line and its margin.
        for index in np.flatnonzero(np.abs((masses / sweep.reference - 1) / ALPHA_H - 0.5) < 1).tolist():
            waves = np.random.default_rng([seed, 1 + index, 0 if cryostat.is_coherent else number])
            frequencies += sweep.push(axions[index], waves)
        if cryostat.disturbance:
            readings = Readings(cryostat.times, frequencies, sweep.reference, sweep.sigma, number)
            frequencies = cryostat.disturbance(readings, random)
        rows.append(frequencies)
    data = xr.Dataset(
        {
            "frequency": (("scan", "time"), np.array(rows), {"units": "Hz"}),
            "reference_frequency": ("scan", references, {"units": "Hz"}),
        },
        coords={"time": ("time", cryostat.times, {"units": "s"})},
    )
    if cryostat.field_error is not None:
        data["magnetic_field"] = ("scan", np.asarray(fields) * (1 + cryostat.field_error), {"units": "T"})
    return data


def _integral(rate: Array) -> Array:
    """Return the integral of a `rate` up to the middle of each step, shape (steps,)."""
    return (np.cumsum(rate) - rate / 2) * _STEP
