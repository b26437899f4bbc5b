"""The forecast of a config as an xarray Dataset. docs/results.md describes its variables."""

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from ..arrays import Array
from ..config.domain import BOUNDS, domain_bounds
from ..config.fields import DEPTH_RULE_ERROR
from ..config.model import Config
from ..config.sweep import SWEEPABLE
from ..fisher.limit import coupling_limit, evaluate, uncrossed
from ..fisher.points import Points
from ..mpi import Comm
from ..physics.halo import Winds
from ..source_digest import numerics_version
from ..variables import limit_name, mass_coordinates, normalisation_attributes, variable
from ..version import provenance
from .accuracy import error_of_all_fields, spectrum_extrapolation_errors, warn_of_numerics, warn_of_spectra
from .covariances import kept_covariances
from .evaluation import evaluate_by_sky
from .grid import Block, ParameterGrid
from .lifetimes import with_losses
from .median_limit import median_limit
from .preflight import preflight


def forecast(config: Config) -> xr.Dataset:
    """Check a config, and return its expected limits, computed in this process."""
    grid = preflight(config)
    return assemble(
        grid, evaluate_block, kept_covariances(config, Comm()) if config.keep_covariances else None
    )


def evaluate_block(block: Block) -> Array:
    """Return a flat array of `RESULT`, for those points of a `block` whose scan crosses their mass."""
    sky_index = block.sky_index[block.crossed]
    return evaluate_by_sky(block.points[block.crossed], sky_index, lambda index: block.skies[index].winds())


def assemble(
    grid: ParameterGrid, get_results: Callable[[Block], Array], covariances: xr.Dataset | None
) -> xr.Dataset:
    """Build the forecast's Dataset from the results of single scans, and warn where it is inaccurate.

    Parameters
    ----------
    grid : ParameterGrid
        The points of the config.
    get_results : callable
        Takes a `Block`, and returns what `evaluate_block` does. The workflow reads that from its shards.
    covariances : xarray.Dataset or None
        The result of `kept_covariances`, which is merged in.
    """
    config = grid.config
    results, scan_counts, lifetimes = _collect_results(grid, get_results)
    warn_of_numerics(results, scan_counts)
    _share_errors_among_depths(config, results, scan_counts)
    dataset = xr.Dataset(
        _scan_variables(grid, results, scan_counts), coords=_coordinates(grid), attrs=_attributes(grid)
    )
    dataset = dataset.assign(_limit_variables(grid, results, scan_counts, limit_name(dataset)))
    if any(experiment.helium for experiment in config.experiments.values()):
        dataset = _with_bounds(dataset, grid)
    if any(experiment.is_predicted for experiment in grid.swept.experiments.values()):
        dataset = with_losses(dataset, grid, lifetimes)
    if covariances:
        dataset = xr.merge([dataset, covariances], join="exact", combine_attrs="override")
    return dataset


def _collect_results(grid: ParameterGrid, get_results: Callable[[Block], Array]) -> tuple[Array, ...]:
    """Return the `RESULT` of every point in the config's normalisation, its number of scans and its predicted lifetime.

    All have the shape (experiment, field, scenario, *swept settings, mass). Spectra that end too soon give a warning.
    """
    config = grid.config
    results = uncrossed((len(config.experiments), grid.field_count, len(config.scenarios), *grid.shape))
    scans, lifetimes, spectrum_errors = np.zeros(results.shape), np.full(results.shape, np.nan), []
    for block in grid.blocks():
        scans[block.position] = block.run.scans
        results[block.position][block.crossed] = own = get_results(block)
        if block.run.losses:
            lifetimes[block.position] = np.where(block.crossed, block.run.decay.lifetime, np.nan)
        if config.clock.spectrum or config.magnet.spectrum:
            spectrum_errors.append(
                spectrum_extrapolation_errors(config, block.points[block.crossed], own["cadence"])
            )
    warn_of_spectra(spectrum_errors)
    results["fitted_signal_to_noise"] *= config.signal_amplitude**2
    results["fitted_information"] *= config.signal_amplitude**4
    results["information"] *= config.signal_amplitude**4
    return results, scans, lifetimes


def _share_errors_among_depths(config: Config, results: Array, scans: Array) -> None:
    """Give each depth of a stepped campaign the error of the whole campaign's limit, since it has none of its own."""
    for experiment, own, own_scans in zip(config.experiments.values(), results, scans, strict=True):
        if experiment.is_stepped:
            errors, whole = own["approximation_error"], error_of_all_fields(own[None], own_scans[None])[0]
            errors[:] = np.where(np.isnan(errors), np.nan, whole + DEPTH_RULE_ERROR)


def _scan_variables(grid: ParameterGrid, results: Array, scans: Array) -> dict[str, Any]:
    """Return the variables that describe one scan at each field."""
    per_field = ("experiment", "field", *grid.axes)
    per_scan = ("experiment", "field", "qubits", *grid.axes, "mass")
    fields = np.full((len(grid.runs), grid.field_count, *grid.shape[:-1], 1), np.nan)
    for row, (runs, *_) in enumerate(grid.runs.values()):
        for column, run in enumerate(runs):
            fields[row, column] = run.field
    # Only a predicted lifetime makes the number of scans depend on the readout and on the mass.
    scans, scans_dims = np.where(scans, scans, np.nan), per_scan
    if not any(experiment.is_predicted for experiment in grid.swept.experiments.values()):
        scans, scans_dims = scans[:, :, 0, ..., -1], per_field
    return {
        "scan_information": variable(
            per_scan, results["information"], "GeV^4", "information of one scan on g^2"
        ),
        "cadence": variable(per_scan, results["cadence"], "Hz", "measurement cadence"),
        "resonance_time": variable(
            per_scan, results["resonance_time"], "s", "time of the crossing in a scan"
        ),
        "converged": variable(
            per_scan, np.isfinite(results["information"]), "1", "whether the numerics converged"
        ),
        "approximation_error": variable(
            per_scan,
            results["approximation_error"],
            "1",
            "bound on the relative error of the limit",
        ),
        "scans": variable(scans_dims, scans, "1", "number of scans"),
        "magnetic_field": variable(per_field, fields[..., 0], "T", "field B0 at the bottom of the cell"),
    }


def _limit_variables(grid: ParameterGrid, results: Array, scans: Array, name: str) -> dict[str, Any]:
    """Return the information summed over scans and fields, and both limits. `name` is such as "95% limit"."""
    dims = ("experiment", "qubits", *grid.axes, "mass")
    information = (results["information"] * scans).sum(axis=1)
    fisher, median = (
        coupling_limit(information, grid.swept.confidence),
        median_limit(results, scans, grid.swept.confidence),
    )
    level = name.replace("limit", "upper limit")
    return {
        "information": variable(dims, information, "GeV^4", "Fisher information on g^2"),
        "coupling_limit": variable(dims, fisher, "1/GeV", f"expected {level} on g_aNN"),
        "median_limit": variable(dims, median, "1/GeV", f"median {level} on g_aNN, for this number of scans"),
    }


def _coordinates(grid: ParameterGrid) -> dict[str, Any]:
    config = grid.config
    return {
        "experiment": variable("experiment", np.array(list(config.experiments)), "1", "experiment"),
        "field": variable("field", np.arange(grid.field_count), "1", "number of the field configuration"),
        "qubits": variable("qubits", np.array(list(config.scenarios)), "1", "readout scenario"),
        **{
            name: variable(name, values, SWEEPABLE[name].quantity.unit or "1", name.replace("_", " "))
            for name, values in grid.axes.items()
        },
        **mass_coordinates(grid.masses_ev),
    }


def _attributes(grid: ParameterGrid) -> dict[str, Any]:
    config = grid.config
    return {
        "config": config.as_json(),
        "numerics_version": numerics_version(),
        **normalisation_attributes(config.normalisation),
        **provenance(),
        **({} if "confidence" in grid.axes else {"confidence": config.confidence}),
    }


def _with_bounds(dataset: xr.Dataset, grid: ParameterGrid) -> xr.Dataset:
    """Add `bound_usage` and `broken_bounds`, which say how close each experiment is to the domain's bounds.

    Each bound is taken at the field, and for the coil, that comes off worst. It is NaN where none applies.
    """
    is_predicted = any(experiment.is_predicted for experiment in grid.swept.experiments.values())
    kinds = [kind for kind in BOUNDS if is_predicted or kind != "twist"]
    usage, broken = np.full((len(grid.runs), len(kinds), *grid.shape[:-1], 1), np.nan), []
    for row, (name, by_scenario) in enumerate(grid.runs.items()):
        if grid.config.experiments[name].helium:
            for bound in domain_bounds(grid.swept, name, list(itertools.chain(*by_scenario))):
                column = kinds.index(bound.kind)
                usage[row, column] = np.fmax(usage[row, column], bound.usage)
                if bound.is_broken:
                    broken.append(f"{name}: {bound.describe()}")
    meaning = "how much of each bound on the domain is used; above 1 it cannot exist"
    return dataset.assign(
        bound=variable("bound", kinds, "1", "bound on the domain"),
        bound_usage=variable(("experiment", "bound", *grid.axes), usage[..., 0], "1", meaning),
    ).assign_attrs(broken_bounds="\n".join(broken))


def evaluate_over(comm: Comm, rows: list[Points], winds: Winds) -> Array:
    """Return the results of `evaluate` for equally long `rows` of points, of shape (rows, points).

    The points are dealt out one by one to the ranks of `comm`. All ranks must call this, and all get the result.
    """
    alone = [row[index : index + 1] for row in rows for index in range(len(row))]
    return np.concatenate(comm.map(lambda point: evaluate(point, winds), alone)).reshape(len(rows), -1)
