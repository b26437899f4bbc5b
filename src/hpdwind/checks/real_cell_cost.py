"""The limit that the best possible search would expect under a fault of a real cell."""

from dataclasses import replace
from functools import cache

import numpy as np

from ..config.load import load_config
from ..sensitivity.forecast import forecast
from .real_cell_recipe import Recipe
from .real_cell_scans import FIELD, HERTZ_PER_EV, Array, Axion, Cryostat, Readings, Sweep

# The scatter that these leave in the information is common to scans with and without the fault, and mostly cancels.
_NOISE_DRAWS, _SIGNAL_DRAWS, _DEPTHS = 2000, 60, 12


def best_limit(recipe: Recipe, places: int) -> Array:
    """Return the lowest median limit in 1/GeV that a `recipe` allows at its `axion_masses`, shape (places,).

    It is the forecast for the true domain. The limit goes with the amplitude of the noise, and with the power −¼ of the
    information, of which dead samples and added noise each take a part.
    """
    true = forecast(load_config(recipe.true_config(places)))
    limits = np.interp(recipe.axion_masses(places), true.mass.values, true.median_limit.values.ravel())
    kept = recipe.living * (kept_information(recipe.cryostat) if recipe.adds_noise else 1)
    return limits * recipe.cryostat.noise_factor * kept**-0.25


@cache
def kept_information(cryostat: Cryostat) -> float:
    """Return the fraction of the information on g² that is left if the covariance of a disturbance is known.

    The information ½ tr(B⁻¹S)² is summed over the masses of one scan, in which N0 and T1 are fitted. The covariances of
    the noise B and of the signal S are estimated from draws of the generator.
    """
    assert cryostat.disturbance
    random = np.random.default_rng(0)
    sweep = Sweep(replace(cryostat, relaxation_time_scatter=0, height_scatter=0), FIELD, 0, random)
    mean = sweep.sampled(sweep.frequencies)
    scan = Readings(cryostat.times, mean, sweep.reference, sweep.sigma, 0)
    noise = np.array([sweep.noise(random) for _ in range(_NOISE_DRAWS)])
    added = np.array([cryostat.disturbance(scan, random) - mean for _ in range(_NOISE_DRAWS)])
    masses = sweep.reference + mean[-1] + np.ptp(mean) * (np.arange(_DEPTHS) + 0.5) / _DEPTHS
    axions = [Axion(mass / HERTZ_PER_EV, 1.0) for mass in masses]
    signals = np.array([[sweep.push(axion, random) for _ in range(_SIGNAL_DRAWS)] for axion in axions])
    shapes = np.array([sweep.sampled(sweep.response * sweep.times**power) for power in (0, 1)])
    return _information(np.vstack([noise, added]), signals, shapes) / _information(noise, signals, shapes)


def _information(noise: Array, signals: Array, shapes: Array) -> float:
    """Return Σ tr(B⁻¹S)² in some unit, from the differences of the samples and without the fitted `shapes`.

    B is the sum of the outer products of the rows of `noise`, shape (draws, samples). Each S is that of one mass's
    `signals`, shape (masses, draws, samples). The `shapes` have the shape (2, samples).
    """
    whitening = np.linalg.inv(np.linalg.qr(np.diff(noise), mode="r"))
    fitted = np.linalg.qr((np.diff(shapes) @ whitening).T)[0]
    white = np.diff(signals) @ whitening
    white -= white @ fitted @ fitted.T
    return float(np.sum((white @ white.transpose(0, 2, 1)) ** 2))
