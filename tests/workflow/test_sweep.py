"""The sweep through real Snakemake and real MPI."""

import csv
import shutil

import h5py
import pytest
import yaml
from support import (
    COILS,
    EXPERIMENT,
    QUBITS,
    ROOT,
    assert_same_result,
    benchmark,
    command,
    result_in,
    run_workflow,
    shards_in,
    write_config,
)

import hpdwind

MASSES = {"min": "45 neV", "max": "74 neV", "count": 21}


def ranks_of(folder):
    return {len(h5py.File(path).attrs["nodes"]) for path in shards_in(folder)}


@pytest.mark.parametrize("cores", [pytest.param(1, marks=pytest.mark.slow), 2])
def test_one_rank_two_ranks_and_forecast_agree(tmp_path, cores):
    config = benchmark(masses=MASSES, sweep={"qubit_count": [100, 1e6]}, keep_covariances=["73 neV"])
    run_workflow(
        tmp_path,
        config,
        "results/sensitivity.nc",
        "--cores",
        cores,
        "--set-threads",
        "shard=2",
        "covariances=2",
    )
    assert ranks_of(tmp_path) == {cores}
    assert_same_result(result_in(tmp_path), hpdwind.forecast(config))


@pytest.mark.slow
def test_awkward_names_stay_text_in_every_output(tmp_path):
    folder = tmp_path / "a folder's name"
    folder.mkdir()
    names = ['$(touch oops); "a"/../b', r"_{x} $\frac$, é"]
    config = benchmark(masses=MASSES, qubits={names[0]: QUBITS}, experiments={names[1]: EXPERIMENT})
    output = run_workflow(folder, config).stdout
    assert all(name in output for name in names)
    assert not list(tmp_path.rglob("oops"))
    result = result_in(folder)
    with (folder / "results" / "sensitivity.csv").open(encoding="utf-8") as stream:
        rows = list(csv.DictReader(stream))
    assert {(row["qubits"], row["experiment"]) for row in rows} == {tuple(names)}
    assert float(rows[5]["coupling_limit [1/GeV]"]) == result.coupling_limit[0, 0, 5]
    assert rows[0]["coupling_limit [1/GeV]"] == ""
    assert (folder / "results" / "sensitivity.pdf").read_bytes().startswith(b"%PDF")
    assert len(list((folder / "results" / "limits").glob("*.txt"))) == 1
    assert_same_result(hpdwind.forecast(folder / "results" / "config.yaml"), result)

    command(folder, "hpdwind", "run", "config.yaml", "--report", "report.html")
    page = (folder / "report.html").read_text()
    assert "sensitivity.png" in page
    assert "config.yaml" in page


def test_edit_rerun_and_go_back(tmp_path):
    first = benchmark(masses=MASSES, qubits={"a": QUBITS, "b": QUBITS | {"count": 10}})
    second = benchmark(
        {"integration_time": "1 year"}, masses=MASSES, qubits={"a": QUBITS, "c": QUBITS | {"count": 1}}
    )
    run_workflow(tmp_path, first, "merge")
    before = shards_in(tmp_path)
    run_workflow(tmp_path, second, "merge")
    after = shards_in(tmp_path)
    assert (len(before), len(after)) == (2, 3)
    assert before.items() <= after.items()
    assert_same_result(result_in(tmp_path), hpdwind.forecast(second))

    shutil.rmtree(tmp_path / ".snakemake")
    run_workflow(tmp_path, first, "merge")
    assert_same_result(result_in(tmp_path), hpdwind.forecast(first))
    assert "Nothing to be done" in run_workflow(tmp_path, first, "merge").stdout
    assert shards_in(tmp_path) == after


@pytest.mark.slow
def test_plain_snakemake_replaces_the_default_experiments_and_coerces_text(tmp_path):
    path = write_config(tmp_path, benchmark())
    overrides = "cadence=5 Hz", "clock={variance_at_1s: 1e-27}"
    command(
        tmp_path, "snakemake", "merge", "-s", ROOT / "Snakefile", "--configfile", path, "--config", *overrides
    )
    expected = hpdwind.forecast(benchmark(cadence="5 Hz", clock={"variance_at_1s": 1e-27}))
    assert_same_result(result_in(tmp_path), expected)


@pytest.mark.parametrize(
    "program", [("hpdwind", "run"), ("snakemake", "-s", ROOT / "Snakefile", "--configfile")]
)
def test_a_bad_config_stops_the_run_with_one_message(tmp_path, program):
    done = command(tmp_path, *program, write_config(tmp_path, benchmark({"height": "10 s"})), check=False)
    assert done.returncode == 1
    assert done.stdout.count("experiments.e.height") == 1
    assert "Traceback" not in done.stdout
    assert not (tmp_path / "results").exists()


@pytest.mark.slow
def test_a_config_that_crosses_nothing_warns_and_still_finishes(tmp_path):
    assert "it covers 46.149 to 73.775 neV" in run_workflow(tmp_path, benchmark(masses=["1 neV"])).stdout
    assert result_in(tmp_path).coupling_limit.isnull().all()


def test_check_prints_coverage_gaps_and_jobs(tmp_path):
    config = benchmark(
        {"fields": ["0.05 T", "0.02 T"]}, masses={"min": "20 neV", "max": "70 neV", "count": 9}
    )
    output = command(tmp_path, "hpdwind", "check", write_config(tmp_path, config)).stdout
    assert "field 0.02 T covers 18.46 to 29.51 neV: 3 masses" in output
    assert "gaps: 29.51 to 46.149 neV" in output
    assert "2 jobs" in output
    assert not (tmp_path / "results").exists()


@pytest.mark.slow
def test_an_edited_spectrum_reruns_what_depends_on_it(tmp_path):
    config = benchmark(coils=COILS["coils"], magnet={"spectrum": "magnet.txt"})
    for density in (1e-27, 1e-25):
        (tmp_path / "magnet.txt").write_text(f"1e-5 {density}\n1e5 {density}")
        run_workflow(tmp_path, config, "tables")
        assert_same_result(result_in(tmp_path), hpdwind.forecast(tmp_path / "config.yaml"))
    assert len(shards_in(tmp_path)) == 4
    assert f"spectrum: {tmp_path / 'magnet.txt'}" in (tmp_path / "results" / "config.yaml").read_text()


def test_two_ranks_and_forecast_agree_on_the_true_sweep_of_stepped_fields(tmp_path):
    config = yaml.safe_load((ROOT / "config" / "examples" / "buildable.yaml").read_text())
    run_workflow(tmp_path, config, "results/sensitivity.nc", "--cores", 2, "--set-threads", "shard=2")
    assert ranks_of(tmp_path) == {2}
    assert_same_result(result_in(tmp_path), hpdwind.forecast(config))
