"""Seeded random points from the whole supported range, against a dense solve and far finer settings."""

import numpy as np
import pytest
from random_points import dense_information, random_point
from scipy.linalg import toeplitz
from support import COILS, assert_close, benchmark

import hpdwind
from hpdwind.config.fields import build_cell
from hpdwind.config.load import load_config
from hpdwind.fisher import resolution
from hpdwind.fisher.cadence import MIN_INTERVALS
from hpdwind.fisher.crossing import Crossing
from hpdwind.fisher.frozen import frozen_error, frozen_traces
from hpdwind.fisher.limit import evaluate
from hpdwind.fisher.line import Line
from hpdwind.fisher.resolution import Resolution
from hpdwind.fisher.true_sweep import true_traces
from hpdwind.fisher.weighting import Weighting
from hpdwind.physics.constants import RADIANS_PER_SECOND_PER_EV
from hpdwind.physics.noise import Noise, RandomWalk, White
from hpdwind.physics.sampling import Sampling
from hpdwind.sensitivity import interpolation


@pytest.mark.parametrize(
    ("seeds", "near_an_end"),
    [([*range(21, 71), 60017, 70009, 80145], False), ([*range(211, 241), 70116, 90005], True)],
)
def test_random_points_are_within_their_stated_error_of_far_finer_settings(seeds, near_an_end):
    compared = 0
    for seed in seeds:
        point, winds, _ = random_point(seed, near_an_end)
        finer = Resolution(Crossing.from_point(point[0], Line.from_winds(winds)), 0.9998)
        (found,) = evaluate(point, winds)
        assert found["information"] > 0
        if finer.seconds < 0.3:
            expected, compared = true_traces(finer)[0, 1] / 2, compared + 1
            assert_close(found["information"] ** 0.25, expected**0.25, found["approximation_error"] + 1e-3)
    assert compared >= len(seeds) // 3


def test_the_frozen_approximation_equals_a_dense_solve():
    compared = 0
    for seed in range(300):
        point, winds, halo = random_point(seed)
        crossing = Crossing.from_point(point[0], Line.from_winds(winds))
        if frozen_error(crossing) < 3e-3 and (expected := dense_information(crossing, halo, budget=2e6)):
            assert_close(frozen_traces(crossing)[1] / 2, expected, 6e-3)
            compared += 1
    assert compared >= 10


def test_the_precisions_are_the_elements_of_the_inverse_background():
    for variance in (3.5e-24, 1e-22):
        noise = Noise((RandomWalk(4e-24), White(variance)), Sampling(0.5), 1.0)
        expected = np.linalg.inv(toeplitz(noise.covariance(np.arange(401))))[200, 200:203]
        assert_close(Weighting.from_noise(noise, 1e9).precisions(3), expected, 3e-3)


@pytest.mark.parametrize("seed", range(1000, 1016))
def test_best_cadence_at_random_points(seed):
    point, winds, _ = random_point(seed, optimal=True)
    (best,), readout = evaluate(point, winds), point.apparatus.readout

    def at(factor):
        return evaluate(point.at_cadence(best["cadence"] / factor), winds)["information"][0]

    assert best["cadence"] * point.scan_duration[0] > MIN_INTERVALS - 1e-6
    if readout.continuous:
        sampled = Resolution(Crossing.from_point(point[0], Line.from_winds(winds)))
        sampled.__dict__["_bin"] = 1 / best["cadence"]
        assert sampled.seconds > 1 or true_traces(sampled)[0, 1] / 2 > best["information"] / 1.012**4
    elif readout.perfect:
        loss, intervals = (at(1e-3) / best["information"]) ** 0.25, best["cadence"] * point.scan_duration[0]
        assert abs(loss - 1.01) < 4e-3 or (loss < 1.01 and intervals < MIN_INTERVALS + 1e-6)
    else:
        longest = point.scan_duration[0] * best["cadence"] / MIN_INTERVALS
        # With few samples, each one that enters the scan makes a peak of its own.
        loss = (0.995 if longest > 5 else 1 / 1.012**4) / (
            1 + max(best["approximation_error"] - 0.003, 0)
        ) ** 4
        assert best["information"] > loss * max(
            at(each) for each in (0.2, 0.5, 1 / 1.1, 1.1, 2, 5) if each < longest
        )


def test_best_cadence_across_the_paper_s_tiles():
    """Here the steps are a few resonance lengths, and the ringing gives the peak shoulders."""
    config = benchmark(
        {"fields": {"highest": "0.05 T", "tiles": 5}}, masses={"min": "7.2 neV", "max": "73 neV", "count": 60}
    )
    best = hpdwind.forecast(config)
    scan = hpdwind.forecast(
        config | {"sweep": {"fixed_cadence": {"min": "9 Hz", "max": "21 Hz", "count": 80}}}
    )
    assert_close(best.coupling_limit, scan.coupling_limit.min("fixed_cadence"), 2e-3)
    # Where the best cadence changes from one shoulder to the other, the interpolated one lies between them.
    misses = np.abs(best.cadence.max("field") / scan.coupling_limit.idxmin("fixed_cadence") - 1)
    assert misses.quantile(0.8) < 0.04


@pytest.mark.parametrize(
    "changes", [{}, {"scenario": {"count": "inf"}}, {"magnet": {"flicker_allan_variance": 1e-24}}]
)
def test_a_mass_has_the_same_result_alone_and_among_others(changes):
    many = hpdwind.forecast(benchmark(**changes, masses={"min": "46.2 neV", "max": "73.7 neV", "count": 90}))
    for index in (0, 41, 89):
        alone = hpdwind.forecast(benchmark(**changes, masses=[f"{many.mass[index].item()!r} eV"]))
        assert_close(alone.coupling_limit.item(), many.coupling_limit[0, 0, index], 1e-9)
        assert_close(alone.cadence.item(), many.cadence[0, 0, 0, index], 1e-9)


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
    monkeypatch.setattr(resolution, "_MAX_ENTRIES", 1)
    with pytest.warns(UserWarning, match="did not converge at 1 points"):
        result = hpdwind.forecast(benchmark(cadence="150 Hz", masses=["73.7745 neV"]))
    assert not result.converged.item()
    assert np.isnan(result.coupling_limit.item())


@pytest.mark.parametrize(
    ("experiment", "top"),
    [
        ({}, {}),
        ({"relaxation_time": "10 s"}, {"cadence": "60 Hz"}),
        ({"relaxation_time": "20 s", "gradient": "1e-6 / cm"}, COILS),
        ({"relaxation_time": "20 s", "gradient": "1e-6 / cm"}, {"cadence": "3 Hz"}),
    ],
)
def test_interpolation_in_the_mass_is_within_its_stated_error(experiment, top, monkeypatch):
    config = benchmark(experiment, **top)
    cell = build_cell(load_config(config).experiments["e"], 0.05)
    masses = cell.frequency(
        cell.relaxation_time * np.array([0.997, 0.97, 0.8, 0.41, 0.13, 0.05, 0.011, 0.002])
    )
    config["masses"] = [f"{mass / RADIANS_PER_SECOND_PER_EV!r} eV" for mass in masses.tolist()]
    interpolated = hpdwind.forecast(config)
    monkeypatch.setattr(interpolation._Curve, "between", lambda *_: None)
    computed = hpdwind.forecast(config)
    assert (interpolated.information != computed.information).sum() >= 4
    for name in ("coupling_limit", "median_limit"):
        assert_close(interpolated[name], computed[name], 1.5e-3)
