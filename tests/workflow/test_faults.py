"""A run that goes wrong keeps the earlier result, and the next run finishes."""

import os
import shlex
import shutil
import subprocess
import time
from contextlib import suppress

import psutil
import pytest
from support import (
    BIN,
    assert_same_result,
    benchmark,
    command,
    files_in,
    result_in,
    run_workflow,
    shards_in,
    write_config,
)

import hpdwind
from hpdwind.pipeline.shards import read_shard

EARLIER = benchmark()
LATER = benchmark(masses={"min": "47 neV", "max": "73 neV", "count": 3000})


# Each rank notes its process and waits for the file `go`, so that no test has to race a job.
HELD_LAUNCHER = f"""#!/bin/sh
shift 2
exec {shlex.quote(str(BIN / "mpiexec"))} -n 2 \\
    sh -c 'touch rank-$$; until [ -e go ]; do sleep 0.05; done; exec "$@"' sh "$@"
"""
TWO_RANKS = ("--cores", "2", "--set-threads", "shard=2")


def with_launcher(folder, script):
    (folder / "launcher").write_text(script)
    (folder / "launcher").chmod(0o755)
    return LATER | {"mpi": {"launcher": str(folder / "launcher")}}


@pytest.fixture
def held_run(folder):
    """A run of the later config whose two ranks have started and wait, and those ranks."""
    words = [
        BIN / "hpdwind",
        "run",
        write_config(folder, with_launcher(folder, HELD_LAUNCHER)),
        "merge",
        *TWO_RANKS,
    ]
    run = psutil.Popen(words, cwd=folder, text=True, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
    while len(notes := list(folder.glob("rank-*"))) < 2:
        assert run.poll() is None, run.stdout.read()
        time.sleep(0.05)
    yield run, [psutil.Process(int(note.name[5:])) for note in notes]
    (folder / "go").touch()
    run.wait(60)


def assert_recovers(folder):
    assert len(shards_in(folder)) == 1
    assert_same_result(result_in(folder), hpdwind.forecast(EARLIER))
    run_workflow(folder, LATER, "merge")
    assert_same_result(result_in(folder), hpdwind.forecast(LATER))


def test_a_killed_rank(folder, held_run):
    run, ranks = held_run
    ranks[1].kill()
    output = run.communicate(timeout=60)[0]
    assert run.returncode == 1
    assert "The run failed" in output
    assert_recovers(folder)


@pytest.mark.slow
def test_a_killed_snakemake_and_a_second_run_beside_it(folder, held_run):
    run, _ = held_run
    assert "another run is at work" in run_workflow(folder, LATER, check=False).stdout
    for process in (run, *run.children(recursive=True)):
        with suppress(psutil.NoSuchProcess):
            process.kill()
    run.communicate(timeout=60)
    assert_recovers(folder)


@pytest.mark.slow
def test_looking_at_an_edited_config_beside_a_live_run_changes_nothing(folder, held_run):
    run, _ = held_run
    (folder / "results" / "shards" / "0123456789abcdef.h5").write_text("damaged")
    before = files_in(folder)
    for flag, shown in (
        ("--dry-run", "shard"),
        ("--summary", "results/sensitivity.nc"),
        ("--dag", "digraph"),
    ):
        assert shown in run_workflow(folder, LATER | {"cadence": "1 Hz"}, flag).stdout
    assert files_in(folder) == before
    (folder / "go").touch()
    run.communicate(timeout=120)
    assert_same_result(result_in(folder), hpdwind.forecast(LATER))


@pytest.mark.slow
def test_a_truncated_shard_is_computed_again(folder):
    (shard,) = shards_in(folder)
    os.truncate(shard, shard.stat().st_size // 2)
    assert "damaged or cut short" in run_workflow(folder, EARLIER, "merge").stdout
    assert shards_in(folder).keys() == {shard}
    assert len(read_shard(shard)[0]) == 1
    assert_same_result(result_in(folder), hpdwind.forecast(EARLIER))


def test_ranks_that_form_no_single_world_are_refused(folder):
    config = with_launcher(folder, '#!/bin/sh\nshift 2\n"$@" &\n"$@"\nstatus=$?\nwait\nexit $status\n')
    done = run_workflow(folder, config, "merge", *TWO_RANKS, check=False)
    assert done.returncode == 1
    assert "expected one MPI world of 2 ranks" in done.stdout
    assert len(shards_in(folder)) == 1


def test_an_error_on_one_rank_ends_the_job(tmp_path):
    (tmp_path / "failing.py").write_text(
        "from hpdwind.mpi import Comm\ncomm = Comm.join(2)\ncomm.allgather(1 / comm.rank)\n"
    )
    done = command(tmp_path, "mpiexec", "-n", 2, BIN / "python", "-m", "mpi4py", "-m", "failing", check=False)
    assert done.returncode != 0
    assert "ZeroDivisionError" in done.stdout


@pytest.mark.parametrize("spare_kilobytes", [0, 260])
@pytest.mark.slow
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
