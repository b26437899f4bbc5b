"""Seeded random points from the whole supported range, against a dense solve and far finer settings."""

from collections import Counter

import numpy as np
import pytest
from random_points import dense_information, random_point
from support import COILS, assert_close, benchmark

import hpdwind
from hpdwind.fisher import information as module
from hpdwind.fisher._traces.dense import dense_traces
from hpdwind.fisher._traces.ends import end_traces
from hpdwind.fisher._traces.wide import wide_traces
from hpdwind.fisher.cadence import best_intervals
from hpdwind.fisher.crossing import Crossing
from hpdwind.fisher.frozen import sparse_traces
from hpdwind.fisher.information import converged_traces, information, noise_precision, traces
from hpdwind.fisher.limit import evaluate
from hpdwind.fisher.line import Line
from hpdwind.fisher.weighting import Weighting
from hpdwind.physics.noise import Flicker, Noise, RandomWalk, White
from hpdwind.physics.sampling import Sampling

WITHIN_THE_STATED_ACCURACY = 0.012  # in the information; 0.3% in the limit


@pytest.mark.parametrize(("seeds", "near_an_end"), [(range(21, 71), False), (range(211, 241), True)])
def test_information_at_random_points(seeds, near_an_end):
    compared = Counter()
    for seed in seeds:
        point, winds, halo = random_point(seed, near_an_end)
        interval, line = np.array([1 / point.cadence]), Line.from_winds(winds)
        found = converged_traces(point, interval, line).second[0] / 2
        assert_close(found, information(point, interval, line, 2)[0], WITHIN_THE_STATED_ACCURACY)
        if expected := dense_information(point, winds, halo, budget=2e6):
            assert_close(found, expected, WITHIN_THE_STATED_ACCURACY)
            compared.update(type(source).__name__ for source in point.apparatus.instabilities)
    assert compared["White"] >= len(seeds) // 6


def crossing_of(step, width, source, averages=0):
    """Far from the ends of the scan, in a random walk of unit rate and one more source."""
    line = Line.from_winds(random_point(0)[1])
    noise = Noise((RandomWalk(1.0), source), Sampling(np.array([step]), averages), np.ones(1))
    crossing = Crossing(*(np.array([value]) for value in (step, width / line.spread, 1e6, 1e6)), noise)
    return crossing, Weighting.from_noise(noise), line


@pytest.mark.parametrize(
    ("step", "width", "source", "averages", "routes"),
    [
        (0.24, 0.1, White(0.0), 0, (sparse_traces, dense_traces)),
        (0.2, 0.3, Flicker(1.0), 1, (sparse_traces, dense_traces)),
        (3.0, 2.0, White(3000.0), 0, (sparse_traces, dense_traces)),
        (2.0, 6.5, White(0.0), 0, (sparse_traces, lambda c, w, line: wide_traces(c[0], w, line))),
        (0.05, 3.0, White(0.05), 1, (dense_traces, lambda c, w, line: wide_traces(c[0], w, line))),
        (5.0, 0.1, Flicker(0.1), 1, (sparse_traces, lambda c, w, line: end_traces(c[0], w, line.reference))),
        (0.01, 0.1, White(4.0), 0, (dense_traces, lambda c, w, line: end_traces(c[0], w, line.reference))),
        (1.5, 2.0, White(2.0), 2, (sparse_traces, lambda c, w, line: end_traces(c[0], w, line.reference))),
    ],
    ids=range(8),
)
def test_two_routes_agree_where_both_hold(step, width, source, averages, routes):
    one, other = (np.ravel(route(*crossing_of(step, width, source, averages))) for route in routes)
    assert_close(one, other, WITHIN_THE_STATED_ACCURACY)


@pytest.mark.parametrize("length", [0.01, 3, 500])
def test_millions_of_samples_reach_the_closed_form(length):
    """For a fine step and an endless scan, u†B⁻¹u′ is 2 (B⁻¹)_j interpolated at j = Δ / step."""
    step = 1e-5
    per_sample = 1 / (2 * np.sinh(0.5 / length)) ** 2  # of the variance that a step adds
    crossing, weighting, line = crossing_of(step, 2e-5 * max(length, 1), White(per_sample * step**2))
    crossing = Crossing(crossing.step, crossing.lead, np.array([1e12]), np.array([1e12]), crossing.noise)
    energies, weights = line.reference.nodes(3000)
    lags = np.abs(energies[:, None] - energies) * crossing.lead / step
    overlap = 2 * np.interp(lags, np.arange(20_000), np.exp(-np.arange(20_000) / length)) / step
    expected = weights @ overlap**2 @ weights / 8 / (1 + 4 * per_sample)
    assert_close(dense_traces(crossing, weighting, line).second, expected, 5e-3)


def test_noise_precision_is_the_diagonal_of_the_inverse_background():
    noise = Noise((RandomWalk(4e-24), White(np.array([3.5e-24, 1e-22]))), Sampling(0.5), 1.0)
    expected = [np.linalg.inv(noise[row].matrix(401))[200, 200] for row in range(2)]
    assert_close(noise_precision(noise), expected, 2e-3)


@pytest.mark.parametrize("seed", range(1000, 1016))
def test_best_cadence_at_random_points(seed):
    point, winds, _ = random_point(seed, optimal=True)
    line, readout = Line.from_winds(winds), point.apparatus.readout
    # This is the search of the frozen approximation. test_true_sweep.py has that of the other method.
    interval = 1 / evaluate(point, winds)["cadence"] if readout.continuous else best_intervals(point, line)

    def at(factor):
        return traces(point, interval * factor, line)[0].second[0]

    if point.scan_duration < 30 * interval:  # each sample that enters the scan then makes a peak of its own
        assert at(1) > at(0.01) / 1.012**4
    elif readout.continuous:
        assert_close(at(1), at(0.01), 1.012**4 - 1)
    elif readout.perfect:
        assert_close((at(1e-3) / at(1)) ** 0.25, 1.01, 4e-3)
    else:
        assert at(1) > 0.995 * max(map(at, (0.2, 0.5, 1 / 1.1, 1.1, 2, 5)))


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


@pytest.mark.parametrize(
    "changes", [{}, {"scenario": {"count": "inf"}}, {"magnet": {"flicker_allan_variance": 1e-24}}]
)
def test_a_mass_has_the_same_result_alone_and_among_others(changes):
    many = hpdwind.forecast(benchmark(**changes, masses={"min": "46.2 neV", "max": "73.7 neV", "count": 90}))
    for index in (0, 41, 89):
        alone = hpdwind.forecast(benchmark(**changes, masses=[f"{many.mass[index].item()!r} eV"]))
        assert_close(alone.coupling_limit.item(), many.coupling_limit[0, 0, index], 1e-9)
        assert_close(alone.cadence.item(), many.cadence[0, 0, 0, index], 1e-9)


@pytest.mark.filterwarnings("ignore:.*the signal lasts a fair part of T1")
@pytest.mark.parametrize("readout", [{}, COILS])
@pytest.mark.parametrize("alpha_h", [1e-6, 1e-4])
def test_the_slowest_sweeps_converge_out_to_the_ends_of_the_scan(readout, alpha_h):
    bottom = 2.0378946078e8 * 0.05 / 1.519267447e15  # eV
    heights = np.array([0.36789, 0.4, 0.7, 0.99, 0.99999])
    masses = [f"{bottom * (1 + alpha_h * height):.14e} eV" for height in heights]
    result = hpdwind.forecast(benchmark({"gradient": f"{10 * alpha_h} / m"}, masses=masses, **readout))
    assert result.converged.all()
    assert result.coupling_limit[..., 1:-1].notnull().all()


def test_a_point_that_does_not_converge_says_so(monkeypatch):
    monkeypatch.setattr(module, "TOLERANCE", 1e-15)
    with pytest.warns(UserWarning, match="did not converge at 1 points"):
        result = hpdwind.forecast(benchmark(cadence="150 Hz", masses=["73.7745 neV"]))
    assert not result.converged.item()
    assert np.isnan(result.coupling_limit.item())
