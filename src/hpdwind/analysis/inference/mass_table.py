"""The limit, the fit and the significance at each mass: the variables of a result that run over `mass`.

Where one scan's signal is over 30 times its noise variance, the likelihood reacts to how far the mass misses the
nearest one of the search's grid. There, and where cut jumps went back, `coupling_fit` is the root of
`coupling_squared`.
"""

import numpy as np
import xarray as xr

from ...arrays import Array
from ...variables import mass_coordinates, percent, variable
from ..likelihood.columns import AMPLITUDES, SCANS, SCORE, SQUARE, TRACE
from ..likelihood.ratio import best_fits, likelihood_curve
from ..settings import SearchSettings
from .calibration import CalibratedStack
from .limits import (
    EXPECTED_SIGMAS,
    EigenvalueQuadrature,
    expected_band,
    local_significance,
    observed_limit,
    significances,
)

_STRONG_SIGNAL = 30  # times the noise's variance, in one scan; see `_fit_couplings`
_SATURATED = 0.99 * AMPLITUDES[-1]  # a fitted amplitude above this lies at the end of the summed likelihood

# The units and the long name of each variable, and its value at a mass where nothing is known.
_VARIABLES: dict[str, tuple[str, str, float]] = {
    "test_statistic": ("1", "2 ln of the likelihood ratio at the best coupling", np.nan),
    "local_significance": ("1", "one-sided, in standard deviations", np.nan),
    "coupling_fit": ("1/GeV", "maximum-likelihood g_aNN", np.nan),
    "coupling_squared": ("1/GeV^2", "unbiased estimate of g^2", np.nan),
    "coupling_squared_error": ("1/GeV^2", "its scatter without an axion", np.nan),
    "coupling_limit": ("1/GeV", "observed {level} upper limit on g_aNN", np.nan),
    "expected_limit": ("1/GeV", "median limit without an axion", np.nan),
    "expected_band": ("1/GeV", "quantiles of the limit without an axion", np.nan),
    "freedom": ("1", "effective degrees of freedom of all scans", np.nan),
    "scans_crossing": ("1", "scans that cross the mass", 0),
    "null_level": ("1", "factor by which the noise's variance is corrected", 1.0),
    "is_saturated": ("1", "1 where the fit lies at the end of the summed likelihood", 0),
}


def compute_limits(calibrated: CalibratedStack, rows: Array, settings: SearchSettings) -> xr.Dataset:
    """Return the limits, the fits and the significances at some masses, as docs/search.md, "The result", lists them.

    Parameters
    ----------
    calibrated
        The sums over all scans, with their corrections.
    rows : array of int
        The ascending rows of those sums that are wanted. One mass whose values are NaN marks each gap between them.
    settings
        They give the confidence and the kind of limit.
    """
    all_indices, level = calibrated.stacked.sums.indices, percent(settings.confidence)
    crossed = all_indices[rows]
    indices = np.sort(np.append(crossed, crossed[:-1][np.diff(crossed) > 1] + 1))
    table = {name: np.full(len(indices), unknown) for name, (*_, unknown) in _VARIABLES.items()}
    table["expected_band"] = np.full((len(EXPECTED_SIGMAS), len(indices)), np.nan)
    for batch in calibrated.batches(rows):
        sums = calibrated.sums(batch)
        found = _fit_couplings(calibrated, batch, sums) | _set_limits(calibrated, batch, sums, settings)
        for name, values in found.items():
            table[name][..., np.searchsorted(indices, all_indices[batch])] = values

    method = "CLs" if settings.limit == "cls" else "power-constrained"
    return xr.Dataset(
        {
            name: variable(
                ("sigma", "mass")[-table[name].ndim :], table[name], units, text.format(level=level)
            )
            for name, (units, text, _) in _VARIABLES.items()
        },
        coords=mass_coordinates(calibrated.stacked.grid.masses_ev(indices))
        | {"sigma": variable("sigma", EXPECTED_SIGMAS, "1", "standard deviations from the median")},
        attrs={
            "confidence": settings.confidence,
            "limit_method": f"{method} {level} upper limit, from the distribution of the score",
        },
    )


def _set_limits(
    calibrated: CalibratedStack, rows: Array, sums: Array, settings: SearchSettings
) -> dict[str, Array]:
    """Return the local significance, and the observed and the expected limits in 1/GeV, for the `sums` of `rows`."""
    unit, eigenvalues = calibrated.unit(rows), EigenvalueQuadrature.from_sums(sums)
    confidence, cls = settings.confidence, settings.limit == "cls"
    local = significances(sums[:, SCORE].copy(), *eigenvalues)
    limit = observed_limit(sums[:, SCORE], local, eigenvalues, confidence, cls)
    if (clipped := calibrated.maybe_clipped[rows]).any():
        uncut = calibrated.sums(rows[clipped], with_glitches=calibrated.maybe_clipped)
        uncut_limit = observed_limit(
            uncut[:, SCORE], local_significance(uncut), EigenvalueQuadrature.from_sums(uncut), confidence, cls
        )
        limit[clipped] = np.maximum(limit[clipped], uncut_limit)
    band = np.sqrt(unit * expected_band(eigenvalues, confidence, cls))
    return {
        "local_significance": local,
        "coupling_limit": np.sqrt(unit * limit),
        "expected_limit": band[EXPECTED_SIGMAS.index(0)],
        "expected_band": band,
        "freedom": sums[:, TRACE] ** 2 / sums[:, SQUARE],
        "scans_crossing": sums[:, SCANS],
        "null_level": calibrated.noise_scale[rows],
    }


def _fit_couplings(calibrated: CalibratedStack, rows: Array, sums: Array) -> dict[str, Array]:
    """Return the estimates of the coupling from the `sums` of `rows`, and where the signal outruns the likelihood.

    The score's mean is Σλ + A Σλ², which gives an estimate of A that is linear in the score and unbiased.
    """
    unit, excess = calibrated.unit(rows), sums[:, SCORE] - sums[:, TRACE]
    amplitude, statistic = best_fits(likelihood_curve(sums))
    unbiased = unit * excess / sums[:, SQUARE]
    # Far above the noise, the likelihood is ruled by the little that the mass misses the grid by.
    # A stray jump that came back with an axion's would rule it too.
    is_strong = excess > _STRONG_SIGNAL * sums[:, TRACE]
    is_unreliable = is_strong | (calibrated.restored[rows] & (excess > 0))
    return {
        "test_statistic": statistic,
        "coupling_fit": np.sqrt(np.where(is_unreliable, unbiased, unit * amplitude)),
        "coupling_squared": unbiased,
        "coupling_squared_error": unit * np.sqrt(2 / sums[:, SQUARE]),
        "is_saturated": is_strong & (amplitude > _SATURATED),
    }
