"""The predicted lifetime of each experiment's domain, and what takes its magnons, as variables of a forecast."""

import numpy as np
import xarray as xr

from ..physics.losses import CHANNELS, PredictedDecay
from ..variables import variable
from .grid import ParameterGrid


def with_losses(dataset: xr.Dataset, grid: ParameterGrid) -> xr.Dataset:
    """Add `predicted_relaxation_time` and each channel's `loss_share`, for the full domain at the start of a scan.

    They are those at `magnetic_field`, and NaN where T1 is given. With stepped fields each mass has its own field, so
    `crossing_relaxation_time` gives the lifetime in the scans that cross each mass.
    """
    shape = len(grid.runs), grid.field_count, len(grid.config.scenarios), *grid.shape
    rates, by_mass = np.full((len(CHANNELS), *shape[:-1], 1), np.nan), np.full(shape, np.nan)
    for block in grid.blocks():
        experiment, field, scenario = block.position
        if isinstance(decay := list(grid.runs.values())[experiment][scenario][field].decay, PredictedDecay):
            for channel, rate in enumerate(decay.rates(decay.cell.height)):
                rates[channel, *block.position] = rate
            by_mass[block.position] = np.where(block.crossed, block.run.decay.lifetime, np.nan)
    dims, total = ("experiment", "field", "qubits", *grid.axes), rates[..., 0].sum(axis=0)
    return dataset.assign(
        channel=variable("channel", CHANNELS, "1", "channel of loss"),
        predicted_relaxation_time=variable(dims, 1 / total, "s", "predicted lifetime of the full domain"),
        loss_share=variable(
            ("channel", *dims), rates[..., 0] / total, "1", "fraction of the loss of magnons"
        ),
        crossing_relaxation_time=variable(
            (*dims, "mass"), by_mass, "s", "predicted lifetime in the scans that cross a mass"
        ),
    )
