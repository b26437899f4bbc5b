"""The target `search` on files that instruments keep writing."""

import json
import os
import time
from pathlib import Path

import h5py
import numpy as np
import psutil
import pytest
import xarray as xr
from other_generator import other_scans
from support import assert_close, benchmark, run_workflow

import hpdwind
from hpdwind.analysis.quality import cleaning
from hpdwind.config.load import load_config
from hpdwind.io.large_results import open_groups
from hpdwind.pipeline import steps
from hpdwind.pipeline.batches import batches
from hpdwind.pipeline.cache import StageSettings, counts_file, sums_file
from hpdwind.pipeline.resources import sums_cost
from hpdwind.pipeline.stages import search

SCANS = other_scans(8, duration=10)
CELL = benchmark({"scan_duration": "10 s"}, cadence="20 Hz")


def append(path, numbers):
    with path.open("a") as log:
        log.write("" if log.tell() else "time,frequency\n")
        for number in numbers:
            np.savetxt(log, np.transpose([SCANS.time + 20 * number, SCANS.frequency[number]]), "%.17g", ",")


def frozen(name, settings):
    (stage := StageSettings(name, settings)).path.parent.mkdir(parents=True, exist_ok=True)
    stage.path.write_text(stage.text)
    return str(stage.path)


def found_in(folder):
    return xr.load_dataset(folder / "results" / "search" / "search.nc")


def assert_holds(found, numbers):
    expected = hpdwind.search(CELL, SCANS.isel(scan=numbers))
    assert_close(found.scan_highest_mass, expected.scan_highest_mass, 1e-13)
    assert_close(found.coupling_limit, expected.coupling_limit, 1e-5)
    assert (found.sums[:, -1] == expected.sums[:, -1]).all()  # the number of each mass's loudest scan


@pytest.mark.slow
def test_a_changed_file_costs_only_its_own_scans_whatever_its_name_and_date(tmp_path):
    (data := (folder := tmp_path / "run[1]") / "scans").mkdir(parents=True)
    (tmp_path / "run1" / "scans").mkdir(parents=True)
    append(tmp_path / "run1" / "scans" / "other.csv", [7])
    first, middle, last = data / "a_{9}.csv", data / "a_{10}.csv", data / "b\udcb5K.csv"
    for path, numbers in ((first, [0, 1]), (middle, [2]), (last, [3, 4])):
        append(path, numbers)
    os.utime(last, (time.time() + 3600,) * 2)
    config, sums = CELL | {"search": {"data": "scans/*.csv"}}, folder / "results" / "search" / "sums"
    run_workflow(folder, config, "conclude")
    assert_holds(found_in(folder), [0, 1, 2, 3, 4])
    (stored,) = sums.glob("*.nc")
    written = stored.stat().st_mtime_ns

    append(middle, [5])
    (data / "begun.csv").write_text("time,frequency\n")
    run_workflow(folder, config, "conclude")
    assert_holds(found := found_in(folder), [0, 1, 3, 4, 2, 5])
    assert "begun.csv holds no samples" in found.warnings
    (new,) = set(sums.glob("*.nc")) - {stored}
    assert xr.load_dataset(new).counts.values.tolist() == [2, 0]
    assert stored.stat().st_mtime_ns == written
    assert "Nothing to be done" in run_workflow(folder, config, "conclude").stdout


@pytest.mark.parametrize("order", [1, -1])
def test_a_log_that_grows_between_two_jobs_gives_its_first_scans_without_a_gap(tmp_path, monkeypatch, order):
    monkeypatch.chdir(tmp_path)
    append(tmp_path / "log.csv", range(4))
    stage = search(load_config(CELL | {"search": {"data": "log.csv", "jobs": 2}}))
    jobs = [(frozen(f"sums_{name}", batch), sums_file(name)) for name, batch in stage["batches"].items()]
    steps.count(jobs[0][0], counts := counts_file("both"))
    for job, numbers in zip(jobs[::order], ([4, 5], [6, 7]), strict=True):
        steps.sums(*job, "1", counts)
        append(tmp_path / "log.csv", numbers)
    steps.limits(settings := frozen("search", stage), "0", "limits.nc")
    steps.conclude(settings, "search.nc", "limits.nc")
    assert_holds(xr.load_dataset("search.nc"), [0, 1, 2, 3])


@pytest.mark.parametrize("kind", ["link", "link to a link", "virtual"])
def test_a_change_behind_an_hdf5_link_is_summed(tmp_path, monkeypatch, kind):
    def write_part(numbers):
        with h5py.File("data/part.h5", "w") as part:
            part["frequency"] = SCANS.frequency.values[numbers]

    def sum_what_is_new():
        stage = search(load_config(CELL | {"search": {"data": "data/all.h5"}}))
        ((name, batch),) = stage["batches"].items()
        if is_new := not Path(sums_file(name)).exists():
            steps.sums(frozen(f"sums_{name}", batch), sums_file(name), "1")
        return is_new, stage

    monkeypatch.chdir(tmp_path)
    Path("data").mkdir()
    write_part([0, 1])
    with h5py.File("data/all.h5", "w") as whole, h5py.File("data/between.h5", "w") as between:
        whole["time"], between["frequency"] = SCANS.time.values, h5py.ExternalLink("part.h5", "frequency")
        if kind == "virtual":
            layout = h5py.VirtualLayout((2, SCANS.sizes["time"]), float)
            layout[:] = h5py.VirtualSource("part.h5", "frequency", layout.shape)
            whole.create_virtual_dataset("frequency", layout)
        else:
            whole["frequency"] = h5py.ExternalLink("part.h5" if kind == "link" else "between.h5", "frequency")
    assert [sum_what_is_new()[0] for _ in range(3)] == [True, True, False]
    write_part([2, 3])
    steps.limits(settings := frozen("search", sum_what_is_new()[1]), "0", "limits.nc")
    steps.conclude(settings, "search.nc", "limits.nc")
    assert_holds(xr.load_dataset("search.nc"), [2, 3])


def test_a_later_file_of_faster_scans_refines_the_grid_of_all_stacks(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(cleaning, "_MAX_GROUP_SCANS", 1)
    SCANS.isel(scan=[0], time=slice(None, None, 4)).to_netcdf("a.nc")
    SCANS.isel(scan=[1]).to_netcdf("b.nc")
    ((name, batch),) = batches(load_config(CELL | {"search": {"data": "*.nc"}})).items()
    steps.sums(frozen(f"sums_{name}", batch), sums_file(name), "1")
    slow, fast = open_groups(Path(sums_file(name))).values()
    assert slow.lattice_step == fast.lattice_step < slow.scan_needed_step


@pytest.mark.slow
def test_jobs_that_share_a_log_wait_for_one_count(tmp_path):
    append(tmp_path / "log.csv", range(3))
    run_workflow(tmp_path, CELL | {"search": {"data": "log.csv", "jobs": 2}}, "conclude", "--cores", 1)
    (counts,) = (tmp_path / "results" / "search" / "sums").glob("*.json")
    assert json.loads(counts.read_text()) == [3]
    assert_holds(found_in(tmp_path), [0, 1, 2])


@pytest.mark.parametrize("name", ["log.csv", "log.npz", "log.nc"])
def test_the_plan_reads_only_a_head_and_asks_for_the_memory_to_read_the_rest(tmp_path, name):
    def plan(repeats):
        (path := tmp_path / str(repeats) / name).parent.mkdir()
        log = {
            "time": np.tile(SCANS.time, 8 * repeats),
            "frequency": np.tile(SCANS.frequency.values.ravel(), repeats),
        }
        if name == "log.csv":
            append(path, range(8))
            path.write_bytes(path.read_bytes() * repeats)
        elif name == "log.npz":
            np.savez(path, **log)
        else:
            xr.Dataset({key: ("row", values) for key, values in log.items()}).to_netcdf(path)
        config = load_config(CELL | {"search": {"data": str(path)}})
        before = psutil.Process().io_counters().read_chars
        (batch,) = batches(config).values()
        return (
            batch,
            (psutil.Process().io_counters().read_chars - before) / path.stat().st_size,
            path.stat().st_size,
        )

    (small, _, _), (large, share_read, size) = plan(1), plan(2000)
    assert share_read < 0.1
    assert 0.5 < large["scans"] / 16_000 < 2.5
    assert sums_cost(large).megabytes - sums_cost(small).megabytes >= 3.9 * size / 1e6
