"""What one range of masses adds to a search's result: its limits, its candidates, and the check of its null."""

import numpy as np
import xarray as xr

from ...arrays import Array
from ..likelihood.mass_grid import wanted_indices
from ..likelihood.stack import StackedLikelihood
from ..settings import SearchSettings
from .calibration import CalibratedStack
from .candidates import find_candidates
from .mass_ranges import MassRange
from .mass_table import compute_limits
from .null import check_null


def infer_range(stacked: StackedLikelihood, masses: MassRange, settings: SearchSettings) -> xr.Dataset:
    """Return the part of a result that follows from the `stacked` sums of one range of `masses`, with its margins.

    It has the variables over `mass`, `candidate` and `region`. The variables over `range` and `restored` are for
    `report.summarise_search`, and are not stored. The scan table needs only the `calibration.SCAN_PROPERTIES`.
    """
    calibrated, sums = CalibratedStack.from_stack(stacked, settings, masses.share), stacked.sums
    rows = np.arange(len(sums.indices))
    own = rows[sums.rows_within(masses.own)]
    wanted = rows[sums.rows_within(wanted_indices(stacked.grid, settings.mass_range, 0))]
    limits = compute_limits(calibrated, wanted, settings)
    indices = np.rint(stacked.grid.fractional_index(limits.mass.values))
    limits = limits.isel(mass=(masses.own[0] <= indices) & (indices <= masses.own[1]))
    candidates, outlier_rate = find_candidates(limits, calibrated, settings, masses.share)
    regions, null, null_warning = check_null(
        *_all_significances(limits, calibrated, np.setdiff1d(own, wanted, assume_unique=True)), masses.share
    )
    summary = {
        "share": masses.share,
        "null_mean": null.mean,
        "null_width": null.std,
        "null_scale": calibrated.significance_std,
        "null_warning": null_warning,
        "response_ratio": np.median(calibrated.response_ratio(wanted)),
        "outlier_rate": outlier_rate,
        "saturated": limits.is_saturated.sum().item(),
    }
    return (
        limits.drop_vars("is_saturated")
        .assign(candidates)
        .assign(regions)
        .assign({name: ("range", [value]) for name, value in summary.items()})
        .assign(restored_index=("restored", sums.indices[own[calibrated.restored[own]]]))
    )


def _all_significances(
    limits: xr.Dataset, calibrated: CalibratedStack, control: Array
) -> tuple[Array, Array]:
    """Return every mass that was summed, in eV, and its local significance.

    The `limits` have those of the wanted masses. The `control` rows beside them let a narrow search check its null.
    """
    sums, local = calibrated.stacked.sums, limits.local_significance.dropna("mass")
    control, significances = calibrated.local_significances(control)
    masses = np.append(local.mass, calibrated.stacked.grid.masses_ev(sums.indices[control]))
    return np.sort(masses), np.append(local, significances)[np.argsort(masses)]
