"""The studies, cross-checks and search as workflow targets."""

import re

import pytest
import xarray as xr
import yaml
from support import ROOT, assert_close, benchmark, command, run_workflow

import hpdwind
from hpdwind.checks import field
from hpdwind.config.load import load_config
from hpdwind.pipeline.parallel import World

CHECKS = {"field": {"modes": 2000, "realisations": 32, "coherence_times": 20}}


def test_a_failed_check_fails_its_rule_and_keeps_its_plot_and_ranks_change_nothing(tmp_path):
    config = benchmark(crosschecks=CHECKS | {"amplitude_factor": 1.2})
    done = run_workflow(tmp_path, config, "results/crosschecks/field.passed", "--cores", 2, check=False)
    assert done.returncode == 1
    assert "FAILED  wind along x: covariance" in done.stdout
    assert sorted(path.name for path in (tmp_path / "results" / "crosschecks").iterdir()) == [
        "field.nc",
        "field.png",
    ]
    xr.testing.assert_equal(
        xr.load_dataset(tmp_path / "results" / "crosschecks" / "field.nc"),
        field.run(load_config(config), World()),
    )


def test_a_study_runs_again_only_when_its_own_settings_change(tmp_path):
    target = "results/studies/signal.nc"
    run_workflow(tmp_path, benchmark(), target)
    assert (
        "Nothing to be done"
        in run_workflow(tmp_path, benchmark(studies={"gradient": {"alpha_h": [1]}}), target).stdout
    )
    run_workflow(
        tmp_path, benchmark(studies={"signal": {"realisations": 2}}, normalisation="corrected"), target
    )
    assert xr.load_dataset(tmp_path / target).normalisation == "corrected"
    assert xr.load_dataset(tmp_path / target).sizes["realisation"] == 2


def test_the_targets_name_all_their_files(tmp_path):
    output = run_workflow(tmp_path, benchmark(), "studies", "crosschecks", "validation", "--dry-run").stdout
    studies = "signal", "cadence", "gradient", "modulation", "budget", "reality"
    for name in (*studies, "field", "wall", "control", "leggett", "toys"):
        assert f"/{name}.png" in output
    assert "claims.md" in output


def test_the_search_over_jobs_and_ranks_equals_the_search_in_one_process(tmp_path):
    config = yaml.safe_load((ROOT / "config" / "examples" / "search.yaml").read_text())
    output = run_workflow(tmp_path, config, "search", "--cores", 2).stdout
    assert_close(float(re.search(r"Candidates: \d+\n +(\S+) neV", output)[1]), 73, 1e-5)
    spread = xr.load_dataset(tmp_path / "results" / "search" / "search.nc")
    alone = hpdwind.search(config, hpdwind.simulate(config))
    for name in ("mass", "coupling_limit", "expected_band", "candidate_test_statistic", "candidate_top_scan"):
        assert_close(spread[name], alone[name], 1e-6)
    assert (tmp_path / "results" / "search" / "search.png").stat().st_size > 10_000


def test_simulate_search_and_export_as_commands(tmp_path):
    config = ROOT / "config" / "examples" / "search.yaml"
    command(
        tmp_path, "hpdwind", "simulate", config, "-o", "scan.csv", "--scans", 4, "--coupling", "1e-10 / GeV"
    )
    files = sorted(path.name for path in tmp_path.glob("scan-*.csv"))
    assert (
        "also an input"
        in command(tmp_path, "hpdwind", "search", config, *files, "-o", files[0], check=False).stdout
    )
    command(tmp_path, "hpdwind", "search", config, *files, "-o", "found.nc", "--field", "500 G")
    found = xr.load_dataset(tmp_path / "found.nc")
    assert found.candidate_mass[0].item() == pytest.approx(73e-9, rel=3e-5, abs=0)
    assert (tmp_path / "found.png").exists()
    assert command(tmp_path, "hpdwind", "export", "found.nc", "-o", "shared").stdout.split() == [
        "shared/limit.txt"
    ]

    settings = yaml.safe_load(config.read_text()) | {"search": {"data": "scan-*.csv"}}
    run_workflow(tmp_path, settings, "conclude")
    assert_close(
        xr.load_dataset(tmp_path / "results" / "search" / "search.nc").coupling_limit,
        found.coupling_limit,
        1e-6,
    )
