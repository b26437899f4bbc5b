"""Plane-wave realisations of the gradient against its analytic covariance (the paper's Appendix A).

The check sums plane waves by a non-uniform FFT. It compares their covariance with the analytic Σxx, Σyy and Σxy, and
with the line shape that the forecast uses (xx + yy). As in the paper, all speeds are multiplied by 1,000. It does so
for three halos. The third is a mixture, which is the config's own if that has `halo.components`. The kurtosis and a
Kolmogorov–Smirnov test show whether the field is Gaussian.
"""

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
from .verdict import FALSE_ALARM, Criteria, max_standard_errors, verdict

SPEED_UP = 1000
"""The paper's factor on all speeds, which brings the coherence time down to a few oscillations."""

# The paper's v in τ = 2π / (m v²), in m/s, which is the wind's speed plus the dispersion.
_COHERENCE_SPEED = 385e3
_PHASE_STEP = 0.1  # m Δt, in radians
# With so many in the sum over the forecast's line, its error is far below the Monte Carlo error.
_ANALYTIC_SPEEDS = 1000
_LAGS_SHOWN = 5  # coherence times
_COMPONENTS = ["xx", "yy", "xy", "xx + yy"]
_EXAMPLE_MIXTURE = {
    "round": {"share": 0.7, "dispersion": "155 km/s"},
    "radial": {"share": 0.2, "dispersion": ["256 km/s", "81 km/s", "81 km/s"]},
    "stream": {"share": 0.1, "dispersion": "40 km/s", "mean_velocity": ["30 km/s", "-170 km/s", "60 km/s"]},
}


def run(config: Config, comm: Comm) -> xr.Dataset:
    """Check whether a sum of plane waves is a Gaussian field with the covariance Σ that the forecast uses.

    Returns
    -------
    Dataset over `halo`, `component` and `lag`
        The verdict, and Σ/ρ in units of c²: `simulated`, `analytic`, and the Monte Carlo `error` of the first.
    """
    settings = config.crosschecks.field
    coherence = 2 * np.pi / (SPEED_UP * _COHERENCE_SPEED / SPEED_OF_LIGHT) ** 2  # m τ
    samples = int(settings.coherence_times * coherence / _PHASE_STEP)
    phases = _PHASE_STEP * np.arange(int(_LAGS_SHOWN * coherence / _PHASE_STEP))
    halos, tables = _halos(config), []
    criteria: Criteria = {}
    for number, (name, history) in enumerate(halos.items()):
        outcomes = comm.map(
            partial(_realisation, config, history, samples, len(phases)),
            [(config.crosschecks.seed, number, index) for index in range(settings.realisations)],
        )
        correlations, moments, first_values = (np.array(part) for part in zip(*outcomes, strict=True))
        analytic = _analytic(history, phases)
        simulated, error = correlations.mean(axis=0), stats.sem(correlations)
        tables.append((simulated, analytic, error))
        criteria[f"{name}: covariance, in Monte Carlo errors"] = (
            np.abs((simulated - analytic) / error).max(),
            max_standard_errors(simulated.size, settings.realisations),
        )
        criteria |= _gaussianity(name, moments, first_values / np.sqrt(analytic[:2, 0]))
    simulated, analytic, error = np.swapaxes(tables, 0, 1) / SPEED_UP**2
    table = ("halo", "component", "lag")
    return verdict(criteria).assign(
        simulated=variable(table, simulated, "1", "Σ / ρ of the plane waves, in units of c²"),
        analytic=variable(
            table, analytic, "1", "analytic Σ / ρ; the sum xx + yy is from the forecast's line"
        ),
        error=variable(table, error, "1", "Monte Carlo error"),
        halo=variable("halo", list(halos), "1", "velocity distribution"),
        component=variable("component", _COMPONENTS, "1", "component of Σ"),
        lag=variable("lag", phases / coherence, "1", "lag in coherence times 2π / (m v²)"),
        modes=variable((), settings.modes, "1", "plane waves in a realisation"),
        realisations=variable((), settings.realisations, "1", "realisations"),
    )


def _gaussianity(halo_name: str, moments: Array, standardised: Array) -> Criteria:
    """Return the two criteria on whether the gradient is Gaussian.

    The `moments` are ⟨x²⟩ and ⟨x⁴⟩, in the shape (realisations, 2 components, 2). `standardised` holds one value of
    each realisation and component, over its analytic rms.
    """
    realisations, second = len(moments), moments[..., 0].mean(axis=0)
    # ⟨x⁴⟩ − 3⟨x²⟩², to first order in each realisation's moments
    excess = moments[..., 1] - 6 * second * moments[..., 0] + 3 * second**2
    return {
        f"{halo_name}: excess kurtosis, in Monte Carlo errors": (
            np.abs(excess.mean(axis=0) / stats.sem(excess)).max(),
            max_standard_errors(2, realisations),
        ),
        f"{halo_name}: Kolmogorov–Smirnov distance from the Gaussian": (
            stats.kstest(standardised, "norm").statistic.max(),
            stats.kstwo.isf(FALSE_ALARM / 2, realisations),
        ),
    }


def _halos(config: Config) -> dict[str, HaloHistory]:
    """Return the three halos that are checked, by name, with all their speeds multiplied by `SPEED_UP`."""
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
    """Return Σ/ρ of each of `_COMPONENTS` at the lags m Δt = `phases`, in the shape (4, lags) and in units of c²."""
    tensor, halo = history.correlation(phases)[0], history.at(0)
    energies, weights = halo.nodes(_ANALYTIC_SPEEDS)
    transverse = halo.transverse_mean_square * np.exp(1j * np.outer(phases, energies)) @ weights
    return np.real(np.exp(1j * phases) * [tensor[:, 0, 0], tensor[:, 1, 1], tensor[:, 0, 1], transverse])


def _realisation(
    config: Config, history: HaloHistory, samples: int, lags: int, seed: tuple[int, ...]
) -> tuple[Array, Array, Array]:
    """Draw one field, and return its statistics.

    They are the time averages of the lagged products, (4, lags); the second and fourth moments of x and y, (2, 2);
    and the first values of x and y, (2,).
    """
    random = np.random.default_rng(seed)
    means, covariances = history.means[0] / SPEED_OF_LIGHT, history.covariances[0] / SPEED_OF_LIGHT**2
    velocities = draw_velocities(
        random, config.crosschecks.field.modes, history.fractions, means, covariances
    )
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
