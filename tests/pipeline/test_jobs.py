"""What a rerun computes. The jobs run in this process; tests/workflow runs them through Snakemake."""

import subprocess
import sys

import pytest
from support import EXPERIMENT, QUBITS, assert_same_result, benchmark

import hpdwind
from hpdwind.config.load import load_config
from hpdwind.pipeline import jobs, shards
from hpdwind.pipeline.layout import Layout
from hpdwind.pipeline.merge import merge_shards
from hpdwind.pipeline.parallel import World
from hpdwind.pipeline.worker import compute_shard

BASE = benchmark(masses=["50 neV", "60 neV", "70 neV"])


@pytest.fixture
def computed(tmp_path):
    """Runs a config in a lasting folder, checks it against a fresh forecast, and gives each new job's rows."""
    store = jobs.Store(tmp_path)

    def run(settings):
        config, rows = load_config(settings), []
        paths = jobs.freeze_jobs(Layout(config), store)
        for path in paths:
            if not path.exists():
                compute_shard(store.job(path.stem), path, World())
                rows.append(shards.job_size(store.job(path.stem))[0])
        assert_same_result(merge_shards(config, paths), hpdwind.forecast(settings))
        return sorted(rows)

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


def test_new_numerics_invalidate_old_shards(computed, monkeypatch):
    monkeypatch.setattr(shards, "NUMERICS_VERSION", shards.NUMERICS_VERSION + 1)
    with pytest.warns(UserWarning, match="other numerics"):
        assert computed(BASE) == [3]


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
    with pytest.warns(UserWarning, match="damaged or cut short"):
        assert computed(BASE) == [3]


def test_a_large_sweep_is_split_into_bounded_jobs(computed, monkeypatch):
    monkeypatch.setattr(jobs, "MOST_ROWS", 11)
    rows = computed(BASE | {"masses": {"min": "51 neV", "max": "69 neV", "count": 45}})
    assert sum(rows) == 45
    assert max(rows) <= 11


def test_workers_import_nothing_heavy():
    script = "import sys, hpdwind.pipeline.worker; print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", script], text=True).split())
    assert "h5py" in loaded
    assert not loaded & {"pint", "matplotlib", "astropy", "xarray", "pydantic", "numba"}
