"""A run that goes wrong keeps the earlier result, and the next run finishes."""

import os
import shlex
import shutil
import subprocess
import time

import psutil
import pytest
from support import (
    BIN,
    assert_same_result,
    benchmark,
    command,
    result_in,
    run_workflow,
    shards_in,
    write_config,
)

import hpdwind

EARLIER = benchmark()
LATER = benchmark(masses={"min": "47 neV", "max": "73 neV", "count": 3000})


@pytest.fixture
def folder(tmp_path):
    run_workflow(tmp_path, EARLIER, "merge")
    return tmp_path


def start_and_find_ranks(folder):
    words = [BIN / "hpdwind", "run", write_config(folder, LATER), "merge", "--cores", "2"]
    run = psutil.Popen(words, cwd=folder, text=True, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
    while run.poll() is None:
        try:
            ranks = [
                child for child in run.children(recursive=True) if child.cmdline()[1:3] == ["-m", "mpi4py"]
            ]
        except psutil.Error:
            continue
        if len(ranks) == 2:
            return run, ranks
        time.sleep(0.02)
    pytest.fail(run.stdout.read())


def assert_recovers(folder):
    assert len(shards_in(folder)) == 1
    assert_same_result(result_in(folder), hpdwind.forecast(EARLIER))
    run_workflow(folder, LATER, "merge")
    assert_same_result(result_in(folder), hpdwind.forecast(LATER))


def test_a_killed_rank(folder):
    run, ranks = start_and_find_ranks(folder)
    ranks[1].kill()
    output = run.communicate(timeout=60)[0]
    assert run.returncode == 1
    assert "The run failed" in output
    assert_recovers(folder)


def test_a_killed_snakemake_and_a_second_run_beside_it(folder):
    run, ranks = start_and_find_ranks(folder)
    for rank in ranks:
        rank.suspend()
    assert "another run is at work" in run_workflow(folder, LATER, check=False).stdout
    for process in (run, *run.children(recursive=True)):
        process.kill()
    run.communicate(timeout=60)
    assert_recovers(folder)


def test_a_config_edited_while_its_job_waits_does_not_reach_the_job(folder):
    run, ranks = start_and_find_ranks(folder)
    for rank in ranks:
        rank.suspend()
    write_config(folder, LATER | {"cadence": "1 Hz"})
    for rank in ranks:
        rank.resume()
    run.communicate(timeout=120)
    assert_same_result(result_in(folder), hpdwind.forecast(LATER))


def test_a_truncated_shard_is_computed_again(folder):
    (shard,) = shards_in(folder)
    os.truncate(shard, shard.stat().st_size // 2)
    assert "damaged or cut short" in run_workflow(folder, EARLIER, "merge").stdout
    assert shards_in(folder).keys() == {shard}
    assert_same_result(result_in(folder), hpdwind.forecast(EARLIER))


def test_ranks_that_form_no_single_world_are_refused(folder):
    launcher = folder / "separate"
    launcher.write_text('#!/bin/sh\nshift 2\n"$@" &\n"$@"\nstatus=$?\nwait\nexit $status\n')
    launcher.chmod(0o755)
    done = run_workflow(
        folder, LATER | {"mpi": {"launcher": str(launcher)}}, "merge", "--cores", 2, check=False
    )
    assert done.returncode == 1
    assert "expected one MPI world of 2 ranks" in done.stdout
    assert len(shards_in(folder)) == 1


def test_an_error_on_one_rank_ends_the_job(tmp_path):
    (tmp_path / "failing.py").write_text(
        "from hpdwind.pipeline.parallel import World\nworld = World.join(2)\nworld.collect(1 / world.rank)\n"
    )
    done = command(tmp_path, "mpiexec", "-n", 2, BIN / "python", "-m", "mpi4py", "-m", "failing", check=False)
    assert done.returncode != 0
    assert "ZeroDivisionError" in done.stdout


@pytest.mark.parametrize("spare_kilobytes", [0, 260])
def test_a_full_disk(folder, spare_kilobytes):
    """With some room the shard fits, and it is the merged file that does not."""
    if not shutil.which("unshare") or command(folder, "unshare", "-rm", "true", check=False).returncode:
        pytest.skip("a small file system cannot be mounted here")
    write_config(folder, LATER)
    script = f"""
        mkdir small && mount -t tmpfs -o size=2m tmpfs small && cp -a results config.yaml small && cd small
        head -c {spare_kilobytes}k /dev/zero >spare; cat /dev/zero >filler 2>/dev/null; rm spare
        {shlex.quote(str(BIN / "hpdwind"))} run config.yaml merge; status=$?
        rm -r ../results && cp -a results .. && exit $status"""
    done = command(folder, "unshare", "-rm", "sh", "-c", script, check=False)
    assert done.returncode == 1
    assert "no space" in done.stdout.lower()
    assert not list(folder.rglob(".partial-*"))
    assert_same_result(result_in(folder), hpdwind.forecast(EARLIER))
    run_workflow(folder, LATER, "merge")
    assert_same_result(result_in(folder), hpdwind.forecast(LATER))
