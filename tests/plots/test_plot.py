"""The figures that a notebook gets."""

import numpy as np
import pytest
from support import COILS, HELIUM, assert_close, benchmark

import hpdwind

SWEEP = {"qubit_count": [1, 100, "inf"], "relaxation_time": ["100 s", "1000 s"], "dead_time": ["0 s", "1 s"]}


def test_a_sweep_shows_the_limit_against_each_setting_and_a_map():
    result = hpdwind.forecast(benchmark(cadence="20 Hz", sweep=SWEEP))
    figure = hpdwind.plot(result)
    panels = {axes.get_xlabel(): axes for axes in figure.axes if axes.lines}
    assert set(panels) == {"qubit_count", "relaxation_time [s]", "dead_time [s]"}
    expected = result.coupling_limit.sel(qubit_count=100, dead_time=1).squeeze()
    assert_close(
        panels["relaxation_time [s]"].lines[0].get_xydata(), np.transpose([[100, 1000], expected]), 1e-12
    )
    (mesh,) = figure.axes[3].collections
    assert mesh.get_array().size == 6
    assert figure._repr_png_().startswith(b"\x89PNG")


def test_a_selection_can_be_drawn_and_a_wrong_kind_is_named():
    result = hpdwind.forecast(benchmark(cadence="20 Hz", sweep={"qubit_count": [1, 100]})).sel(experiment="e")
    assert hpdwind.plot(result).axes[0].get_xlabel() == "qubit_count"
    assert hpdwind.plot(result.sel(qubit_count=1)).axes[0].get_ylabel().startswith("$g_{aNN}$")
    with pytest.raises(hpdwind.InputError, match="choose 'sweep' or 'sensitivity'"):
        hpdwind.plot(result, "diagnostics")


def test_a_predicted_forecast_shows_the_sweeps_of_its_losses():
    cell = {"relaxation_time": "predicted", "helium": HELIUM, "gradient": "1e-4 / cm", "height": "1 cm"}
    sweep = {"surface_relaxation_time": ["30 s", "inf"], "load_temperature": ["1.12 mK", "0.1 K"]}
    result = hpdwind.forecast(benchmark(cell, masses=["6.7073 neV"], sweep=sweep, **COILS))
    panels = {axes.get_xlabel(): axes for axes in hpdwind.plot(result).axes if axes.lines}
    assert set(panels) == {"surface_relaxation_time [s]", "load_temperature [K]"}
    surfaces = panels["surface_relaxation_time [s]"]
    assert [tick.get_text() for tick in surfaces.get_xticklabels()] == ["30", "∞"]
    assert_close(
        surfaces.lines[0].get_ydata(), result.coupling_limit.sel(load_temperature=0.1).squeeze(), 1e-12
    )


def test_swept_words_label_their_axis_and_the_other_panels():
    cell = {"relaxation_time": "predicted", "helium": HELIUM, "gradient": "1e-4 / cm", "height": "1 cm"}
    sweep = {"leggett_takagi_time": ["textbook", "kinetic"], "load_temperature": ["1.12 mK", "0.1 K"]}
    result = hpdwind.forecast(benchmark(cell, masses=["6.7073 neV"], sweep=sweep, **COILS))
    panels = {axes.get_xlabel(): axes for axes in hpdwind.plot(result).axes if axes.lines}
    ticks = panels["leggett_takagi_time"].get_xticklabels()
    assert [tick.get_text() for tick in ticks] == ["kinetic", "textbook"]
    assert panels["load_temperature [K]"].get_title() == "leggett_takagi_time = textbook"
