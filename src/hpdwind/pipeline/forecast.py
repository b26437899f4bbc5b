"""The result of a sweep as an xarray Dataset."""

from collections.abc import Callable

import numpy as np
import xarray as xr

from ..arrays import Array
from ..config.model import Config
from ..config.sweep import SWEEPABLE
from ..errors import warn
from ..fisher.limit import coupling_limit, evaluate, evaluate_by_sky, uncrossed
from ..fisher.points import Points
from ..physics.halo import Winds
from ..variables import mass_coordinates, variable
from ..version import provenance
from .covariances import kept_covariances
from .fingerprint import numerics_version
from .layout import Block, Layout
from .parallel import World
from .review import review


def forecast(config: Config) -> xr.Dataset:
    """The whole sweep in this process."""
    layout = review(config)
    return assemble(
        layout, evaluate_block, kept_covariances(config, World()) if config.keep_covariances else None
    )


def evaluate_block(block: Block) -> Array:
    """The results of the block's crossed points."""
    sky_index = block.sky_index[block.crossed]
    return evaluate_by_sky(block.points[block.crossed], sky_index, lambda index: block.skies[index].winds())


def assemble(
    layout: Layout, results_of: Callable[[Block], Array], covariances: xr.Dataset | None
) -> xr.Dataset:
    config = layout.config
    experiments, scenarios = list(config.experiments), list(config.scenarios)
    results = uncrossed((len(experiments), layout.field_count, len(scenarios), *layout.shape))
    for block in layout.blocks():
        place = experiments.index(block.experiment), block.field_number, scenarios.index(block.qubits)
        results[place][block.crossed] = results_of(block)

    fields, scans = np.full((2, len(experiments), layout.field_count, *layout.shape[:-1], 1), np.nan)
    for row, runs in enumerate(layout.runs.values()):
        for column, run in enumerate(runs):
            fields[row, column], scans[row, column] = run.cell.field, run.scans

    per_field = ("experiment", "field", *layout.axes)
    per_scan = ("experiment", "field", "qubits", *layout.axes, "mass")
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
            "scans": variable(per_field, scans[..., 0], "1", "number of scans"),
            "magnetic_field": variable(per_field, fields[..., 0], "T", "field B0 at the bottom of the cell"),
        },
        coords={
            "experiment": variable("experiment", np.array(experiments), "1", "experiment"),
            "field": variable(
                "field", np.arange(layout.field_count), "1", "number of the field configuration"
            ),
            "qubits": variable("qubits", np.array(scenarios), "1", "qubit scenario"),
            **{
                name: variable(name, values, SWEEPABLE[name].quantity.unit or "1", name.replace("_", " "))
                for name, values in layout.axes.items()
            },
            **mass_coordinates(layout.masses_ev),
        },
        attrs={"config": config.as_json(), "numerics_version": numerics_version()} | provenance(),
    )
    total = (dataset.scan_information * dataset.scans.fillna(0)).sum("field", skipna=False)
    dataset["information"] = variable(total.dims, total.values, "GeV^4", "Fisher information on g^2")
    dataset["coupling_limit"] = variable(
        total.dims, coupling_limit(total.values), "1/GeV", "expected 95% upper limit on g_aNN"
    )
    if failures := int((~results["converged"]).sum()):
        warn(
            f"the numerics did not converge at {failures} points; their limits are NaN, and `converged` is false"
        )
    return (
        xr.merge([dataset, covariances], join="exact", combine_attrs="override") if covariances else dataset
    )


def evaluate_over(world: World, rows: list[Points], winds: Winds) -> Array:
    """`evaluate` for equally long rows of points, which are dealt out to the ranks one by one."""
    alone = [row[index : index + 1] for row in rows for index in range(len(row))]
    return np.concatenate(world.map(lambda point: evaluate(point, winds), alone)).reshape(len(rows), -1)
