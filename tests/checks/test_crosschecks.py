"""Small seeded versions of the cross-checks, which must pass as they are and fail with a wrong amplitude."""

import ast
import functools

import numpy as np
import pytest
from support import ROOT, assert_close, benchmark

from hpdwind.checks import control, field, leggett, losses, wall
from hpdwind.config.load import load_config
from hpdwind.mpi import Comm
from hpdwind.physics.losses import PredictedDecay
from hpdwind.plots import crosschecks as plots
from hpdwind.plots.style import new_figure

SMALL = {
    "field": {"modes": 3000, "realisations": 64, "coherence_times": 30},
    "wall": {"realisations": 600, "slowdown": 2e4, "steps_per_radian": 1},
    "control": {"longest_periods": 300, "most_readouts": 40},
    "leggett": {"healing_length": 0.06},
}


def check(module, factor):
    result = module.run(load_config(benchmark(crosschecks=SMALL | {"amplitude_factor": factor})), Comm())
    figure = new_figure()
    getattr(plots, module.__name__.rpartition(".")[2])(result, figure)
    assert figure.get_suptitle().endswith("passed" if result.passed.all() else "FAILED")
    return result


@pytest.mark.parametrize("module", [field, control])
def test_check_passes(module):
    assert check(module, 1).passed.all()


@pytest.mark.slow
def test_wall_check_passes_and_confirms_the_real_step():
    result = check(wall, 1)
    assert result.passed.all()
    assert_close(result.real_shift[-1], 2.838e-13, 0.01)
    assert_close(result.real_magnons, 2.4898e20, 1e-4)


def test_the_leggett_equations_give_the_corrected_gain_and_an_overloaded_domain_collapses():
    result = check(leggett, 1)
    assert result.passed.all()
    assert_close(result.gain, (3 / 5) ** 0.5, 0.02)
    assert result.collapsed_height < 0.5 * result.domain_height.sel(domain="holding")[-1]


def test_the_leggett_check_would_fail_for_the_paper_s_gain():
    result = check(leggett, 5)
    assert_close(result.gain, 15**0.5, 0.1)
    assert result.passed.values.tolist() == [False, False] + [True] * 6


@pytest.fixture(scope="module")
def simulate_once():
    return functools.cache(losses._simulate)


SPEEDS = [
    "the wall's speed (diffusion)",
    "the wall's speed (Leggett–Takagi)",
    "the wall's speed (steep gradient)",
]


@pytest.mark.parametrize(
    ("formula", "factor", "failing"),
    [
        ("rates", 1, []),
        ("rates", np.array([0.85, 1, 1, 1]), [SPEEDS[0], SPEEDS[2]]),
        ("rates", np.array([1, 1.2, 1, 1]), [*SPEEDS[1:], "the twist"]),
        ("drift", 1.1, SPEEDS),
        ("twist", 1.1, ["the twist"]),
        ("twist", 0.9, ["the twist"]),
        ("_tipping", 0.5, [SPEEDS[2]]),
    ],
)
def test_the_leggett_check_fails_where_a_formula_of_the_predicted_decay_is_wrong(
    formula, factor, failing, simulate_once, monkeypatch
):
    right = getattr(PredictedDecay, formula)
    monkeypatch.setattr(PredictedDecay, formula, lambda decay, at: (factor * right(decay, at).T).T)
    monkeypatch.setattr(losses, "_simulate", simulate_once)
    _, criteria = losses.measure_losses(leggett._liquid(SMALL["leggett"]["healing_length"]), Comm())
    assert [allowed for _, allowed in criteria.values()] == [0.05] * 4
    assert [name.split(",")[0] for name, (found, allowed) in criteria.items() if found > allowed] == failing


@pytest.mark.parametrize(
    ("module", "factor", "blind"),
    [
        (field, 1.2, ("kurtosis", "Kolmogorov")),
        (field, 0.8, ("kurtosis", "Kolmogorov")),
        pytest.param(wall, 1.2, ("magnon noise",), marks=pytest.mark.slow),
        (control, 1.2, ()),
        (control, 0.8, ()),
    ],
)
def test_every_comparison_of_the_signal_fails_with_an_amplitude_off_by_a_fifth(module, factor, blind):
    passed = check(module, factor).passed.to_series()
    assert not any(ok for name, ok in passed.items() if not any(word in name for word in blind))


@pytest.mark.parametrize("name", ["axion_field", "wall", "qubit", "leggett"])
def test_the_simulations_take_nothing_from_the_forecast(name):
    tree = ast.parse((ROOT / "src" / "hpdwind" / "simulation" / f"{name}.py").read_text(encoding="utf-8"))
    own = [node for node in ast.walk(tree) if isinstance(node, ast.ImportFrom) and node.level]
    assert [alias.name for node in own for alias in node.names] == ["Array"]
