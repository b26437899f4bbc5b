"""The noise budget with a predicted lifetime."""

from predicted_cell import predicted_cell
from support import assert_close

import hpdwind
from hpdwind.config.load import load_config
from hpdwind.mpi import Comm
from hpdwind.studies import budget


def test_the_magnons_cost_is_that_of_their_noise_alone(monkeypatch):
    """The coil takes a third of the magnons, and must go on doing so when their noise is switched off."""
    monkeypatch.setattr(budget, "_tolerance", lambda *_: 0.0)
    config = predicted_cell(coil={"load_temperature": "0.1 K"})
    result = budget.run(load_config(config), Comm()).squeeze()
    limit = hpdwind.forecast(config).coupling_limit.item()
    monkeypatch.setattr(
        "hpdwind.physics.losses.PredictedDecay._noise_at", lambda _, height: 1e-35 + 0 * height
    )
    assert_close(result.coupling_limit, limit, 1e-3)
    assert_close(
        result.cost.sel(source="magnons"), limit / hpdwind.forecast(config).coupling_limit.item(), 5e-3
    )
    assert (result.cost.sel(source=["magnons", "readout"]) > 1.05).all()
    assert_close(result.cost.sel(source="magnet_random_walk_at_1s"), 1, 1e-6)
