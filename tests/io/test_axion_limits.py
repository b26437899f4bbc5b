import numpy as np
import pytest
import xarray as xr
from support import EXPERIMENT, assert_close, benchmark

import hpdwind
from hpdwind.config.load import load_config
from hpdwind.io.axion_limits import as_curves, export_curves, read_exclusion
from hpdwind.plots.sensitivity import plot_sensitivity, sensitivity_figure
from hpdwind.plots.style import new_figure
from hpdwind.sensitivity.preflight import read_overlays

CLEAN = "# A bound\n# m_a [eV]  g\n1e-9\t1.5e-9\n2.5e-6\t3e-9\n"


def test_an_exported_curve_reads_back_and_leaves_its_gaps_open(tmp_path):
    islands = EXPERIMENT | {"fields": ["0.05 T", "0.02 T"]}
    masses = {"min": "20 neV", "max": "70 neV", "count": 12}
    result = hpdwind.forecast(benchmark(masses=masses, experiments={"a/b": islands, "a b": EXPERIMENT}))
    first, second = export_curves(result, tmp_path)
    assert (first.name, second.name) == ("a-b_q.txt", "a-b_q_2.txt")
    assert "g_aNN = g_an/2m_n" in first.read_text()
    outline = np.loadtxt(first)
    curve = result.coupling_limit[0, 0].dropna("mass")
    assert_close(outline[outline[:, 1] < 1], np.column_stack([curve.mass, curve]), 1e-6)
    assert np.flatnonzero(outline[:, 1] == 1).tolist() == [0, 5, 6, 11]
    assert_close(read_exclusion(first, "g_aNN", "").couplings, outline[:, 1], 1e-12)


@pytest.mark.parametrize(
    ("convention", "factor"), [("g_aNN", 1), ("g_an/2m_n", 1), ("g_an/m_n", 0.5), ("g_an", 6.9e-10 / 1.3e-9)]
)
def test_overlays_are_drawn_in_the_stated_convention(tmp_path, convention, factor):
    (tmp_path / "bound.txt").write_text(CLEAN)
    config = benchmark(overlays={"$mine": {"file": tmp_path / "bound.txt", "convention": convention}})
    figure = new_figure()
    overlays = [outline.as_array() for outline in read_overlays(load_config(config))]
    ax = plot_sensitivity(hpdwind.forecast(config), figure.subplots(), overlays)
    figure.draw_without_rendering()
    (line,) = (line for line in ax.lines if "mine" in line.get_label())
    assert_close(line.get_xydata(), [[1, 1.5e-9 * factor], [2500, 3e-9 * factor]], 3e-3)


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.replace("\n", "\r\n").encode("utf-16"),
        CLEAN.replace("\t", ", ").encode(),
        CLEAN.replace("\t", ",").replace("# ", "").encode(),
        CLEAN.replace("\t", ";").replace(".", ",").encode(),
    ],
)
def test_other_ways_of_saving_give_the_same_outline(tmp_path, content):
    (tmp_path / "bound.txt").write_bytes(content)
    outline = read_exclusion(tmp_path / "bound.txt", "g_aNN", "")
    assert (outline.masses, outline.couplings) == ([1e-9, 2.5e-6], [1.5e-9, 3e-9])


@pytest.mark.parametrize(
    ("content", "complaint"),
    [(CLEAN + "1e-5 -2\n", "line 5"), (CLEAN + "1 2 3\n", "line 5"), ("#\n", "fewer than two")],
)
def test_a_bad_overlay_is_refused_with_its_key(tmp_path, content, complaint):
    (tmp_path / "bound.txt").write_text(content)
    config = load_config(benchmark(overlays={"x": {"file": tmp_path / "bound.txt", "convention": "g_an"}}))
    with pytest.raises(hpdwind.InputError, match=f"overlays.x.file: .*{complaint}"):
        read_overlays(config)


def test_the_convention_must_be_stated():
    with pytest.raises(hpdwind.InputError, match=r"overlays\.x\.convention: this key is required"):
        load_config(benchmark(overlays={"x": {"file": "bound.txt"}}))


def test_an_edited_result_is_exported_in_the_order_of_its_masses(tmp_path):
    edited = xr.Dataset(
        {"coupling_limit": ("mass", [2e-12, 1e-12, 4e-12, 3e-12])},
        {"mass": ("mass", [60, 70, 20, 60], {"units": "neV"})},
    )
    (path,) = export_curves(as_curves(edited, "edited"), tmp_path)
    assert_close(np.loadtxt(path), [[2e-8, 1], [2e-8, 4e-12], [6e-8, 3e-12], [7e-8, 1e-12], [7e-8, 1]], 1e-9)
    with pytest.raises(hpdwind.InputError, match="edited holds no coupling_limit over a coordinate mass"):
        as_curves(edited.drop_vars("mass"), "edited")


def test_an_overlay_is_drawn_or_its_warning_is_true(tmp_path):
    (tmp_path / "high.txt").write_text("1e-20 3e-5\n1 3e-5\n")
    (tmp_path / "light.txt").write_text("1e-15 1e-6\n1e-12 1e-6\n")
    overlays = {name: {"file": tmp_path / f"{name}.txt", "convention": "g_aNN"} for name in ("high", "light")}
    with pytest.warns(
        UserWarning, match=r"overlays\.light\.file: is not drawn, since its masses of 1e-15 to 1e-12 eV"
    ):
        outlines = [each.as_array() for each in read_overlays(load_config(benchmark(overlays=overlays)))]
    (axes,) = sensitivity_figure(hpdwind.forecast(benchmark()), outlines).axes
    assert axes.get_ylim()[1] > 3e-5
    assert [text.get_text() for text in axes.get_legend().get_texts()][2:] == ["high"]
