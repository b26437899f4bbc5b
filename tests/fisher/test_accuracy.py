"""Seeded random points from the whole supported range, against far finer evaluations."""

import numpy as np
import pytest
from random_points import plain_information, random_point
from support import assert_close, benchmark

import hpdwind
from hpdwind.fisher import information as module
from hpdwind.fisher.information import information, window_of
from hpdwind.fisher.limit import evaluate
from hpdwind.fisher.trace_gram import gram_settings, gram_traces
from hpdwind.fisher.trace_overlap import overlap_trace

WITHIN_A_FIFTH_OF_A_PERCENT_IN_G = 8e-3


@pytest.mark.parametrize(("seeds", "near_an_end"), [(range(40), False), (range(8), True)])
def test_limit_at_random_points(seeds, near_an_end):
    compared = 0
    for seed in seeds:
        point, winds = random_point(seed, near_an_end)
        result = evaluate(point, winds)[0]
        assert result["converged"]
        finer = information(point, np.array([1 / point.cadence]), winds, refine=2.6)[0]
        assert_close(result["information"], finer, WITHIN_A_FIFTH_OF_A_PERCENT_IN_G)
        if plain := plain_information(point, winds[0][1], budget=1.5e6):
            assert_close(result["information"], plain, WITHIN_A_FIFTH_OF_A_PERCENT_IN_G)
            compared += 1
    assert compared > len(seeds) // 3


@pytest.mark.parametrize("seed", range(1000, 1012))
def test_best_cadence_at_random_points(seed):
    point, winds = random_point(seed, optimal=True)
    interval = 1 / evaluate(point, winds)["cadence"]

    def finer(factor):
        return information(point, interval * factor, winds, refine=1.6)[0]

    if point.apparatus.readout.perfect:
        assert finer(1.05) < finer(1e-3) / 1.01**4 < finer(1 / 1.05)
    else:
        assert finer(1) > max(map(finer, (0.2, 0.5, 1 / 1.1, 1.1, 2, 5)))


def test_best_cadence_across_the_paper_s_tiles():
    """Here the steps are a few resonance lengths, and the ringing gives the peak shoulders."""
    config = benchmark(
        {"fields": {"highest": "0.05 T", "tiles": 5}}, masses={"min": "7.2 neV", "max": "73 neV", "count": 60}
    )
    best = hpdwind.forecast(config)
    scan = hpdwind.forecast(
        config | {"sweep": {"fixed_cadence": {"min": "9 Hz", "max": "21 Hz", "count": 80}}}
    )
    assert_close(best.coupling_limit, scan.coupling_limit.min("fixed_cadence"), 6e-4)
    assert_close(best.cadence.max("field"), scan.coupling_limit.idxmin("fixed_cadence"), 0.04)


def test_the_two_routes_to_the_trace_agree():
    compared = 0
    for seed in range(60):
        point, ((_, halo),) = random_point(seed)
        window = window_of(point, np.array([1 / point.cadence]))
        settings = gram_settings(window, halo, refine=2)
        if 1 < window.step < 12 and settings.prod() < 5e6:
            assert_close(overlap_trace(window[0], halo, 1.6), gram_traces(window, halo, settings)[0], 3e-3)
            compared += 1
    assert compared >= 8


@pytest.mark.parametrize("correlation_length", [0.01, 3, 500])
def test_millions_of_samples_reach_the_closed_form(correlation_length):
    """For a fine step and an endless scan, u†B⁻¹u′ is 2 (B⁻¹)_j interpolated at j = Δ / step."""
    _, ((_, halo),) = random_point(0)
    step, spread = 1e-5, 2e-5 * max(correlation_length, 1)
    window = module.Window(
        *map(
            np.float64,
            (
                step,
                spread / halo.energy_spread,
                1e9,
                1e9,
                np.tanh(0.5 / correlation_length),
                0.5 / np.sinh(1 / correlation_length),
            ),
        )
    )
    energies, weights = halo.nodes(3000)
    lags = np.abs(energies[:, None] - energies) * window.lead / step
    overlap = 2 * np.interp(lags, np.arange(20_000), np.exp(-np.arange(20_000) / correlation_length))
    assert_close(overlap_trace(window, halo), weights @ overlap**2 @ weights / 8, 3e-3)


def test_a_point_that_does_not_converge_says_so(monkeypatch):
    monkeypatch.setattr(module, "TOLERANCE", 1e-15)
    with pytest.warns(UserWarning, match="did not converge at 1 points"):
        result = hpdwind.forecast(benchmark(cadence="150 Hz"))
    assert not result.converged.item()
    assert np.isnan(result.coupling_limit.item())
