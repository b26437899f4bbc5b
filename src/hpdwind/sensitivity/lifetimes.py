"""The predicted lifetime of each experiment's domain, and what takes its magnons, as variables of a forecast."""

import numpy as np
import xarray as xr

from ..arrays import Array
from ..physics.losses import CHANNELS, PredictedDecay
from ..variables import variable
from .grid import ParameterGrid


def with_losses(dataset: xr.Dataset, grid: ParameterGrid, by_mass: Array) -> xr.Dataset:
    """Add `predicted_relaxation_time` and each channel's `loss_share`, for the full domain at the start of a scan.

    They are those at `magnetic_field`, and NaN where T1 is given. With stepped fields each mass has its own field, so
    `crossing_relaxation_time` holds `by_mass`, the lifetime in s in the scans that cross each mass.
    """
    rates = np.full((len(CHANNELS), *by_mass.shape[:-1], 1), np.nan)
    for experiment, by_scenario in enumerate(grid.runs.values()):
        for scenario, runs in enumerate(by_scenario):
            for field, run in enumerate(runs):
                if isinstance(run.decay, PredictedDecay):
                    for channel, rate in enumerate(run.decay.rates(run.cell.height)):
                        rates[channel, experiment, field, scenario] = rate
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
