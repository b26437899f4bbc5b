"""The generator of a real cell's scans against closed forms, and a small seeded validation under each fault."""

import ast
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import constants

from hpdwind.checks import real_cell, real_cell_scans
from hpdwind.checks.real_cell import ALL_RECIPES, validate
from hpdwind.checks.real_cell_cost import kept_information
from hpdwind.checks.real_cell_scans import HERTZ_PER_EV, Axion, Cryostat, Sweep, make_scans
from hpdwind.config.real_cell import RealCell
from hpdwind.errors import InputError
from hpdwind.mpi import Comm
from hpdwind.physics.cell import Cell
from hpdwind.physics.helium import Helium
from hpdwind.plots.catalogue import draw_figure

CELL = Cell(0.1, 1e-4, 40.0, 2e-3, 0.05, Helium(20.0, 1.12e-3).susceptibility, 1.12e-3)
STEADY = Cryostat(relaxation_time_scatter=0, height_scatter=0)
INTERVAL = 1 / 3
SMALL = RealCell(axions=5)


def sweep_of(cryostat=STEADY):
    return Sweep(cryostat, 0.05, 0, np.random.default_rng(0))


def axion_at(time, coupling=1.0):
    return Axion(CELL.frequency(time) / (2 * np.pi * HERTZ_PER_EV), coupling)


def mean_curve(cryostat):
    return make_scans(replace(cryostat, noise_factor=0), [0.05]).frequency.values[0]


def test_the_generator_imports_nothing_of_the_package():
    nodes = list(ast.walk(ast.parse(Path(real_cell_scans.__file__).read_text())))
    modules = ["." * node.level + (node.module or "") for node in nodes if isinstance(node, ast.ImportFrom)]
    modules += [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    assert {module.split(".")[0] for module in modules} <= {
        *("collections", "dataclasses", "typing"),
        *("numpy", "scipy", "xarray"),
    }


def test_the_mean_is_the_wall_s_frequency_under_a_triangle():
    offsets = (CELL.frequency(STEADY.times) - CELL.bottom_frequency) / (2 * np.pi)
    # A triangle has the variance Δt²/6, and the decay is nearly exponential.
    np.testing.assert_allclose(mean_curve(STEADY), offsets * (1 + (INTERVAL / 40) ** 2 / 12), 2e-8, atol=0)


@pytest.mark.parametrize("low_pass", [(0.1, 4), (0.25, 1)])
def test_a_filter_has_settled_and_scales_the_decay_by_its_gain(low_pass):
    time_constant, order = low_pass
    gain = mean_curve(replace(STEADY, low_pass=low_pass)) / mean_curve(STEADY)
    np.testing.assert_allclose(gain - 1, (1 - time_constant / 40) ** -order - 1, 1e-3, atol=0)


def test_the_differences_have_the_covariance_of_magnons_and_of_phase_noise():
    sweep, random, middle = sweep_of(), np.random.default_rng(1), slice(49, 69)
    differences = np.diff([2 * np.pi * sweep.noise(random) for _ in range(2000)])
    walk = CELL.magnon_diffusion(CELL.frequency(20.0)) * INTERVAL
    phase = constants.k * 0.02 / 1.5e-9 * np.e / (2 * INTERVAL**3)
    clock = 3.6e-31 * CELL.bottom_frequency**2 / INTERVAL
    variance = 11 / 20 * walk + 6 * phase + clock
    neighbours = 13 / 60 * walk - 4 * phase - clock / 3
    np.testing.assert_allclose(np.mean(differences[:, middle] ** 2), variance, 0.04, atol=0)
    products = differences[:, 1:] * differences[:, :-1]
    np.testing.assert_allclose(products[:, middle].mean(), neighbours, 0.06, atol=0)
    np.testing.assert_allclose((2 * np.pi * sweep.sigma) ** 2, variance, 1e-3, atol=0)


def test_the_magnons_steps_fade_with_the_domain():
    sweep, random, end = sweep_of(), np.random.default_rng(2), STEADY.times[-1]
    last = [2 * np.pi * sweep.noise(random)[-1] for _ in range(2000)]
    # The variance of ln N is ∫ coth(ħω/2kT) dt / (T1 N), and N falls exponentially.
    top = CELL.frequency(0.0)
    walk = CELL.thermal_factor(top) * np.expm1(end / 40) / CELL.magnon_count(top)
    phase = constants.k * 0.02 / 1.5e-9 * np.exp(2 * end / 40) / INTERVAL**3
    expected = CELL.response(CELL.frequency(end)) ** 2 * walk + phase
    np.testing.assert_allclose(np.mean(np.square(last)), expected, 0.1, atol=0)


@pytest.mark.parametrize("dispersion", [155e3, 100.0])
def test_an_axion_leaves_the_step_of_a_stationary_phase_which_then_fades(dispersion):
    sweep, random = sweep_of(replace(STEADY, dispersion=dispersion)), np.random.default_rng(3)
    shifts = 2 * np.pi * np.array([sweep.push(axion_at(15.0), random) for _ in range(2000)])
    density = 0.4e6 * constants.hbar * constants.c**3 / (1e9 * constants.e)
    push = 0.6 * 1.72**2 * density * (230e3**2 + 2 * dispersion**2) / constants.c**2 / 4
    step = push * 2 * np.pi / CELL.drift(CELL.frequency(15.0))
    response = CELL.response(CELL.frequency(STEADY.times))
    np.testing.assert_allclose(np.mean(shifts[:, -1] ** 2), step * response[-1] ** 2, 0.1, atol=0)
    np.testing.assert_allclose(shifts[:, -1] / shifts[:, 90], response[-1] / response[90], 1e-6, atol=0)
    assert not shifts[:, :15].any()


def test_a_coherent_axion_pushes_successive_scans_equally_hard():
    def scatter(is_coherent):
        cryostat = replace(STEADY, dispersion=1.0, is_coherent=is_coherent, noise_factor=0)
        scans = make_scans(cryostat, [0.05] * 200, [axion_at(15.0)]).frequency.values
        squares = (scans[:, -1] - mean_curve(cryostat)[-1]) ** 2
        return np.mean(squares**2) / np.mean(squares) ** 2

    # The kurtosis is 3/2 for a wave of fixed amplitude and random phase, and 3 for a Gaussian.
    np.testing.assert_allclose([scatter(True), scatter(False)], [1.5, 3], 0.25, atol=0)


@pytest.mark.parametrize("name", ALL_RECIPES)
def test_a_seed_gives_the_same_noise_and_faults_with_and_without_axions(name):
    recipe = replace(ALL_RECIPES[name], scans_per_mass=3)
    (mass,) = recipe.axion_masses(1)
    without, weak, strong = (
        recipe.make(axions, 5, 1)[1].frequency.fillna(0).values
        for axions in ([], [Axion(mass, 1e-7)], [Axion(mass, 2e-7)])
    )
    assert np.linalg.norm(strong - 2 * weak + without) < 1e-6 * np.linalg.norm(weak - without)


@pytest.mark.parametrize("name", ["clean", "short domain", "long tail", "three scans"])
def test_stepped_scans_cross_each_axion_as_often_as_stated_and_hold_at_most_one(name):
    recipe = ALL_RECIPES[name]
    data = recipe.make()[1]
    ends = (data.frequency + data.reference_frequency).values[:, [0, -1], None] / HERTZ_PER_EV
    crossed = (ends[:, 0] > recipe.axion_masses()) & (recipe.axion_masses() > ends[:, 1])
    assert set(recipe.scans_per_mass - crossed.sum(axis=0)) <= {-1, 0, 1, 2}
    assert crossed.sum(axis=1).max() == 1


def test_a_second_draw_of_the_same_noise_leaves_a_quarter_of_the_information():
    sweep = sweep_of()
    doubled = replace(STEADY, disturbance=lambda scan, random: scan.frequencies + sweep.noise(random))
    # The inverse of a covariance from 2,000 draws of 118 differences is 6% too large, and from twice as many 3%.
    np.testing.assert_allclose(kept_information(doubled), 1 / 4, 0.1, atol=0)


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] * (name != "clean")) for name in ALL_RECIPES]
)
def test_the_search_holds_under_a_fault(name):
    result = validate([name], SMALL, Comm())
    assert list(result.criterion.values[~result.passed.values]) == [], result.refusal.item()
    assert draw_figure("real_cell", result).get_suptitle().endswith("passed")


def test_the_validation_fails_if_the_axions_are_weaker_than_stated():
    result = validate(["three scans"], RealCell(axions=10), Comm(), amplitude_factor=0.1)
    assert result.passed.to_series().filter(regex="excluded|lost").tolist() == [False, False]


def test_a_refusal_is_a_failure_with_its_reason(monkeypatch):
    def refuse(*_):
        raise InputError("too many cuts")

    monkeypatch.setattr(real_cell, "search_scans", refuse)
    result = validate(["three scans"], SMALL, Comm())
    assert not result.passed.any()
    assert "too many cuts" in result.refusal.item()
    assert draw_figure("real_cell", result).get_suptitle().endswith("FAILED")
