"""The two methods without matrices, and their stated errors, against the finite scan on its true sweep."""

from dataclasses import replace

import numpy as np
import pytest
from random_cells import random_cell, winds_of
from random_points import random_point
from support import COILS, NARROW, SITE, assert_close, benchmark

import hpdwind
from hpdwind.fisher import information
from hpdwind.fisher.crossing import Crossing
from hpdwind.fisher.frozen import frozen_error, frozen_traces
from hpdwind.fisher.line import Line
from hpdwind.fisher.long_scan import long_scan_error, long_scan_traces
from hpdwind.fisher.resolution import Resolution
from hpdwind.fisher.true_sweep import true_traces

pytestmark = pytest.mark.filterwarnings("ignore:.*(that the domain tolerates|cannot exist)")


def fast_sweep(seed):
    point, winds, _ = random_point(seed)
    return Crossing.from_point(point[0], Line.from_winds(winds))


def long_weak_cell(seed):
    point, halo = random_cell(seed)
    cell, duration = point.apparatus.cell, point.apparatus.scan_duration
    longer = replace(
        point.apparatus,
        cell=replace(cell, relaxation_time=4 * cell.relaxation_time),
        scan_duration=4 * duration,
    )
    return Crossing.from_point(replace(point, apparatus=longer)[0], Line.from_winds(winds_of(halo)))


@pytest.mark.parametrize(
    ("draw", "error", "traces"),
    [(fast_sweep, frozen_error, frozen_traces), (long_weak_cell, long_scan_error, long_scan_traces)],
    ids=["frozen", "long scan"],
)
def test_the_stated_error_bounds_the_true_one(draw, error, traces):
    compared = 0
    for crossing in map(draw, range(240)):
        if (stated := error(crossing)) < 0.05 and (exact := Resolution(crossing)).seconds < 0.4:
            found, expected = traces(crossing)[1], true_traces(exact)[:, 1]
            fitted = found * crossing.fitted_fraction**2
            assert_close(np.array([found, fitted]) ** 0.25, expected**0.25, stated + information.ACCURACY)
            compared += 1
    assert compared >= 8


@pytest.mark.parametrize("seed", [204469, 205490, 213195, 705289])
def test_the_long_scan_s_bound_holds_for_a_cut_line_and_for_slow_beats(seed):
    crossing = fast_sweep(seed)
    expected = true_traces(Resolution(crossing, 0.9995))[:, 1]
    found = long_scan_traces(crossing)[1] * crossing.fitted_fraction ** np.array([0, 2])
    assert_close(found**0.25, expected**0.25, long_scan_error(crossing))


@pytest.mark.parametrize(
    ("experiment", "top", "method"),
    [
        (
            {"gradient": "0.1 / m", "relaxation_time": "20 s"},
            {"masses": ["6.747 neV"], "cadence": "40 Hz"},
            "frozen",
        ),
        ({}, {"masses": ["60 neV"], "cadence": "20 Hz", "site": SITE}, "frozen"),
        (
            {"gradient": "1e-5 / cm", "relaxation_time": "100 s", "fields": ["0.049945 T"]},
            {"masses": ["6.7 neV"], "cadence": "10 Hz", "site": SITE, "halo": {"dispersion": "600 km/s"}},
            "long_scan",
        ),
    ],
)
def test_a_forecast_is_the_same_by_the_matrices(experiment, top, method, monkeypatch):
    config = benchmark(experiment, **top)
    monkeypatch.setattr(
        information, "frozen_error" if method == "long_scan" else "long_scan_error", lambda _: np.inf
    )
    monkeypatch.setattr(information, f"{method}_error", lambda _: 0)
    quick = hpdwind.forecast(config)
    monkeypatch.setattr(information, f"{method}_error", lambda _: np.inf)
    exact = hpdwind.forecast(config)
    assert quick.coupling_limit.item() != exact.coupling_limit.item()
    assert_close(quick.coupling_limit, exact.coupling_limit, 3e-3)
    assert_close(quick.median_limit, exact.median_limit, 3e-3)


def test_the_benchmark_is_not_flagged():
    assert hpdwind.forecast(benchmark()).approximation_error.item() < 1e-3


@pytest.mark.parametrize("top", [COILS, {"cadence": "20 Hz", "samples": "averaged"}], ids=["coil", "qubits"])
def test_a_scan_that_is_too_large_gets_a_weaker_limit_within_its_error_and_a_warning(top, monkeypatch):
    cell = NARROW | {"relaxation_time": "20 s"}
    config = benchmark(
        cell, {"count": "inf"}, masses=["6.7 neV"], magnet={"flicker_allan_variance": 1e-26}, **top
    )
    exact = hpdwind.forecast(config)
    monkeypatch.setattr(information, "_MAX_SECONDS", 0)
    monkeypatch.setattr("hpdwind.fisher.resolution._PER_SCAN", 0)  # so that only the matrices take time
    with pytest.warns(UserWarning, match="too large to follow in full"):
        coarse = hpdwind.forecast(config)
    for name in ("coupling_limit", "median_limit"):
        assert 0 < coarse[name].item() / exact[name].item() - 1 < coarse.approximation_error.item()
