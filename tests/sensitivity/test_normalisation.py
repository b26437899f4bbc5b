"""The corrected signal is 5/1.72 times smaller everywhere, and every output says which one it has."""

import numpy as np
import pytest
from support import ROOT, assert_close, benchmark

import hpdwind
from hpdwind.analysis.inference.report import describe_search
from hpdwind.config.load import load_config
from hpdwind.io.axion_limits import export_curves
from hpdwind.io.files import read_dataset
from hpdwind.io.results import print_summary, write_curves
from hpdwind.mpi import Comm
from hpdwind.pipeline.jobs import JobPlan
from hpdwind.plots.sensitivity import sensitivity_figure
from hpdwind.sensitivity.grid import ParameterGrid
from hpdwind.studies import gradient

FACTOR = 5 / 1.72
CORRECTED = {"normalisation": "corrected"}


@pytest.mark.parametrize("time", ["1 month", "2000 s"])
def test_a_forecast_scales_but_for_its_noise_and_cadence(time):
    config = benchmark({"integration_time": time}, keep_covariances=["73 neV"])
    paper, corrected = hpdwind.forecast(config), hpdwind.forecast(config | CORRECTED)
    powers = {"coupling_limit": 1, "median_limit": 1, "signal_covariance": -2, "scan_information": -4}
    for name, power in (powers | {"information": -4, "background_covariance": 0, "cadence": 0}).items():
        assert_close(corrected[name], paper[name] * FACTOR**power, 1e-9)


def test_the_jobs_are_the_same():
    paper, corrected = (
        [name for name, _ in JobPlan(ParameterGrid(load_config(benchmark(**top))), [], 1)]
        for top in ({}, CORRECTED)
    )
    assert paper == corrected != []


def test_a_study_scales():
    config = benchmark(studies={"gradient": {"alpha_h": [10]}})
    paper, corrected = (gradient.run(load_config(config | top), Comm()) for top in ({}, CORRECTED))
    assert_close(corrected.coupling_limit, FACTOR * paper.coupling_limit, 1e-6)


def test_the_simulator_and_the_search_scale():
    def config(coupling, **top):
        axion = {"mass": "73 neV", "coupling": f"{coupling} / GeV"}
        return benchmark(
            {"scan_duration": "30 s"}, cadence="20 Hz", simulate={"scans": 20, "axion": axion}, **top
        )

    data = hpdwind.simulate(config(1e-10))
    assert_close(hpdwind.simulate(config(FACTOR * 1e-10, **CORRECTED)).frequency, data.frequency, 1e-15)
    assert np.abs(hpdwind.simulate(config(1e-10, **CORRECTED)).frequency / data.frequency - 1).max() > 1e-12
    paper, corrected = (hpdwind.search(config(1e-10, **top), data) for top in ({}, CORRECTED))
    for name in ("coupling_limit", "expected_limit", "candidate_coupling"):
        assert_close(corrected[name], FACTOR * paper[name], 1e-5)
    assert (
        f"In the corrected normalisation it is {corrected.coupling_limit.median().item():.3g}"
        in describe_search(paper)
    )
    assert describe_search(corrected).count("corrected normalisation") == 1
    assert (data.normalisation, paper.normalisation, corrected.normalisation) == (
        "paper",
        "paper",
        "corrected",
    )


@pytest.mark.parametrize("name", ["paper", "corrected"])
def test_every_output_names_its_normalisation(name, tmp_path, capsys):
    result = hpdwind.forecast(benchmark(normalisation=name))
    print_summary(result)
    write_curves(result, tmp_path / "curves.csv")
    export = export_curves(result, tmp_path)[0].read_text()
    legend = sensitivity_figure(result).axes[0].get_legend().get_title().get_text()
    for text in (
        result.normalisation,
        capsys.readouterr().out,
        (tmp_path / "curves.csv").read_text(),
        legend,
    ):
        assert (("paper" in text), ("corrected" in text)) == (name == "paper", name == "corrected")
    assert result.coupling_convention in export
    assert ("g_an/2m_n [GeV^-1]" in export) == (name == "corrected")
    assert ("multiply by 2.907" in export) == (name == "paper")


def test_a_result_without_a_normalisation_is_exported_as_the_paper_s(tmp_path):
    stored = read_dataset(next((ROOT / "tests" / "data" / "format-1").rglob("sensitivity.nc")))
    assert "In the paper's normalisation" in export_curves(stored, tmp_path)[0].read_text()
