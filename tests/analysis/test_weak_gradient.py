"""The search's null, its estimate of g² and its coverage, where the line is as wide as the scan."""

import numpy as np
import pytest
from support import assert_close
from weak_gradient import weak_gradient

import hpdwind
from hpdwind.analysis.inference.limits import (
    EigenvalueQuadrature,
    expected_limit,
    local_significance,
    observed_limit,
)
from hpdwind.analysis.likelihood.columns import SCORE, SQUARE, TRACE
from hpdwind.analysis.likelihood.mass_grid import choose_mass_grid
from hpdwind.analysis.quality.cleaning import clean_scans
from hpdwind.analysis.run import ScanLoop
from hpdwind.analysis.settings import SearchSettings
from hpdwind.config.load import load_config
from hpdwind.config.selection import selected_fields
from hpdwind.simulation.from_config import simulated_scans

CAMPAIGNS, CADENCE = 200, 2


def middle_sums(readout, **simulate):
    """The grid, the scan's middle mass in eV, and the sums there of each of many campaigns of one scan."""
    config = load_config(weak_gradient(readout, 3e-6, CADENCE, CAMPAIGNS, **simulate))
    fields, scans = selected_fields(config), simulated_scans(config)
    grid = choose_mass_grid(fields, 1 / CADENCE)
    stacks = [
        ScanLoop(scans, fields, lambda _: grid, SearchSettings())
        .process([range(number, number + 1)], grid)
        .sums
        for number in range(CAMPAIGNS)
    ]
    index = int(np.median(stacks[0].indices))
    return grid, grid.masses_ev(index), np.array([each.values[each.find_rows(index)] for each in stacks])


@pytest.mark.parametrize("readout", ["coil", "qubits"])
def test_the_null_is_standard_and_an_axion_returns_its_coupling_and_is_seldom_excluded(readout):
    """The axion lies at the median limit of one scan. Each bound is three standard errors."""
    grid, mass, null = middle_sums(readout)
    significances = local_significance(null)
    assert abs(significances.mean()) < 3 / np.sqrt(CAMPAIGNS)
    assert abs(significances.std() - 1) < 3 / np.sqrt(2 * CAMPAIGNS)

    amplitude = np.median(expected_limit(EigenvalueQuadrature.from_sums(null), 0, 0.95))
    axion = {"mass": f"{mass:.17g} eV", "coupling": f"{np.sqrt(amplitude / grid.reference)} / GeV"}
    *_, sums = middle_sums(readout, seed=1, axion=axion)
    estimates = (sums[:, SCORE] - sums[:, TRACE]) / sums[:, SQUARE] / amplitude
    assert abs(estimates.mean() - 1) < 3 * estimates.std() / np.sqrt(CAMPAIGNS)
    eigenvalues = EigenvalueQuadrature.from_sums(sums)
    limits = observed_limit(sums[:, SCORE], local_significance(sums), eigenvalues, 0.95)
    assert abs(np.mean(limits < amplitude) - 0.05) < 3 * np.sqrt(0.05 * 0.95 / CAMPAIGNS)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_strong_axion_among_few_masses_is_taken_neither_for_the_mean_nor_for_a_wide_null():
    config = weak_gradient("coil", 3e-5, 4, 30)
    empty = hpdwind.search(config, hpdwind.simulate(config))
    middle = empty.isel(mass=empty.mass.size // 2)
    mass, coupling = middle.mass.item(), 6 * middle.expected_limit.item()
    config = weak_gradient(
        "coil", 3e-5, 4, 30, axion={"mass": f"{mass!r} eV", "coupling": f"{coupling} / GeV"}
    )
    found = hpdwind.search(config, hpdwind.simulate(config))
    assert found.null_scale == 1
    assert found.candidate_local_significance[0] > 10
    assert_close(found.expected_limit.sel(mass=mass), middle.expected_limit, 0.02)
    assert_close(found.candidate_coupling[0], coupling, 0.25)


def test_a_short_scan_takes_no_spectrum_from_its_own_residuals():
    """Under a polynomial, this scan seems to lack slow noise."""
    config = load_config(weak_gradient("coil", 3e-5, 3, 300))
    ((fit,),) = clean_scans([simulated_scans(config)[280]], selected_fields(config), SearchSettings())
    assert fit.filters is None
    assert fit.whitened @ fit.whitened < 1.5 * fit.degrees_of_freedom
