"""The estimate of what it costs to freeze the cell at the resonance, against the true sweep."""

import numpy as np
import pytest
from random_cells import random_cell, winds_of
from support import NARROW, benchmark

import hpdwind
from hpdwind.fisher import limit, resolution

ROUTES_OWN_ERROR = 3e-3


@pytest.mark.parametrize("seed", range(30))
def test_the_stated_error_of_a_frozen_point_bounds_its_true_error(seed, monkeypatch):
    point, halo = random_cell(seed)
    monkeypatch.setattr(limit, "MAX_FROZEN_ERROR", 0)
    (exact,) = limit.evaluate(point, winds_of(halo))
    monkeypatch.setattr(limit, "MAX_FROZEN_ERROR", np.inf)
    (frozen,) = limit.evaluate(point, winds_of(halo))
    error, stated = (exact["information"] / frozen["information"]) ** 0.25 - 1, frozen["approximation_error"]
    assert error != 0
    assert error > -stated - ROUTES_OWN_ERROR
    # Early in a scan, a known N0 adds information that freezing misses. A large error may then be too weak a limit.
    assert error < stated + ROUTES_OWN_ERROR or stated > 0.03


@pytest.mark.parametrize("alpha_h", [3e-3, 1e-2])
def test_the_two_methods_agree_where_the_cell_is_frozen(alpha_h, monkeypatch):
    mass = 6.7068 * (1 + 0.6 * alpha_h)
    config = benchmark(
        {"gradient": f"{10 * alpha_h} / m", "relaxation_time": "20 s"},
        masses=[f"{mass} neV"],
        cadence="40 Hz",
    )
    frozen = hpdwind.forecast(config)
    assert frozen.approximation_error.item() < limit.MAX_FROZEN_ERROR
    monkeypatch.setattr(limit, "MAX_FROZEN_ERROR", 0)
    assert 0 < abs(hpdwind.forecast(config).coupling_limit.item() / frozen.coupling_limit.item() - 1) < 3e-3


def test_the_benchmark_is_not_flagged():
    assert hpdwind.forecast(benchmark()).approximation_error.item() < 1e-3


@pytest.mark.filterwarnings("ignore:.*too large to follow in full")
@pytest.mark.parametrize("allan_variance", [1e-26, 1e-24])
def test_with_flicker_a_frozen_median_limit_errs_a_little_on_the_weak_side(allan_variance, monkeypatch):
    config = benchmark(
        NARROW | {"relaxation_time": "10 s"},
        {"count": "inf"},
        masses=["6.7 neV"],
        cadence="20 Hz",
        samples="averaged",
        magnet={"flicker_allan_variance": allan_variance},
    )
    exact = hpdwind.forecast(config)
    monkeypatch.setattr(resolution, "_MAX_OPERATIONS", 1)
    frozen = hpdwind.forecast(config)
    assert (
        0.05
        < exact.coupling_limit.item() / frozen.coupling_limit.item() - 1
        < frozen.approximation_error.item()
    )
    assert 1 < frozen.median_limit.item() / exact.median_limit.item() < 1.3
