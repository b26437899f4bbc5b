"""What users of Snakemake expect of any workflow."""

import os
import re
import shutil
from pathlib import Path

import pytest
from support import (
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
from hpdwind.io.files import write_dataset
from hpdwind.pipeline.shards import read_job, read_shard, write_shard

SNAKEMAKE = ("snakemake", "--snakefile", ROOT / "Snakefile", "--configfile")
PROGRAMS = pytest.mark.parametrize("program", [("hpdwind", "run"), SNAKEMAKE], ids=["hpdwind", "snakemake"])


def spoil(path, how):
    if how == "deleted":
        path.unlink()
    elif how == "cut":
        os.truncate(path, path.stat().st_size // 2)
    else:  # its attributes still tell of the right config
        result = result_in(path.parent.parent)
        write_dataset(result.assign(coupling_limit=2 * result.coupling_limit), path)


@pytest.mark.parametrize(
    ("how", "target"),
    [
        pytest.param("deleted", "all", marks=pytest.mark.slow),
        ("cut", "merge"),
        ("foreign", "results/sensitivity.nc"),
    ],
)
def test_a_spoilt_result_is_rebuilt_from_the_shards(folder, how, target):
    if target == "all":
        run_workflow(folder, benchmark())
    before = shards_in(folder)
    spoil(folder / "results" / "sensitivity.nc", how)
    run_workflow(folder, benchmark(), target)
    assert_same_result(result_in(folder), hpdwind.forecast(benchmark()))
    assert shards_in(folder) == before


def test_delete_all_output_removes_the_result(folder):
    run_workflow(folder, benchmark(), "--delete-all-output")
    assert not (folder / "results" / "sensitivity.nc").exists()


def test_the_merge_reads_only_the_shards_that_it_is_given(folder):
    (shard,) = shards_in(folder)
    (settings,) = folder.glob("results/jobs/sweep-*.json")
    wrong = read_shard(shard)[1]
    wrong["information"] *= 2
    write_shard(shard.with_stem("0" * 16), read_job(folder / "results" / "jobs" / shard.name), wrong, {})
    command(
        folder,
        "python",
        "-m",
        "hpdwind.pipeline.steps",
        "join",
        settings,
        "results/sensitivity.nc",
        shard,
    )
    assert_same_result(result_in(folder), hpdwind.forecast(benchmark()))


@pytest.mark.slow
def test_an_edit_to_the_numerical_source_invalidates_the_shards_and_another_does_not(folder):
    copy = folder / "checkout"
    for name in ("src", "workflow"):
        shutil.copytree(ROOT / name, copy / name)
    shutil.copy(ROOT / "Snakefile", copy)
    edited = {"env": os.environ | {"PYTHONPATH": str(copy / "src")}}
    with (copy / "src" / "hpdwind" / "plots" / "style.py").open("a") as stream:
        stream.write("# a remark\n")
    assert "0 jobs to run" in command(folder, "hpdwind", "check", "config.yaml", **edited).stdout
    constants = copy / "src" / "hpdwind" / "physics" / "constants.py"
    constants.write_text(
        constants.read_text().replace("TAN_SQUARED_TIP_ANGLE = 15.0", "TAN_SQUARED_TIP_ANGLE = 60.00")
    )
    earlier = result_in(folder).coupling_limit.item()
    run_workflow(folder, benchmark(), "merge", **edited)
    assert result_in(folder).coupling_limit.item() == pytest.approx(earlier / 2, rel=1e-9, abs=0)


def test_a_results_folder_of_the_first_release_still_runs(tmp_path):
    shutil.copytree(Path(__file__).parent.parent / "data" / "format-1" / "results", tmp_path / "results")
    assert "Warning" not in run_workflow(tmp_path, benchmark(), "merge").stdout
    assert_same_result(result_in(tmp_path), hpdwind.forecast(benchmark()))


def test_a_dry_run_for_256_ranks_asks_for_what_each_job_can_use(tmp_path):
    sweep = {"relaxation_time": {"min": "100 s", "max": "1000 s", "count": 1000}}
    masses = {"min": "46.5 neV", "max": "73.5 neV", "count": 1000}
    config = benchmark(masses=masses, sweep=sweep, mpi={"ranks": 256})
    output = run_workflow(tmp_path, config, "--profile", "slurm", "--dry-run", "--printshellcmds").stdout
    (ranks,) = re.findall(r"srun --mpi=pmi2 -n (\d+)", output)
    assert 2 <= int(ranks) <= 16
    assert not (tmp_path / "results").exists()


def test_a_retry_doubles_the_memory_of_every_rule(tmp_path):
    script = f"""
from pathlib import Path
from snakemake import api
from snakemake.settings.types import ConfigSettings, ResourceSettings
with api.SnakemakeApi() as snakemake:
    workflow = snakemake.workflow(
        ResourceSettings(cores=1),
        ConfigSettings(configfiles=[Path("config.yaml")]),
        snakefile=Path({str(ROOT / "Snakefile")!r}),
    )
    workflow.dag(api.DAGSettings(targets={{"all", "search", "studies", "crosschecks"}})).execute_workflow("dryrun")
    for job in workflow._workflow.dag.jobs:
        amounts = []
        for job.attempt in (1, 2, 3):
            amounts.append(job.resources.get("mem_mb_per_cpu") or job.resources.get("mem_mb"))
        if "python" in (job.rule.shellcmd or ""):
            print("MEMORY", job.rule.name, *amounts)
"""
    write_config(tmp_path, benchmark(keep_covariances=["73 neV"]))
    rows = re.findall(r"MEMORY (\w+) (\S+) (\S+) (\S+)", command(tmp_path, "python", "-c", script).stdout)
    assert {"shard", "covariances", "join", "sums", "conclude", "compute", "draw"} <= {row[0] for row in rows}
    assert all(
        (int(second), int(third)) == (2 * int(first), 4 * int(first)) for _, first, second, third in rows
    )


@PROGRAMS
@pytest.mark.slow
def test_a_user_s_profile_wins_over_our_defaults(folder, program):
    (folder / "mine").mkdir()
    (folder / "mine" / "config.yaml").write_text("cores: 1\nuntil: [freeze]\nforceall: true")
    assert "Provided cores: 1" in command(folder, *program, "config.yaml", "--profile", "mine").stdout


@PROGRAMS
def test_our_defaults_survive_a_named_workflow_profile(folder, program):
    (folder / "mine").mkdir()
    (folder / "mine" / "config.yaml").write_text("until: [freeze]\nforceall: true")
    if program != SNAKEMAKE:  # a lock that only our default of --nolock gets past
        (settings,) = folder.glob("results/jobs/sweep-*.json")
        (folder / ".snakemake" / "locks" / "0.output.lock").write_text(str(settings.relative_to(folder)))
    output = command(folder, *program, "config.yaml", "--workflow-profile", "mine").stdout
    assert f"Provided cores: {len(os.sched_getaffinity(0))}" in output
    assert "Freezing" in output


@pytest.mark.slow
def test_a_dotted_key_sets_one_value_and_leaves_its_neighbours(folder):
    run_workflow(folder, benchmark(), "merge", "--config", "experiments.e.volume=10 cm^3", "cadence=5 Hz")
    assert_same_result(result_in(folder), hpdwind.forecast(benchmark({"volume": "10 cm^3"}, cadence="5 Hz")))
    done = run_workflow(folder, benchmark(), "--config", "halo.densty=1", check=False)
    assert done.stdout.splitlines()[-1].endswith("halo.densty: unknown key; did you mean 'density'?")


def as_module(folder, settings):
    (folder / "Snakefile").write_text(
        f"module wind:\n    snakefile: {str(ROOT / 'Snakefile')!r}\n{settings}\nuse rule * from wind as wind_*\n"
    )
    return command(folder, "snakemake", "--cores", 1, "results/sensitivity.nc", check=False)


@pytest.mark.slow
def test_as_a_module_the_given_config_is_honoured_and_a_prefix_is_refused(tmp_path):
    config = benchmark(cadence="7 Hz")
    assert "takes no prefix" in as_module(tmp_path, f"    config: {config!r}\n    prefix: 'x'\n").stdout
    assert "needs its settings" in as_module(tmp_path, "").stdout
    done = as_module(tmp_path, f"    config: {config!r}\n")
    assert done.returncode == 0, done.stdout
    assert_same_result(result_in(tmp_path), hpdwind.forecast(config))


@pytest.mark.slow
def test_snakemake_s_linter_misses_only_conda_environments(tmp_path):
    """Every rule runs in the interpreter that runs Snakemake, so a directive of its own would decide nothing."""
    output = command(tmp_path, "snakemake", "--snakefile", ROOT / "Snakefile", "--lint", check=False).stdout
    titles = set(re.findall(r"(?m)^    \* (.*):$", output))
    assert titles == {"Specify a conda environment or container for each rule."}
