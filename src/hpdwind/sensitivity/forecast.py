"""The result of a sweep as an xarray Dataset."""

from collections.abc import Callable

import numpy as np
import xarray as xr

from ..arrays import Array
from ..config.domain import BOUNDS, domain_bounds
from ..config.model import Config
from ..config.sweep import SWEEPABLE
from ..fisher.limit import coupling_limit, evaluate, evaluate_by_sky, uncrossed
from ..fisher.points import Points
from ..mpi import Comm
from ..physics.halo import Winds
from ..source_digest import numerics_version
from ..variables import limit_name, mass_coordinates, normalisation_attributes, variable
from ..version import provenance
from .accuracy import spectrum_extrapolation_errors, warn_of_numerics, warn_of_spectra
from .covariances import kept_covariances
from .grid import Block, ParameterGrid
from .median_limit import median_limit
from .preflight import preflight


def forecast(config: Config) -> xr.Dataset:
    """The whole sweep in this process."""
    grid = preflight(config)
    return assemble(
        grid, evaluate_block, kept_covariances(config, Comm()) if config.keep_covariances else None
    )


def evaluate_block(block: Block) -> Array:
    """The results of the block's crossed points."""
    sky_index = block.sky_index[block.crossed]
    return evaluate_by_sky(block.points[block.crossed], sky_index, lambda index: block.skies[index].winds())


def assemble(
    grid: ParameterGrid, get_results: Callable[[Block], Array], covariances: xr.Dataset | None
) -> xr.Dataset:
    config = grid.config
    experiments, scenarios = list(config.experiments), list(config.scenarios)
    results = uncrossed((len(experiments), grid.field_count, len(scenarios), *grid.shape))
    spectrum_errors = []
    for block in grid.blocks():
        results[block.position][block.crossed] = own = get_results(block)
        if config.clock.spectrum or config.magnet.spectrum:
            spectrum_errors.append(
                spectrum_extrapolation_errors(config, block.points[block.crossed], own["cadence"])
            )
    results["signal_to_noise"] *= config.signal_amplitude**2
    results["information"] *= config.signal_amplitude**4
    warn_of_spectra(spectrum_errors)

    fields, scans = np.full((2, len(experiments), grid.field_count, *grid.shape[:-1], 1), np.nan)
    for row, runs in enumerate(grid.runs.values()):
        for column, run in enumerate(runs):
            fields[row, column], scans[row, column] = run.cell.field, run.scans

    per_field = ("experiment", "field", *grid.axes)
    per_scan = ("experiment", "field", "qubits", *grid.axes, "mass")
    dataset = xr.Dataset(
        {
            "scan_information": variable(
                per_scan, results["information"], "GeV^4", "information of one scan on g^2"
            ),
            "cadence": variable(per_scan, results["cadence"], "Hz", "measurement cadence"),
            "resonance_time": variable(
                per_scan, results["resonance_time"], "s", "time of the crossing in a scan"
            ),
            "converged": variable(per_scan, results["converged"], "1", "whether the numerics converged"),
            "approximation_error": variable(
                per_scan,
                results["approximation_error"],
                "1",
                "estimated error of the limit from the constant drift and noise",
            ),
            "scans": variable(per_field, scans[..., 0], "1", "number of scans"),
            "magnetic_field": variable(per_field, fields[..., 0], "T", "field B0 at the bottom of the cell"),
        },
        coords={
            "experiment": variable("experiment", np.array(experiments), "1", "experiment"),
            "field": variable("field", np.arange(grid.field_count), "1", "number of the field configuration"),
            "qubits": variable("qubits", np.array(scenarios), "1", "readout scenario"),
            **{
                name: variable(name, values, SWEEPABLE[name].quantity.unit or "1", name.replace("_", " "))
                for name, values in grid.axes.items()
            },
            **mass_coordinates(grid.masses_ev),
        },
        attrs={"config": config.as_json(), "numerics_version": numerics_version()}
        | normalisation_attributes(config.normalisation)
        | provenance(),
    )
    if "confidence" not in grid.axes:
        dataset.attrs["confidence"] = config.confidence
    curves, counted = ("experiment", "qubits", *grid.axes, "mass"), np.nan_to_num(scans)[:, :, None]
    warn_of_numerics(results, counted)
    information = (results["information"] * counted).sum(axis=1)
    fisher, median = (
        coupling_limit(information, grid.swept.confidence),
        median_limit(grid, results, counted),
    )
    level = limit_name(dataset).replace("limit", "upper limit")
    dataset["information"] = variable(curves, information, "GeV^4", "Fisher information on g^2")
    dataset["coupling_limit"] = variable(curves, fisher, "1/GeV", f"expected {level} on g_aNN")
    dataset["median_limit"] = variable(
        curves, median, "1/GeV", f"median {level} on g_aNN, for this number of scans"
    )
    if any(experiment.helium for experiment in config.experiments.values()):
        dataset = _with_bounds(dataset, grid)
    return (
        xr.merge([dataset, covariances], join="exact", combine_attrs="override") if covariances else dataset
    )


def _with_bounds(dataset: xr.Dataset, grid: ParameterGrid) -> xr.Dataset:
    """Each bound is taken at the field, and for the coil, that comes off worst. It is NaN where none applies."""
    usage, broken = np.full((len(grid.runs), len(BOUNDS), *grid.shape[:-1], 1), np.nan), []
    for row, (name, runs) in enumerate(grid.runs.items()):
        for bound in domain_bounds(grid.swept, name, runs) if grid.config.experiments[name].helium else ():
            worst = np.broadcast_to(bound.usage, (len(runs), *usage.shape[2:])).max(axis=0)
            place = row, BOUNDS.index(bound.kind)
            usage[place] = np.fmax(usage[place], worst)
            if bound.is_broken:
                broken.append(f"{name}: {bound.describe()}")
    meaning = "how much of each bound on the domain is used; above 1 it cannot exist"
    return dataset.assign(
        bound=variable("bound", BOUNDS, "1", "bound on the domain"),
        bound_usage=variable(("experiment", "bound", *grid.axes), usage[..., 0], "1", meaning),
    ).assign_attrs(broken_bounds="\n".join(broken))


def evaluate_over(comm: Comm, rows: list[Points], winds: Winds) -> Array:
    """`evaluate` for equally long rows of points, which are dealt out to the ranks one by one."""
    alone = [row[index : index + 1] for row in rows for index in range(len(row))]
    return np.concatenate(comm.map(lambda point: evaluate(point, winds), alone)).reshape(len(rows), -1)
