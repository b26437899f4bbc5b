"""What a rerun computes. The jobs run in this process; tests/workflow runs them through Snakemake."""

import subprocess
import sys

import numpy as np
import pytest
from support import EXPERIMENT, QUBITS, ROOT, assert_same_result, benchmark, command

import hpdwind
from hpdwind.config.load import load_config
from hpdwind.mpi import Comm
from hpdwind.pipeline import jobs, shards
from hpdwind.pipeline.merge import merge_shards
from hpdwind.pipeline.resources import shard_cost
from hpdwind.pipeline.worker import compute_shard
from hpdwind.sensitivity.grid import ParameterGrid

BASE = benchmark(masses=["50 neV", "60 neV", "70 neV"])


@pytest.fixture
def computed(tmp_path):
    """Runs a config in a lasting folder, checks it against a fresh forecast, and gives each new job's rows."""
    store = shards.Store(tmp_path)

    def run(settings):
        config = load_config(settings)
        plan = jobs.JobPlan(ParameterGrid(config), store.shard_paths(), config.mpi.ranks)
        new = dict(plan)
        for name, job in new.items():
            shards.write_job(store.job(name), job)
            compute_shard(store.job(name), store.shard(name), Comm())
        paths = [store.shard(name) for name in (*new, *plan.reused)]
        assert_same_result(merge_shards(config, paths), hpdwind.forecast(settings))
        return sorted(len(job.keys) for job in new.values())

    assert run(BASE) == [3]
    return run


@pytest.mark.parametrize(
    ("change", "rows"),
    [
        ({"experiments": {"e": EXPERIMENT | {"integration_time": "3 years", "dead_time": "1 min"}}}, []),
        ({"experiments": {"renamed": dict(reversed(EXPERIMENT.items()))}, "qubits": {"too": QUBITS}}, []),
        ({"experiments": {"e": EXPERIMENT | {"height": "0.1 m", "fields": ["500 G"]}}}, []),
        ({"halo": {"dispersion": "155000 m/s"}}, []),
        ({"qubits": {"q": QUBITS, "copy": QUBITS, "new": QUBITS | {"count": 5}}}, [3]),
        ({"experiments": {"e": EXPERIMENT | {"fields": ["0.05 T", "0.045 T"]}}}, [2]),
        ({"experiments": {"e": EXPERIMENT, "new": EXPERIMENT | {"volume": "1 L"}}}, [3]),
        ({"masses": ["50 neV", "65 neV"]}, [1]),
        ({"sweep": {"qubit_count": [10, 100], "integration_time": ["1 d", "2 d"]}}, [3]),
        ({"sweep": {"dispersion": ["100 km/s", "155 km/s", "200 km/s"]}}, [6]),
        ({"halo": {"density": "0.3 GeV/cm^3"}}, [3]),
        ({"clock": {"variance_at_1s": 1e-30}}, [3]),
        ({"readout_noise": "white"}, [3]),
        ({"cadence": "5 Hz"}, [3]),
    ],
)
def test_only_what_changed_is_computed_and_going_back_is_free(computed, change, rows):
    assert computed(BASE | change) == rows
    assert computed(BASE) == []


@pytest.mark.slow
def test_no_damage_to_a_shard_goes_into_the_result(computed, tmp_path):
    (path,) = (tmp_path / "shards").glob("*.h5")
    whole, expected = path.read_bytes(), shards.read_shard(path)
    refused = 0
    for place in range(0, len(whole), 7):
        path.write_bytes(whole[:place] + bytes([whole[place] ^ 0x10]) + whole[place + 1 :])
        try:
            found = shards.read_shard(path)
        except shards.ShardError:
            refused += 1
        else:
            assert [part.tobytes() for part in found] == [part.tobytes() for part in expected]
    assert refused > 100
    path.write_bytes(whole[: len(whole) // 2])
    assert computed(BASE) == [3]


def test_a_large_sweep_is_split_into_bounded_jobs(computed, monkeypatch):
    monkeypatch.setattr(jobs, "ROWS_PER_RANK", 5)
    rows = computed(BASE | {"masses": {"min": "51 neV", "max": "69 neV", "count": 45}})
    assert sum(rows) == 45
    assert max(rows) <= 10


def test_the_estimate_hardly_grows_with_the_masses_where_the_guessed_cadence_jumps():
    def seconds(count):
        masses = {"min": "46.2 neV", "max": "73.7 neV", "count": count}
        config = load_config(benchmark(masses=masses, magnet={"variance_at_1s": 1e-22}))
        return sum(job.seconds for _, job in jobs.JobPlan(ParameterGrid(config), [], 1))

    assert seconds(400) < 1.5 * seconds(40)


def plan_for_256_ranks(settings):
    """The ranks of each job on a cluster, and the seconds of work for each of them."""
    works = [
        shard_cost(len(job.keys), job.seconds)
        for _, job in jobs.JobPlan(ParameterGrid(load_config(settings)), [], 256)
    ]
    ranks = np.array([work.ranks(256, on_cluster=True) for work in works])
    return ranks, np.array([work.seconds for work in works]) / ranks


def test_the_default_sweep_keeps_its_fan_out_and_takes_one_rank_a_job():
    assert plan_for_256_ranks(ROOT / "config" / "config.yaml")[0].tolist() == [1] * 14


@pytest.mark.parametrize("qubit_count", [100, 1e8])
def test_a_million_points_give_each_rank_minutes_of_work(qubit_count):
    sweep = {"relaxation_time": {"min": "100 s", "max": "1000 s", "count": 40_000}}
    masses = {"min": "46.5 neV", "max": "73.5 neV", "count": 25}
    ranks, seconds = plan_for_256_ranks(
        benchmark(scenario={"count": qubit_count}, masses=masses, sweep=sweep)
    )
    assert ranks.max() <= 256
    assert ((seconds >= 120) & (seconds <= 300)).all()


def test_no_job_has_more_ranks_than_points():
    assert shard_cost(3, 1e6).ranks(256, on_cluster=True) == 3


def test_workers_import_nothing_heavy():
    script = "import sys, hpdwind.pipeline.worker; print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", script], text=True).split())
    assert "h5py" in loaded
    assert not loaded & {"pint", "matplotlib", "astropy", "xarray", "pydantic", "numba"}


def test_the_fold_over_any_number_of_ranks_gives_the_root_every_piece(tmp_path):
    script = (
        "from hpdwind.mpi import Comm\n"
        "comm = Comm.join(5)\n"
        "held = [comm.rank, comm.rank + 10]\n"
        "comm.reduce(lambda: held, held.append)\n"
        "if comm.is_root: print(sorted(held))"
    )
    assert (
        str([0, 1, 2, 3, 4, 10, 11, 12, 13, 14])
        in command(tmp_path, "mpiexec", "-n", 5, sys.executable, "-c", script).stdout
    )
