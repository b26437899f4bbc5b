"""The studies, cross-checks and search as workflow targets."""

import re

import pytest
import xarray as xr
import yaml
from other_generator import other_scans
from support import ROOT, assert_close, benchmark, command, run_workflow

import hpdwind
from hpdwind.checks import field
from hpdwind.config.load import load_config
from hpdwind.mpi import Comm

CHECKS = {"field": {"modes": 2000, "realisations": 32, "coherence_times": 20}}


@pytest.mark.slow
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
        field.run(load_config(config), Comm()),
    )


@pytest.mark.slow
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
    for name in (*studies, "field", "wall", "control", "leggett", "toys", "blemishes", "real_cell"):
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
    assert (tmp_path / "results" / "search" / "diagnostics.png").stat().st_size > 10_000


@pytest.mark.slow
def test_simulate_search_combine_inject_and_export_as_commands(tmp_path):
    config = ROOT / "config" / "examples" / "search.yaml"
    command(
        tmp_path, "hpdwind", "simulate", config, "-o", "scan.csv", "--scans", 4, "--coupling", "1e-10 / GeV"
    )
    files = sorted(path.name for path in tmp_path.glob("scan-*.csv"))
    assert (
        "also an input"
        in command(tmp_path, "hpdwind", "search", config, *files, "-o", files[0], check=False).stdout
    )
    command(tmp_path, "hpdwind", "search", config, *files[:3], "-o", "found.nc", "--field", "500 G")
    found = xr.load_dataset(tmp_path / "found.nc")
    assert found.candidate_mass[0].item() == pytest.approx(73e-9, rel=3e-5, abs=0)
    assert (tmp_path / "found.png").exists()
    assert (tmp_path / "found.diagnostics.png").exists()
    assert command(tmp_path, "hpdwind", "export", "found.nc", "-o", "shared").stdout.split() == [
        "shared/limit.txt"
    ]

    said = command(
        tmp_path,
        "hpdwind",
        "inject",
        config,
        files[3],
        "-o",
        "salted.nc",
        "--coupling",
        "1e-8 / GeV",
        "--seed",
        1,
    )
    key = yaml.safe_load((tmp_path / "salted.key.yaml").read_text())
    assert key["mass"][:6] not in said.stdout
    hpdwind.search(config, tmp_path / "salted.nc").to_netcdf(tmp_path / "last.nc")
    command(tmp_path, "hpdwind", "combine", "found.nc", "last.nc", "-o", "all.nc")
    combined = xr.load_dataset(tmp_path / "all.nc")
    assert combined.sizes["scan"] == 4
    assert abs(combined.cut_frequency / 2.417989e14 / float(key["mass"].split()[0]) - 1).min() < 3e-5


def test_a_new_file_costs_only_its_own_sums_and_a_new_threshold_none(tmp_path):
    def sums():
        return {
            path: path.stat().st_mtime_ns for path in (tmp_path / "results" / "search" / "sums").glob("*.nc")
        }

    days = [other_scans(3, 10, seed=day) for day in range(2)]
    days[1].to_netcdf(tmp_path / "day-1.nc")
    run_workflow(tmp_path, benchmark(search={"data": "day-*.nc"}), "conclude")
    before = sums()
    days[0].to_netcdf(tmp_path / "day-0.nc")
    config = benchmark(search={"data": "day-*.nc", "threshold": 2, "limit": "cls"})
    run_workflow(tmp_path, config, "conclude")
    assert len(sums()) == 2
    assert before.items() < sums().items()
    found, alone = (
        xr.load_dataset(tmp_path / "results" / "search" / "search.nc"),
        hpdwind.search(config, days),
    )
    assert found.sizes["candidate"] > 0
    for name in ("coupling_limit", "candidate_top_scan", "step_size"):
        assert_close(found[name], alone[name], 1e-6)
