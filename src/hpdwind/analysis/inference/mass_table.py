"""The limits and the fits at each mass."""

import numpy as np
import xarray as xr

from ...arrays import Array
from ...variables import mass_coordinates, percent, variable, with_warnings
from ..likelihood.columns import AMPLITUDES, SCANS, SCORE, SQUARE, TRACE
from ..likelihood.ratio import best_fits, likelihood_curve
from ..settings import SearchSettings
from .calibration import CalibratedStack, local_significance
from .limits import EXPECTED_SIGMAS, EigenvalueQuadrature, expected_limit, observed_limit, significances

_STRONG = 30  # times the noise variance, in one scan


def compute_limits(calibrated: CalibratedStack, rows: Array, settings: SearchSettings) -> xr.Dataset:
    """All that is known of the masses of these `rows`, each on its own. A mass of NaNs marks each gap between them."""
    crossed = calibrated.stacked.sums.indices[rows]
    indices = np.union1d(crossed, crossed[:-1][np.diff(crossed) > 1] + 1)
    cls, level = settings.limit == "cls", percent(settings.confidence)
    fit, statistic, local, limit, linear, error, effective_dof, beyond = np.full((8, len(indices)), np.nan)
    bands, scans, null_level = (
        np.full((len(EXPECTED_SIGMAS), len(indices)), np.nan),
        np.zeros(len(indices), int),
        np.ones(len(indices)),
    )
    for block in calibrated.blocks(rows):
        sums, unit = calibrated.sums(block), calibrated.unit(block)
        here, spectrum = (
            np.searchsorted(indices, calibrated.stacked.sums.indices[block]),
            EigenvalueQuadrature.from_sums(sums),
        )
        amplitude, statistic[here] = best_fits(likelihood_curve(sums))
        local[here] = significances(sums[:, SCORE].copy(), *spectrum)
        limit[here] = unit * observed_limit(sums[:, SCORE], local[here], spectrum, settings.confidence, cls)
        if (unsure := calibrated.maybe_clipped[block]).any():
            uncut = calibrated.sums(block[unsure], calibrated.maybe_clipped)
            weaker = observed_limit(
                uncut[:, SCORE],
                local_significance(uncut),
                EigenvalueQuadrature.from_sums(uncut),
                settings.confidence,
                cls,
            )
            limit[here[unsure]] = np.maximum(limit[here[unsure]], unit[unsure] * weaker)
        bands[:, here] = [
            unit * expected_limit(spectrum, sigma, settings.confidence, cls) for sigma in EXPECTED_SIGMAS
        ]
        excess = sums[:, SCORE] - sums[:, TRACE]
        linear[here], error[here] = unit * excess / sums[:, SQUARE], unit * np.sqrt(2 / sums[:, SQUARE])
        # Far above the noise, the likelihood is ruled by the little that the mass misses the lattice by.
        # A stray jump that came back with an axion's would rule it too.
        plain = (excess > _STRONG * sums[:, TRACE]) | (calibrated.restored[block] & (excess > 0))
        fit[here] = np.where(plain, linear[here], unit * amplitude)
        effective_dof[here], scans[here] = sums[:, TRACE] ** 2 / sums[:, SQUARE], sums[:, SCANS]
        beyond[here], null_level[here] = amplitude > 0.99 * AMPLITUDES[-1], calibrated.noise_scale[block]

    def coupling(squares: Array, long_name: str) -> xr.Variable:
        return variable(("sigma", "mass")[-squares.ndim :], np.sqrt(squares), "1/GeV", long_name)

    result = xr.Dataset(
        {
            "test_statistic": variable(
                "mass", statistic, "1", "2 ln of the likelihood ratio at the best coupling"
            ),
            "local_significance": variable("mass", local, "1", "one-sided, in standard deviations"),
            "coupling_fit": coupling(fit, "maximum-likelihood g_aNN"),
            "coupling_squared": variable("mass", linear, "1/GeV^2", "unbiased estimate of g^2"),
            "coupling_squared_error": variable("mass", error, "1/GeV^2", "its scatter without an axion"),
            "coupling_limit": coupling(limit, f"observed {level} upper limit on g_aNN"),
            "expected_limit": coupling(bands[EXPECTED_SIGMAS.index(0)], "median limit without an axion"),
            "expected_band": coupling(bands, "quantiles of the limit without an axion"),
            "freedom": variable("mass", effective_dof, "1", "effective degrees of freedom of all scans"),
            "scans_crossing": variable("mass", scans, "1", "scans that cross the mass"),
            "null_level": variable(
                "mass", null_level, "1", "factor by which the noise's variance is corrected"
            ),
        },
        coords=mass_coordinates(calibrated.stacked.grid.masses_ev(indices))
        | {"sigma": variable("sigma", EXPECTED_SIGMAS, "1", "standard deviations from the median")},
        attrs={
            "confidence": settings.confidence,
            "limit_method": f"{'CLs' if cls else 'power-constrained'} {level} upper limit, "
            "from the distribution of the score",
        },
    )
    too_strong = (
        f"at {np.nansum(beyond):.0f} masses the signal is several hundred times the noise; "
        "test_statistic is a lower bound there"
    )
    return with_warnings(result, [too_strong] if np.nansum(beyond) else [])
