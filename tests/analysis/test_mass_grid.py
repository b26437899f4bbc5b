"""The grid of masses, against the paper's covariances integrated by brute force."""

import numpy as np
import pytest
from direct import Benchmark
from other_generator import other_scans
from support import assert_close, benchmark

import hpdwind


def kept_fractions(misses, interval, side=5, offsets=24, nodes=320):
    """The fraction of a weak axion's test statistic that is left if the tested mass `misses` it by so many rad/s.

    Over many scans the statistic is Tr(B⁻¹S B⁻¹S')² / (Tr(B⁻¹S B⁻¹S) Tr(B⁻¹S' B⁻¹S')) of its peak, with each trace
    summed over where the resonance falls between two samples. The scan crosses the other mass, of S', a little later.
    """
    axion = Benchmark()
    delays = np.append(0, misses) * axion.relaxation_time / axion.shift_per_wall_shift
    background, traces = axion.background(2 * side - 1, interval), 0
    for offset in (np.arange(offsets) + 0.5) / offsets:
        times = (np.arange(-side, side) + offset) * interval
        ratios = [np.linalg.solve(background, axion.signal(times - delay, nodes)) for delay in delays]
        traces += np.einsum("aij,bji->ab", ratios, ratios)
    return traces[0, 1:] ** 2 / (traces[0, 0] * np.diag(traces)[1:])


@pytest.mark.parametrize(("cadence", "sizes"), [(20, {}), (100, {"side": 12, "offsets": 6, "nodes": 40})])
def test_an_axion_between_two_masses_loses_under_a_tenth_and_no_coarser_grid_would_do(cadence, sizes):
    masses = hpdwind.search(benchmark(), other_scans(1, cadence=cadence)).mass.values
    spacing = np.diff(np.log(masses))[np.searchsorted(masses, 73e-9)] * Benchmark().mass
    below, above, twice_as_coarse = kept_fractions(np.array([-0.5, 0.5, 1]) * spacing, 1 / cadence, **sizes)
    assert min(below, above) > 0.9
    assert twice_as_coarse < 0.9


@pytest.mark.filterwarnings("ignore:.*measured noise is used")
def test_noise_far_below_the_model_s_only_scales_the_limits():
    usual, quiet = (
        hpdwind.search(benchmark(), other_scans(3, noise_factor=factor), noise="measured")
        for factor in (1, 1e-4)
    )
    assert_close(quiet.coupling_limit.median(), usual.coupling_limit.median() / 100, 0.02)
    assert_close(quiet.test_statistic.mean(), usual.test_statistic.mean(), 0.05)
