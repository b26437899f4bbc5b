"""The signal's covariance as a band matrix, against the sum over waves and against full matrices."""

import numpy as np
import pytest
from random_cells import brute_force, random_cell, winds_of
from support import COILS, NEV, SITE, assert_close, benchmark

from hpdwind.config.load import load_config
from hpdwind.fisher.band_loops import product, whitened_traces
from hpdwind.fisher.crossing import Crossing
from hpdwind.fisher.line import Line
from hpdwind.fisher.resolution import Resolution
from hpdwind.fisher.true_sweep import true_traces
from hpdwind.sensitivity.grid import ParameterGrid

pytestmark = pytest.mark.filterwarnings("ignore:.*(that the domain tolerates|cannot exist|too hopeful)")
FLICKER = {"flicker_allan_variance": 1e-26}


def traces(crossing, banded):
    """The traces if so many components of the halo are built as bands, whatever that costs."""
    resolution = Resolution(crossing)
    vars(resolution)["_cheapest"] = 0, banded
    assert len(resolution.in_bands) == banded
    return true_traces(resolution)


def wide_line(experiment=None, lift=6e-6, **top):
    """A crossing in which the axion's field loses its memory many times, at a mass of (1 + lift) γB0."""
    cell = {"relaxation_time": "30 s", "gradient": "1e-6 / cm", "fields": ["0.2 T"]} | (experiment or {})
    config = benchmark(
        cell, {"count": 1e6}, masses=[f"{2.0378946078e8 * 0.2 / NEV * (1 + lift):.9f} neV"], **top
    )
    (block,) = ParameterGrid(load_config(config)).blocks()
    return Crossing.from_point(block.points[0], Line.from_winds(block.skies[0].winds()))


@pytest.mark.parametrize(
    "top",
    [
        COILS,
        COILS | {"magnet": FLICKER},
        COILS | {"site": SITE},
        {"cadence": "0.4 Hz"},
        {"cadence": "5 Hz", "samples": "averaged"},
        {"cadence": "5 Hz", "magnet": FLICKER},
    ],
    ids=["coil", "flicker", "site", "few samples", "averaged samples", "samples with flicker"],
)
def test_bands_give_the_traces_that_waves_give(top):
    crossing = wide_line(**top)
    assert_close(traces(crossing, 1), traces(crossing, 0), 4e-3)


def test_a_line_may_pass_within_one_interval():
    crossing = wide_line({"gradient": "1e-5 / cm", "relaxation_time": "100 s"}, 6e-5, cadence="0.15 Hz")
    resolution = Resolution(crossing)
    assert resolution.band_rule(resolution._components[0])[0] > 24
    assert_close(traces(crossing, 1), traces(crossing, 0), 4e-3)


def test_a_halo_in_bands_may_have_a_stream_in_waves():
    stream = {"share": 0.1, "dispersion": "20 km/s", "mean_velocity": ["0 km/s", "100 km/s", "0 km/s"]}
    components = {"stream": stream, "rest": {"share": 0.9, "dispersion": "155 km/s"}}
    crossing = wide_line(halo={"components": components}, **COILS)
    assert_close(traces(crossing, 1), traces(crossing, 0), 4e-3)


def test_bands_agree_with_the_brute_force():
    compared = 0
    for point, halo in map(random_cell, range(120)):
        resolution = Resolution(Crossing.from_point(point[0], Line.from_winds(winds_of(halo))))
        if resolution.in_bands and (expected := brute_force(point, halo, max_cells=3e6)) is not None:
            assert_close(true_traces(resolution)[:, 1] ** 0.25, expected[[1, 3]] ** 0.25, 3e-3)
            compared += 1
    assert compared >= 4


@pytest.mark.parametrize(("size", "width", "reach"), [(1, 3, 3), (4, 4, 6), (30, 2, 2), (30, 4, 9)])
def test_the_loops_equal_full_matrices(size, width, reach):
    random = np.random.default_rng(size)
    factor, bands = random.normal(size=(width, size)), random.normal(size=(size, reach))
    factor[0] += 4
    lower, signal = np.zeros((2, size, size))
    for row, column in zip(*np.tril_indices(size), strict=True):
        lag = row - column
        lower[row, column] = factor[lag, column] if lag < width else 0
        signal[row, column] = signal[column, row] = bands[column, lag] if lag < reach else 0
    whitened = np.linalg.solve(lower, np.linalg.solve(lower, signal).T)
    assert_close(whitened_traces(factor, bands), [np.trace(whitened), np.sum(whitened**2)], 1e-10)
    columns = random.normal(size=(size, 2))
    assert_close(product(bands, columns), signal @ columns, 1e-10)
