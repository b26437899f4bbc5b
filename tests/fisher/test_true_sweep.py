"""The finite scan on its true sweep, against reference limits and a brute force that shares no code with it."""

import copy
import json
from pathlib import Path

import numpy as np
import pytest
from random_cells import brute_force, random_cell, winds_of
from support import COILS, NARROW, assert_close, benchmark

import hpdwind
from hpdwind.fisher import bins
from hpdwind.fisher.banded import factor_from_taps, solve_banded
from hpdwind.fisher.cadence import MIN_INTERVALS
from hpdwind.fisher.limit import evaluate

REFERENCES = json.loads((Path(__file__).parent.parent / "data" / "true_sweep.json").read_text())
WEAK = {"relaxation_time": "20 s", "gradient": "1e-6 / cm", "fields": ["0.04994864 T"]}  # αh = 1e-5
pytestmark = pytest.mark.filterwarnings("ignore:.*(that the domain tolerates|cannot exist|magnet.spectrum)")


def weak_cell(experiment=None, **top):
    """A cell that crosses 6.7 neV about half way through its scan."""
    return benchmark(WEAK | (experiment or {}), **{"masses": ["6.7 neV"]} | top)


@pytest.mark.parametrize("case", REFERENCES, ids=lambda case: case["name"])
def test_reference_limits_with_the_mean_known_and_fitted(case):
    # With very many scans, the median limit is the Fisher limit of the fitted data. Both fall as the time^(−1/4).
    config = copy.deepcopy(case["config"])
    for experiment in config["experiments"].values():
        experiment["integration_time"] = f"{1e4 * float(experiment['integration_time'].removesuffix(' s'))} s"
    result = hpdwind.forecast(config).sel(mass=case["mass"], method="nearest")
    assert_close(10 * result.coupling_limit.item(), case["coupling_limit"], 3e-3)
    assert_close(10 * result.median_limit.item(), case["limit_with_fitted_mean"], 3e-3)


@pytest.mark.parametrize(
    ("seeds", "near_an_end"), [([*range(30), 40148, 40187, 200123], False), (range(60, 75), True)]
)
def test_random_cells_are_within_their_stated_error(seeds, near_an_end):
    compared = 0
    for seed in seeds:
        point, halo = random_cell(seed, near_an_end)
        if (expected := brute_force(point, halo, max_cells=3e6)) is None:
            continue
        (found,), compared = evaluate(point, winds_of(halo)), compared + 1
        assert found["approximation_error"] <= (0.01 if near_an_end else 0.003)
        informations = np.array([found["information"], found["fitted_information"]])
        assert_close((2 * informations) ** 0.25, expected[[1, 3]] ** 0.25, found["approximation_error"])
        assert_close(found["fitted_signal_to_noise"] ** 0.5, expected[2] ** 0.5, 0.02)
    assert compared >= len(seeds) // 4


@pytest.mark.parametrize("cadence", ["10 Hz", "400 Hz"], ids=["few samples", "many samples"])
def test_a_random_walk_gives_the_same_limit_as_a_table_and_as_a_setting(tmp_path, cadence):
    frequencies, rate = np.array([1e-3, 1e5]), 1e-25
    np.savetxt(tmp_path / "walk.txt", np.c_[frequencies, rate / 2 / (np.pi * frequencies) ** 2])
    table, setting = (
        hpdwind.forecast(
            weak_cell(scenario={"count": "inf"}, cadence=cadence, samples="averaged", magnet=magnet)
        )
        for magnet in ({"spectrum": str(tmp_path / "walk.txt")}, {"random_walk_at_1s": rate})
    )
    assert_close(table.coupling_limit.item(), setting.coupling_limit.item(), 3e-3)
    assert_close(table.median_limit.item(), setting.median_limit.item(), 3e-3)


@pytest.mark.parametrize("count", [100, 1e5, 1e7])
def test_no_fixed_cadence_is_notably_better_than_the_best(count):
    best = hpdwind.forecast(weak_cell(scenario={"count": count}))
    cadences = [
        f"{best.cadence.item() * factor} Hz"
        for factor in (0.6, 0.85, 1, 1.2, 1.7, 3)
        if best.cadence.item() * factor * 20 >= MIN_INTERVALS - 1e-6
    ]
    fixed = hpdwind.forecast(weak_cell(scenario={"count": count}, sweep={"fixed_cadence": cadences}))
    assert_close(best.coupling_limit.item(), fixed.coupling_limit.min().item(), 3e-3)


def test_a_mass_has_the_same_result_alone_and_among_others():
    masses = [f"{6.7 * (1 + shift):.12f} neV" for shift in (-1e-6, 0, 1e-6)]
    many, alone = (
        hpdwind.forecast(weak_cell(NARROW, masses=each, **COILS)) for each in (masses, masses[1:2])
    )
    assert_close(many.median_limit.isel(mass=[1]), alone.median_limit, 1e-9)


def test_a_coil_s_limit_keeps_its_digits_with_thousands_of_intervals(monkeypatch):
    """Here B spans twenty powers of ten, and Cholesky's method would be wrong by a factor 2, or fail."""
    point, halo = random_cell(65, near_an_end=True)
    usual = evaluate(point, winds_of(halo))
    monkeypatch.setattr(bins, "MIN_BINS", 4000)
    assert_close(evaluate(point, winds_of(halo))["information"], usual["information"], 1e-3)


@pytest.mark.parametrize(("size", "width"), [(1, 3), (24, 2), (25, 4), (26, 4), (100, 4)])
def test_the_banded_factor_whitens_a_filtered_series(size, width):
    taps = np.random.default_rng(size).normal(size=(size, width, 3))
    dense = np.zeros((size, size + width - 1, 3))
    for row in range(size):
        dense[row, row : row + width] = taps[row]
    whitened = solve_banded(factor_from_taps(taps), dense.reshape(size, -1))
    assert np.abs(whitened @ whitened.T - np.eye(size)).max() < 1e-12


def test_a_scan_of_three_samples_has_no_median_limit_and_says_so():
    with pytest.warns(UserWarning, match="too few samples"):
        result = hpdwind.forecast(weak_cell(cadence="0.1 Hz"))
    assert result.coupling_limit.notnull().all()
    assert result.median_limit.isnull().all()
