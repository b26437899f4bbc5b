"""Warnings about a forecast that only its results can give.

A stepped campaign has no limit for each depth, so every depth shows the bound for the whole campaign. That adds up
the depths' own errors by their information, and 0.4% for taking only eight of them. It is about 0.8% for
`buildable.yaml`, and up to about 2% where the scans have so many samples that they get coarser settings. All depths
share the bins of the middle one, and so their B. The first two stand for 6% of the scans, and are resolved only as
finely as the whole campaign needs. Their own `scan_information` can be many times too low.
"""

from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..config.model import Config
from ..errors import warn
from ..fisher.information import ACCURACY_AT_AN_END
from ..fisher.points import Points
from ..fisher.weighting import Weighting
from ..physics.noise import Measured, Source
from ..physics.spectrum_table import SpectrumTable

NOTABLE_ERROR = 0.01
"""The relative error of the limit above which a run warns."""

_PROBED_POINTS = 8  # in each block; the noise changes slowly with the mass


def error_of_all_fields(results: Array, scans: Array) -> Array:
    """Return a bound on the relative error of both limits from all fields together, with a field axis of length 1.

    The arguments are those of `warn_of_numerics`. A limit goes as the information to the power −¼, so a field whose
    limit has the error e may hold (1 + e)⁴ times the information that was found.
    """
    errors = []
    for name in ("information", "fitted_information"):
        found = np.nan_to_num(results[name] * scans)
        missed = found * ((1 + np.where(found, results["approximation_error"], 0)) ** 4 - 1)
        total = np.maximum(found.sum(axis=1, keepdims=True), np.finfo(float).tiny)
        errors.append((1 + missed.sum(axis=1, keepdims=True) / total) ** 0.25 - 1)
    return np.maximum(*errors)


def warn_of_numerics(results: Array, scans: Array) -> None:
    """Warn of scans with too few samples for a median limit, and of those with too many to compute accurately.

    The `results` are an array of `RESULT`, of shape (experiment, field, ...). `scans` is the number of scans at each
    field, and broadcasts against them.
    """
    if failures := int(np.isnan(results["information"]).sum()):
        warn(
            f"the numerics did not converge at {failures} points; their limits are NaN, and `converged` is false"
        )
    if count := int(((results["information"] > 0) & (results["fitted_information"] == 0)).sum()):
        warn(
            f"at {count} points a scan has too few samples for a fit of N0 and T1, so they add nothing to "
            "`median_limit`; raise the cadence"
        )
    errors = error_of_all_fields(results, scans)
    if count := int((errors > 1.5 * ACCURACY_AT_AN_END).sum()):
        warn(
            f"at {count} points the scan is too large to follow in full. Their limits were weakened to be safe, and "
            f"may be up to {errors.max():.0%} too weak; see `approximation_error`"
        )


def spectrum_extrapolation_errors(config: Config, points: Points, cadences: Array) -> dict[str, float]:
    """Return how much the limit depends on what measured spectra do beyond their ends.

    Parameters
    ----------
    config : Config
        Its clock and its magnet may each have a spectrum.
    points : Points
        A row of crossed points, of which a few are tried.
    cadences : array, shape (points,)
        In Hz.

    Returns
    -------
    dict
        For the description of each other extrapolation, the largest fraction by which it would weaken the limit.
    """
    spectrum_errors = {}
    # The depths of a stepped campaign have the same noise, so each tries another part of the masses.
    places = np.ravel(points.field_range[2])[:1] if points.field_range else np.linspace(0, 1, _PROBED_POINTS)
    probed = np.unique((places * (len(points) - 1)).round().astype(int))
    for name, part in (("clock", config.clock), ("magnet", config.magnet)):
        if not part.spectrum or not len(points):
            continue
        for guess, table in _other_ends(SpectrumTable.unpack(part.spectrum.table)).items():
            spectrum_errors[f"{name}.spectrum: {guess}"] = max(
                _weakening(
                    points[row], cadences.item(row), Measured(part.spectrum.table), Measured(table.pack())
                )
                for row in probed
            )
    return spectrum_errors


def _weakening(point: Points, cadence: float, assumed: Source, other: Source) -> float:
    """Return about the fraction by which the limit of a single `point` weakens if one source of noise is another.

    A signal that falls into one difference has a limit that goes as one over the root of the diagonal of B⁻¹.
    """
    noise = point.apparatus.noise(point.mass, 1 / cadence)
    changed = replace(noise, sources=tuple(other if each == assumed else each for each in noise.sources))
    before, after = (
        Weighting.from_noise(each, float(point.scan_duration)).precisions(1)[0] for each in (noise, changed)
    )
    return float(np.sqrt(before / after) - 1)


def warn_of_spectra(spectrum_errors: list[dict[str, float]]) -> None:
    """Warn of each extrapolation that matters, given `spectrum_extrapolation_errors` of every block."""
    for guess in dict.fromkeys(guess for each in spectrum_errors for guess in each):
        if (worst := max(each.get(guess, 0) for each in spectrum_errors)) > NOTABLE_ERROR:
            warn(f"{guess}, the limit would be up to {worst:.0%} weaker; measure further")


def _other_ends(table: SpectrumTable) -> dict[str, SpectrumTable]:
    """Return two more pessimistic extrapolations of a `table`, by their descriptions."""
    frequencies, densities = table.frequencies, table.densities
    below = np.append(frequencies[0] / 1e6, frequencies), np.append(densities[0] * 1e12, densities)
    above = np.append(frequencies, frequencies[-1] * 1.01), np.append(densities, densities[-1] * 2)
    return {
        f"it is taken as constant below {frequencies[0]:g} Hz. If it rose there as a random walk": SpectrumTable(
            *below
        ),
        f"it is taken as constant above {frequencies[-1]:g} Hz. If it were twice that": SpectrumTable(*above),
    }
