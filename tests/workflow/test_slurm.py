"""The SLURM profile on a real scratch cluster."""

import os
import re
import shlex
import shutil
from pathlib import Path

import h5py
import pytest
import xarray as xr
from support import (
    BIN,
    assert_close,
    assert_same_result,
    benchmark,
    command,
    result_in,
    shards_in,
    write_config,
)

import hpdwind

# Two jobs, each with enough work for a second rank.
CONFIG = benchmark(
    {"fields": ["0.05 T", "0.045 T"]},
    masses={"min": "47 neV", "max": "66 neV", "count": 90},
    sweep={"volume": {"min": "10 cm^3", "max": "100 cm^3", "count": 100}},
)
RUN = (
    f"{shlex.quote(str(BIN / 'hpdwind'))} run config.yaml merge --profile slurm --retries 0 --latency-wait 5"
    " --slurm-status-command squeue --slurm-init-seconds-before-status-checks 1 --seconds-between-status-checks 1"
)


@pytest.fixture
def on_cluster(tmp_path):
    if os.geteuid() != 0 or not shutil.which("slurmctld", path="/usr/sbin:/usr/local/sbin"):
        assert not os.environ.get("HPDWIND_REQUIRE_SLURM"), "SLURM is required here, but cannot be started"
        pytest.skip("no scratch SLURM: it needs root, and the packages that .ci/run installs")

    def run(config, script=RUN, **options):
        write_config(tmp_path, config)
        return command(
            tmp_path, "bash", Path(__file__).with_name("scratch_slurm.sh"), "sh", "-c", script, **options
        )

    return run


def test_ranks_span_both_nodes_and_queued_jobs_ignore_an_edited_config(on_cluster, tmp_path):
    spoil = "until squeue --noheader | grep -q .; do sleep 0.2; done; echo 'cadence: [' >>config.yaml"
    output = on_cluster(CONFIG, f"({spoil}) & {RUN} && scontrol show jobs").stdout
    assert [sorted(h5py.File(path).attrs["nodes"]) for path in shards_in(tmp_path)] == [["n1", "n2"]] * 2
    assert_same_result(result_in(tmp_path), hpdwind.forecast(CONFIG))
    assert re.findall(r"NumCPUs=(\d+) NumTasks=(\d+)", output) == [("2", "2")] * 2
    assert re.findall(r"TimeLimit=(\S+)", output) == ["00:03:00"] * 2
    assert re.findall(r"MinMemoryCPU=(\S+)", output) == ["2202M"] * 2


@pytest.mark.slow
def test_the_search_runs_on_the_cluster_whatever_the_heap_holds(on_cluster, tmp_path):
    """Filling freed memory makes the wheel's default transport hang under srun every time."""
    config = benchmark({"scan_duration": "30 s"}, cadence="20 Hz", simulate={"scans": 4})
    on_cluster(config, f"MALLOC_PERTURB_=7 {RUN.replace(' merge ', ' conclude ')}")
    found = xr.load_dataset(tmp_path / "results" / "search" / "search.nc")
    assert_close(found.coupling_limit, hpdwind.search(config, hpdwind.simulate(config)).coupling_limit, 1e-6)


@pytest.mark.slow
def test_a_short_job_takes_one_rank_and_runs_without_a_launcher(on_cluster, tmp_path):
    on_cluster(benchmark())
    assert_same_result(result_in(tmp_path), hpdwind.forecast(benchmark()))


@pytest.mark.slow
def test_plain_srun_is_refused(on_cluster, tmp_path):
    done = on_cluster(CONFIG | {"mpi": {"launcher": "srun"}}, check=False)
    assert done.returncode != 0
    assert "expected one MPI world of 2 ranks" in done.stdout
    assert not shards_in(tmp_path)
