"""Forecasts with a predicted lifetime, against a brute force that follows the derivation in physics/losses.py.

Only the loss rates and the properties of the liquid come from hpdwind. The decay is integrated as a differential
equation, and the response to a push as its linearisation, which does not assume that a step fades as the drift does.
S and B are full matrices, from sums over short equal steps of time. Units are SI, and the mass is in rad/s.
"""

from dataclasses import dataclass

import numpy as np
import pytest
from direct import GAMMA, GEV, Benchmark
from scipy import constants, integrate, linalg, signal, stats
from support import HELIUM, NEV, assert_close, benchmark

import hpdwind
from hpdwind.config.fields import field_runs
from hpdwind.config.load import load_config
from hpdwind.physics.helium import Helium
from hpdwind.physics.transport import spin_wave_speeds

TEMPERATURE, VOLUME, CLOCK_VARIANCE = 1.12e-3, 1e-4, 3.6e-31
LIQUID = Helium(20.0, TEMPERATURE)
CAMPAIGN = 1e9  # s; with so many scans, the median limit is the Fisher limit of the fitted data
COIL_INTERVALS, OFFSETS, STEPS_PER_RADIAN = 400, 8, 2


@dataclass(frozen=True)
class Domain:
    """A domain in a cell. `rates` gives the loss rate of each channel at a height of the wall."""

    field: float
    gradient: float
    height: float
    rates: object

    def frequency(self, wall):
        return GAMMA * self.field * (1 + self.gradient * wall)

    def cosines(self, wall):
        """Return cosβ at evenly spaced depths below the wall, along a new first axis."""
        shift = np.multiply.outer((np.arange(32) + 0.5) / 32, GAMMA * self.field * self.gradient * wall)
        return -1 / 4 - 15 / 16 * self.frequency(wall) * shift / LIQUID.leggett_frequency**2

    def magnons(self, wall):
        moment = LIQUID.susceptibility * self.frequency(wall) / GAMMA * VOLUME * wall / self.height
        return moment * (1 - self.cosines(wall)).mean(axis=0) / (constants.mu_0 * constants.hbar * GAMMA)

    def loss_rate(self, wall):
        return self.rates(wall).sum(axis=0)

    def slope(self, curve, wall):
        """Return the derivative by lnN of a `curve` of the wall's height."""
        above, below = 1.0001 * wall, wall / 1.0001
        return (curve(above) - curve(below)) / np.log(self.magnons(above) / self.magnons(below))

    def decay(self):
        """Return the time to fall to h/e, and a function of time for the wall's height and ln[δlnN(t) / δlnN(0)]."""

        def change(_, state):
            wall = state[0]
            return -self.loss_rate(wall) * self.slope(lambda z: z, wall), -self.slope(self.loss_rate, wall)

        def ends(_, state):
            return state[0] - self.height / np.e

        ends.terminal = True
        solved = integrate.solve_ivp(
            change,
            (0, 1e4),
            (self.height, 0),
            "DOP853",
            dense_output=True,
            events=ends,
            rtol=1e-9,
            atol=1e-12,
        )
        return solved.t[-1], solved.sol

    def drive(self, wall):
        """Return the amplitude of dlnN/dt over the paper's γB1, in the corrected normalisation."""
        cosines, (_, in_bulk, to_coil, to_surfaces) = self.cosines(wall), self.rates(wall)
        current = 3 * in_bulk / 8 + (to_coil + to_surfaces) / 4
        twist = self.frequency(wall) * wall**2 / spin_wave_speeds(LIQUID)[1] ** 2 * current
        torque = np.sqrt(1 - cosines**2).mean(axis=0) / (1 - cosines).mean(axis=0)
        return 2 * 0.86 * torque * (1 - 0.045 * twist**2)

    def magnon_noise(self, wall, load_temperature):
        temperatures = np.array([TEMPERATURE, TEMPERATURE, load_temperature, TEMPERATURE])[:, None]
        thermal = 1 / np.tanh(constants.hbar * self.frequency(wall) / (2 * constants.k * temperatures))
        return (self.rates(wall) * thermal).sum(axis=0) / self.magnons(wall)


class TabulatedDecay:
    """The decay of a `domain` at the middles of equal steps, of which a whole number makes an `interval`."""

    def __init__(self, domain, mass, duration, solution, interval):
        fastest_beat = np.abs(domain.frequency(domain.height * np.array([1, 1 / np.e])) - mass).max()
        self.per_interval = int(np.ceil(STEPS_PER_RADIAN * fastest_beat * interval))
        self.domain, self.mass, self.step = domain, mass, interval / self.per_interval
        self.times = self.step * (np.arange(int(duration / self.step + 1e-6)) + 0.5)
        self.wall, log_fading = solution(self.times)
        self.fading = np.exp(log_fading)

    def means(self, first):
        """Return the matrix that averages over each whole interval from the step `first` on."""
        intervals = (np.arange(len(self.times)) - first) // self.per_interval
        count = (len(self.times) - first) // self.per_interval
        return (intervals == np.arange(count)[:, None]) / self.per_interval

    def information(self, weights, readout_covariance, load_temperature=TEMPERATURE):
        """Return ½Tr[(S B⁻¹)²] of the data `weights` @ ω, with N0 and T1 known and then with them fitted."""
        domain, wall, step = self.domain, self.wall, self.step
        frequency, response = domain.frequency(wall), domain.slope(domain.frequency, wall)
        pushes = from_then_on(weights * response * self.fading) / self.fading

        background = pushes * (step * domain.magnon_noise(wall, load_temperature)) @ pushes.T
        background += weights * (CLOCK_VARIANCE * frequency**2 / step) @ weights.T + readout_covariance

        beat = frequency - self.mass
        waves = pushes * (step * domain.drive(wall) * np.exp(1j * step * (np.cumsum(beat) - beat / 2)))
        correlation = Benchmark(self.mass).correlation(step * np.arange(1 - len(wall), len(wall)))
        density = 0.4 * (constants.hbar * constants.c / GEV * 100) ** 3 * (GEV / constants.hbar) ** 2
        smeared = signal.fftconvolve(waves, correlation[None], "same", axes=1)
        axion = density / 4 * np.real(smeared @ waves.conj().T)

        whiten = linalg.inv(linalg.cholesky(background, lower=True))
        known = whiten @ axion @ whiten.T
        # Another N0 is a push at the start, and another T1 scales all losses.
        shapes = np.column_stack([weights @ (response * self.fading), pushes @ domain.loss_rate(wall)])
        unfitted = linalg.null_space((whiten @ shapes).T)
        return np.array([np.square(each).sum() / 2 for each in (known, unfitted.T @ known @ unfitted)])


def from_then_on(values):
    """Return the sums along each row from the middle of each step to the end."""
    return np.cumsum(values[:, ::-1], axis=1)[:, ::-1] - values / 2


def qubit_information(decay, count):
    """Return the information of samples that are means, averaged over where the first begins."""
    interval, results = decay.per_interval * decay.step, []
    variance = 5 / (16e14 * count * 1e-3 * interval**3)  # Eq. 62, times Δt²
    for first in ((np.arange(OFFSETS) + 0.5) / OFFSETS * decay.per_interval).astype(int):
        weights = np.diff(decay.means(first), axis=0)
        results.append(decay.information(weights, variance * np.eye(len(weights))))
    return np.mean(results, axis=0)


def coil_information(decay, coil):
    """Return the information in the second differences of the mean phase."""
    of_phase, magnons = np.diff(decay.means(0), 2, axis=0), decay.domain.magnons
    power = coil.signal_power * (magnons(decay.wall) / magnons(decay.domain.height)) ** 2
    amplifier = of_phase * (constants.k * coil.noise_temperature / (2 * power * decay.step)) @ of_phase.T
    return decay.information(decay.step * from_then_on(of_phase), amplifier, coil.load_temperature)


def random_config(seed, has_coil):
    """Return a short cell in a high field. Its twist is about 1 rad, and its loss rate nearly doubles in a scan."""
    uniform = np.random.default_rng(seed).uniform
    field, height, alpha_h = uniform(0.3, 0.4), uniform(0.008, 0.012), uniform(2e-5, 3e-5)
    experiment = {
        "height": f"{height} m",
        "relaxation_time": "predicted",
        "surface_relaxation_time": f"{uniform(10, 20)} s",
        "helium": HELIUM,
        "gradient": f"{alpha_h / height} / m",
        "fields": [f"{field} T"],
        "integration_time": f"{CAMPAIGN} s",
    }
    coil = {
        "signal_power": f"{uniform(50, 100)} nW",
        "noise_temperature": "0.1 K",
        "load_temperature": "10 mK",
    }
    return benchmark(
        experiment,
        {"count": int(10 ** uniform(6, 8))},
        masses=[f"{GAMMA * field * (1 + uniform(0.5, 0.9) * alpha_h) / NEV} neV"],
        normalisation="corrected",
        samples="averaged",
        cadence=f"{uniform(10, 20)} Hz",
        **({"qubits": None, "coils": {"c": coil}} if has_coil else {}),
    )


@pytest.mark.parametrize(("seed", "has_coil"), [(1, False), (2, True)])
def test_a_predicted_forecast_equals_a_brute_force(seed, has_coil):
    settings = random_config(seed, has_coil)
    config = load_config(settings)
    experiment, (scenario,) = config.experiments["e"], config.scenarios.values()
    (run,), mass = field_runs(experiment, scenario=scenario), config.masses[0] * constants.e / constants.hbar
    domain = Domain(run.field, experiment.gradient, experiment.height, run.decay.rates)
    duration, solution = domain.decay()
    interval = duration / COIL_INTERVALS if has_coil else 1 / config.cadence
    decay = TabulatedDecay(domain, mass, duration, solution, interval)
    information = coil_information(decay, scenario) if has_coil else qubit_information(decay, scenario.count)
    known, fitted = np.sqrt(stats.norm.ppf(0.95) / np.sqrt(information * CAMPAIGN / duration))

    result = hpdwind.forecast(settings)
    assert_close(result.coupling_limit.item(), known, 3e-3)
    assert_close(result.median_limit.item(), fitted, 3e-3)
