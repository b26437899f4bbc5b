import re

import numpy as np
import pytest
from support import COILS, QUBITS, ROOT, assert_close, benchmark, limit

import hpdwind
from hpdwind.config.domain import domain_bounds
from hpdwind.config.fields import field_runs
from hpdwind.config.load import load_config
from hpdwind.mpi import Comm
from hpdwind.plots import studies as plots
from hpdwind.plots.catalogue import draw_figure
from hpdwind.plots.style import new_figure
from hpdwind.studies import budget, cadence, claims, gradient, modulation, reality, signal

PAPER_QUBITS = {"optimistic": QUBITS, "conservative": QUBITS | {"coherence_time": "0.1 ms"}}


def study(module, settings=None, **top):
    """Runs the study, and draws it."""
    name = module.__name__.rpartition(".")[2]
    result = module.run(
        load_config(benchmark(**{"qubits": PAPER_QUBITS} | top, studies={name: settings})), Comm()
    )
    assert all({"units", "long_name"} <= set(variable.attrs) for variable in result.variables.values())
    figure = new_figure()
    getattr(plots, name)(result, figure)
    figure.draw_without_rendering()
    return result


def test_signal_realisations_have_the_covariance_and_the_benchmark_s_step():
    result = study(signal, {"realisations": 100})
    wall_to_frequency = 1 - 1 / 10.8844
    assert_close(result.wall_covariance[-1, -1] ** 0.5 * wall_to_frequency, 2.838e-13, 0.01)
    assert_close(result.frequency_shift[:, -1].std(), 2.838e-13, 0.2)
    assert_close(result.noise[-1], np.sqrt(9.097e-25 * np.ptp(result.time.values)), 1e-3)


def test_cadence_study_meets_the_reference_values():
    result = study(cadence, {"cadences": ["5 Hz", "80 Hz", "300 Hz"]})
    assert result.qubits.values.tolist() == ["optimistic", "conservative", "1e6", "1e8", "perfect"]
    assert_close(result.coupling_limit.sel(qubits="optimistic")[:2], [3.205e-12, 9.1015e-12], 1e-3)
    assert_close(result.coupling_limit.sel(qubits="perfect", cadence=300), 5.9959e-13, 1e-3)
    # The cadence is that of a node which nearby masses share.
    assert_close(result.best_limit.sel(qubits="perfect"), 1.01 * result.floor, 6e-4)


def test_gradient_study_meets_the_reference_values():
    result = study(gradient, {"alpha_h": [0.01, 10]})
    assert_close(result.coupling_limit.sel(qubits="optimistic"), [5.476e-12, 1.371e-11], 1e-3)
    assert_close(result.relative_mass_range[1], 2 * (1 - 0.62554) / (1 + 0.62554), 1e-4)


def test_modulation_study_meets_the_reference_value():
    result = study(modulation, cadence="11 Hz")
    daily = result.daily_limit
    assert_close(
        daily.sel(orientation="out of plane", hour=6) / daily.sel(orientation="in plane"), 1.416, 1e-3
    )
    assert_close(result.daily_integrated.sel(orientation="in plane"), daily[1, 0] / 24**0.25, 1e-9)


def test_a_mass_outside_the_benchmark_s_scan_is_refused():
    with pytest.raises(hpdwind.InputError, match=r"studies\.benchmark\.mass"):
        signal.run(load_config(benchmark(studies={"benchmark": {"mass": "90 neV"}})), Comm())


def test_budget_tolerances_worsen_the_forecast_by_a_tenth():
    magnet = {"random_walk_at_1s": 2e-25}
    result = study(budget, qubits={"q": QUBITS}, magnet=magnet).squeeze()
    tolerance = result.tolerance.to_series()
    noisy_clock = limit(magnet=magnet, clock={"variance_at_1s": tolerance["clock_variance_at_1s"]})
    assert_close(noisy_clock / limit(magnet=magnet, clock={"variance_at_1s": 0}), 1.1, 1e-3)
    assert_close(
        limit(magnet={"random_walk_at_1s": tolerance["magnet_random_walk_at_1s"]}) / limit(), 1.1, 1e-3
    )
    # At the best cadence the readout is a quarter of the variance, and g goes with its root.
    assert_close(result.cost.sel(source="readout"), (4 / 3) ** 0.5, 0.01)
    assert_close(result.cost.sel(source="magnons"), (1 - 0.75 * 9.097 / 11.097) ** -0.5, 0.01)
    assert result.cost.sel(source="magnet_variance_at_1s") == 1


@pytest.mark.slow
def test_the_docs_carry_the_table_of_claims():
    table = claims.markdown(claims.run(load_config(benchmark()), Comm()))
    assert re.search(r"\| ≈ 5 \| 18\.\d, \*\*differs\*\* \| 5\.\d+, agrees \|", table)
    assert table == (ROOT / "docs" / "claims.md").read_text(encoding="utf-8")


def test_the_budget_covers_a_coil_flicker_and_a_spectrum(tmp_path):
    (tmp_path / "clock.txt").write_text("1e-5 2e-27\n1e5 2e-27")
    noisy = {"magnet": {"flicker_allan_variance": 1e-25}, "clock": {"spectrum": str(tmp_path / "clock.txt")}}
    result = study(budget, **COILS, **noisy).squeeze()
    cost, whole = result.cost.to_series(), limit(**COILS, **noisy)
    assert_close(cost["magnet_flicker_allan_variance"], whole / limit(**COILS, clock=noisy["clock"]), 1e-6)
    assert_close(cost["clock_spectrum"], whole / limit(**COILS, magnet=noisy["magnet"]), 1e-6)
    assert_close(cost["readout"], whole / limit(scenario={"count": "inf"}, **noisy) * 1.01, 3e-3)
    tolerated = {"flicker_allan_variance": result.tolerance.sel(term="magnet_flicker_allan_variance").item()}
    assert_close(
        limit(**COILS, **noisy | {"magnet": tolerated}) / limit(**COILS, clock=noisy["clock"]), 1.1, 1e-3
    )


@pytest.mark.filterwarnings("ignore:.*crosses none")
@pytest.mark.slow
def test_the_walk_to_reality_starts_at_the_paper_and_ends_at_the_buildable_example(monkeypatch):
    _, last = list(reality.steps())[-1]
    assert load_config(last).plain() == load_config(ROOT / "config" / "examples" / "buildable.yaml").plain()
    smaller = {
        "_MASSES": 4,
        "_STEPPED_MASSES": 2,
        "_RANGES": np.array([0.001, 0.016]),
        "_GRADIENTS": np.array([1.3e-4, 2.6e-4]),
        "_FORECAST_AT": [0, 1],
    }
    for name, value in smaller.items():
        monkeypatch.setattr(reality, name, value)
    result = reality.run(load_config(benchmark()), Comm())
    draw_figure("reality", result).draw_without_rendering()
    paper = hpdwind.forecast(load_config(ROOT / "config" / "config.yaml").plain() | {"masses": ["7.1 neV"]})
    limits = result.coupling_limit.isel(mass=0)
    assert_close(limits[0], paper.coupling_limit.sel(experiment="ultimate", qubits="optimistic"), 1e-9)
    assert_close(limits[1] / limits[0], 5 / 1.72, 1e-9)
    # Sixteen times the range has a sixteenth of the scans.
    assert_close(result.worst_limit[1] / result.worst_limit[0], 2, 0.005)
    # The band and the curves against the gradient come from separate forecasts of the same two cells.
    assert_close(result.band_limit.isel(mass=[0, -1]), result.gradient_limit.isel(gradient=0), 0.01)
    assert_close(result.band_limit.sel(leggett_takagi_time="kinetic"), result.median_limit[-1], 1e-9)
    assert (result.band_limit.diff("leggett_takagi_time") > 0).all()
    assert (result.median_limit[-1] > 1.2 * result.coupling_limit[-1]).all()
    # Twice the gradient twists the domain too far at the highest mass, which then has no limit.
    assert result.gradient_limit.isnull().values.tolist() == [[[False, False], [False, True]]] * 2
    assert_close(result.twist_usage[0, 0], [0.92 / 2, 1.95 / 2], 0.01)
    assert_close(result.gradient_lifetime[0, 0], [90, 339], 0.01)


def bounds_and_crossings(settings):
    """Return the usage of each bound by a config's cell, and how often it crosses a mass at the least."""
    config = load_config(settings)
    runs = field_runs(config.experiments["buildable"], config.masses, config.scenarios["tuned"])
    return {each.kind: each.usage for each in domain_bounds(config, "buildable", runs)}, runs[0].crossings


@pytest.mark.parametrize("edge", ["kinetic", "textbook"])
def test_each_edge_of_the_band_keeps_every_bound_and_crosses_every_mass(edge):
    usages, crossings = bounds_and_crossings(reality.band_edges()[edge])
    assert 0.85 < usages["twist"] <= 1
    assert max(usages.values()) <= 1
    assert crossings > 3


def test_with_the_textbook_s_time_no_gradient_suits_the_tall_cell():
    settings = reality.band_edges()["textbook"]
    settings["experiments"]["buildable"] |= {"height": "10 cm", "gradient": "1.75e-7 / cm"}
    usages, crossings = bounds_and_crossings(settings)
    assert usages["twist"] > 1
    assert crossings < 0.3
