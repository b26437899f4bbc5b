"""Plane-wave realisations of the gradient against its analytic covariance (the paper's Appendix A)."""

from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr
from scipy import fft, stats

from ..arrays import Array
from ..config.load import validate
from ..config.model import Config
from ..config.resolve import build_sky
from ..config.sky import HaloSettings
from ..mpi import Comm
from ..physics.constants import SPEED_OF_LIGHT
from ..physics.winds import HaloHistory
from ..simulation.axion_field import draw_velocities, gradient_envelope
from ..variables import variable
from .verdict import FALSE_ALARM, max_standard_errors, verdict

SPEED_UP = 1000
"""The paper's factor on all speeds, which brings the coherence time down to a few oscillations."""

_PHASE_STEP = 0.1  # m Δt
_LAGS_SHOWN = 5  # coherence times
_COMPONENTS = ["xx", "yy", "xy", "xx + yy"]
_EXAMPLE_MIXTURE = {
    "round": {"share": 0.7, "dispersion": "155 km/s"},
    "radial": {"share": 0.2, "dispersion": ["256 km/s", "81 km/s", "81 km/s"]},
    "stream": {"share": 0.1, "dispersion": "40 km/s", "mean_velocity": ["30 km/s", "-170 km/s", "60 km/s"]},
}


def run(config: Config, comm: Comm) -> xr.Dataset:
    settings = config.crosschecks.field
    # The paper's τ = 2π / (m v²), with v the sum of the wind's speed and the dispersion.
    coherence = 2 * np.pi / (SPEED_UP * 385e3 / SPEED_OF_LIGHT) ** 2
    samples = int(settings.coherence_times * coherence / _PHASE_STEP)
    phases = _PHASE_STEP * np.arange(int(_LAGS_SHOWN * coherence / _PHASE_STEP))
    cases, tables = _cases(config), []
    criteria: dict[str, tuple[float, float]] = {}
    for number, (name, history) in enumerate(cases.items()):
        outcomes = comm.map(
            partial(_realisation, config, history, samples, len(phases)),
            [(config.crosschecks.seed, number, index) for index in range(settings.realisations)],
        )
        correlations, moments, first_values = (np.array(part) for part in zip(*outcomes, strict=True))
        analytic = _analytic(history, phases)
        simulated, error = correlations.mean(axis=0), stats.sem(correlations)
        tables.append((simulated, analytic, error))

        spread = np.sqrt(analytic[:2, 0])
        # ⟨x⁴⟩ − 3⟨x²⟩², to first order in each realisation's moments
        second = moments[..., 0].mean(axis=0)
        excess = moments[..., 1] - 6 * second * moments[..., 0] + 3 * second**2
        criteria |= {
            f"{name}: covariance, in Monte Carlo errors": (
                np.abs((simulated - analytic) / error).max(),
                max_standard_errors(simulated.size, settings.realisations),
            ),
            f"{name}: excess kurtosis, in Monte Carlo errors": (
                np.abs(excess.mean(axis=0) / stats.sem(excess)).max(),
                max_standard_errors(2, settings.realisations),
            ),
            f"{name}: Kolmogorov–Smirnov distance from the Gaussian": (
                stats.kstest(first_values / spread, "norm").statistic.max(),
                stats.kstwo.isf(FALSE_ALARM / 2, settings.realisations),
            ),
        }
    simulated, analytic, error = np.swapaxes(tables, 0, 1) / SPEED_UP**2
    table = ("halo", "component", "lag")
    return verdict(criteria).assign(
        simulated=variable(table, simulated, "1", "Σ / ρ of the plane waves, in units of c²"),
        analytic=variable(
            table, analytic, "1", "analytic Σ / ρ; the sum xx + yy is from the forecast's line"
        ),
        error=variable(table, error, "1", "Monte Carlo error"),
        halo=variable("halo", list(cases), "1", "velocity distribution"),
        component=variable("component", _COMPONENTS, "1", "component of Σ"),
        lag=variable("lag", phases / coherence, "1", "lag in coherence times 2π / (m v²)"),
        modes=variable((), settings.modes, "1", "plane waves in a realisation"),
        realisations=variable((), settings.realisations, "1", "realisations"),
    )


def _cases(config: Config) -> dict[str, HaloHistory]:
    oblique = {"lab_velocity": ["150 km/s", "150 km/s", "89 km/s"]}
    own = config.halo.components and config.halo.model_dump(mode="json")["components"]
    halos = {
        "wind along x": {"dispersion": "155 km/s", "lab_velocity": ["230 km/s", "0 km/s", "0 km/s"]},
        "oblique wind": oblique | {"dispersion": "155 km/s"},
        "mixture": oblique | {"components": own or _EXAMPLE_MIXTURE},
    }
    histories = {name: build_sky(validate(HaloSettings, halo)).history() for name, halo in halos.items()}
    return {
        name: replace(history, means=SPEED_UP * history.means, covariances=SPEED_UP**2 * history.covariances)
        for name, history in histories.items()
    }


def _analytic(history: HaloHistory, phases: Array) -> Array:
    tensor, halo = history.correlation(phases)[0], history.at(0)
    energies, weights = halo.nodes(1000)
    transverse = halo.transverse_mean_square * np.exp(1j * np.outer(phases, energies)) @ weights
    return np.real(np.exp(1j * phases) * [tensor[:, 0, 0], tensor[:, 1, 1], tensor[:, 0, 1], transverse])


def _realisation(
    config: Config, history: HaloHistory, samples: int, lags: int, seed: tuple[int, ...]
) -> tuple[Array, Array, Array]:
    """Time averages of the lagged products, the second and fourth moments, and the first values."""
    random = np.random.default_rng(seed)
    means, covariances = history.means[0] / SPEED_OF_LIGHT, history.covariances[0] / SPEED_OF_LIGHT**2
    velocities = draw_velocities(random, config.crosschecks.field.modes, history.shares, means, covariances)
    envelope = config.crosschecks.amplitude_factor * gradient_envelope(
        random, velocities, _PHASE_STEP, samples
    )
    gradient = np.real(envelope * np.exp(1j * _PHASE_STEP * np.arange(samples)))
    x, y = fft.rfft(gradient, 2 * samples)
    products = [x * x.conj(), y * y.conj(), x * y.conj(), x * x.conj() + y * y.conj()]
    correlations = fft.irfft(products)[:, :lags] / (samples - np.arange(lags))
    return (
        correlations,
        np.stack([(gradient**2).mean(axis=1), (gradient**4).mean(axis=1)], axis=1),
        gradient[:, 0],
    )
