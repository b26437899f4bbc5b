"""The median limit that the search would expect, for any number of scans, once it has fitted N0 and T1 in each.

Two sums over the eigenvalues of B⁻¹S fix it if they are all equal, and nearly so if they are many. For a few
scans, the search's own statistic is applied to the eigenvalues themselves. See docs/model.md, "The limit".

Suppose that B⁻¹S of the whole campaign has ν equal eigenvalues λ. The part of the score that depends on the data is
then a χ² with ν degrees of freedom, and an axion scales it by 1 + g²λ. The median limit is the g at which only the
fraction 1 − confidence of these scores lies below the median score of pure noise:

    g²λ = χ²_ν(50%) / χ²_ν(1 − confidence) − 1.

Real eigenvalues differ, and we take ν = (Σλ)²/Σλ². That alone would be up to 20% too strong for a few scans. So the
search's own statistic is applied to the unequal eigenvalues of 1, 2, 4 and 8 scans, and the correction fades from
there as one over the root of their number. It is left out from 64 scans at a listed field, or ν = 200 in one scan,
where it is under 3%. Stepped fields take it from their middle depth, which makes `median_limit` up to 6% too weak.
"""

import numpy as np

from ..arrays import Array, Number
from ..fisher.crossing import Crossing
from ..fisher.limit import equal_eigenvalue_limit
from ..fisher.points import FEW_SCANS
from ..fisher.resolution import Resolution
from ..fisher.true_sweep import signal_to_noise

MANY_SCANS = 64
"""With more scans across a mass, taking the eigenvalues as equal is good to 3%."""

_MANY_DEGREES_OF_FREEDOM = 200  # in one scan, for the same
_CAMPAIGNS = 96  # over which the median is taken; each draws the sample offsets of its scans
# The eigenvalues are found for the first of these fractions of the information that is so quick.
_KEPT, _MAX_SECONDS = (0.8, 0.6, 0.4), 0.2


def median_limit(results: Array, scans: Array, confidence: Number) -> Array:
    """Return the median limit on g in 1/GeV, of shape (experiment, scenario, *swept settings, mass).

    The spread of the eigenvalues is taken from the field with the most information.

    Parameters
    ----------
    results : array of `RESULT`, shape (experiment, field, scenario, *swept settings, mass)
        For one scan.
    scans : array
        The number of scans at each field. It broadcasts against `results`.
    confidence : float or array
        The level of the limit, such as 0.95.
    """
    each_field = results["fitted_information"] * scans
    information, trace = each_field.sum(axis=1), (results["fitted_signal_to_noise"] * scans).sum(axis=1)
    limits = equal_eigenvalue_limit(trace, information, confidence)
    seen = information > 0
    leading = np.take_along_axis(results, each_field.argmax(axis=1, keepdims=True), axis=1)[:, 0][seen]
    # The factor's distance from 1 follows the skewness of the score, and so falls as one over the root of the scans.
    roots = (information[seen] / leading["fitted_information"]) ** -0.5
    known = np.append(0, np.array(FEW_SCANS[::-1]) ** -0.5)
    shares = np.array([np.interp(roots, known, unit) for unit in np.eye(len(known))[:0:-1]])
    limits[seen] *= 1 + (shares.T * (leading["few_scan_factors"] - 1)).sum(axis=1)
    return limits


def few_scan_factors(crossing: Crossing, resolution: Resolution | None, result: Array) -> Array:
    """Return the true median limit over `equal_eigenvalue_limit`, for each number of scans in `FEW_SCANS`.

    The `result` is the `RESULT` of the `crossing`. If that came from the finite scan, pass its `resolution`. The ratio
    of the median limit to the Fisher limit depends on the largest eigenvalues alone, so coarse settings will do for it.
    """
    from ..analysis.inference.limits import EigenvalueQuadrature, expected_limit

    confidence, scans = float(crossing.point.few_scan_confidence), np.array(FEW_SCANS)
    trace, information = result["fitted_signal_to_noise"], result["fitted_information"]
    if not 0 < trace**2 < 2 * information * _MANY_DEGREES_OF_FREEDOM:
        return np.ones(len(FEW_SCANS))
    if not resolution or resolution.in_bands:
        drafts = (Resolution(crossing, kept) for kept in _KEPT)
        resolution = next(each for each in drafts if each.seconds < _MAX_SECONDS or each.kept == _KEPT[-1])
    weights, powers = _power_sums(resolution)
    # Each scan's offsets and winds are spread evenly over the campaigns. Those beyond the weights see no signal.
    campaigns = _CAMPAIGNS if len(weights) > 1 or weights[0] < 1 else 1
    offsets = np.searchsorted(np.cumsum(weights), (np.arange(campaigns) + 0.5) / campaigns)
    drawn, random = np.vstack([powers, np.zeros(powers.shape[1])])[offsets], np.random.default_rng(0)
    sums = np.cumsum([random.permutation(drawn) for _ in range(max(FEW_SCANS))], axis=0)
    sums = sums[np.subtract(FEW_SCANS, 1)]
    seen, limits = sums[..., -1] > 0, np.zeros(sums.shape[:2])
    limits[seen] = expected_limit(EigenvalueQuadrature.from_power_sums(sums[seen]), 0, confidence)
    medians = np.sqrt([np.median(each[where]) for each, where in zip(limits, seen, strict=True)])
    medians *= (weights @ powers[:, 1] / 2 / information) ** 0.25
    return np.asarray(medians / equal_eigenvalue_limit(trace * scans, information * scans, confidence))


def _power_sums(resolution: Resolution) -> tuple[Array, Array]:
    """Return the weight of each sample offset, and Σλ to Σλ⁸ of its fitted eigenvalues in some unit; (offsets, 8)."""
    groups = signal_to_noise(resolution)
    # Cutting S off beyond its bands leaves a few eigenvalues just below 0.
    eigenvalues = [np.linalg.eigvalsh(group.fitted).clip(0) for group in groups]
    unit = max(each.max() for each in eigenvalues)
    sums = [((each[..., None] / unit) ** np.arange(1, 9)).sum(axis=1) for each in eigenvalues]
    return np.concatenate([group.weights for group in groups]), np.concatenate(sums)
