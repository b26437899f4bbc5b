import json
import subprocess
import sys

import numpy as np
import pytest
import xarray as xr
from direct import Benchmark
from support import EXPERIMENT, ROOT, assert_close, assert_same_result, benchmark, limit

import hpdwind
from hpdwind.io.files import read_dataset, write_dataset


@pytest.fixture(scope="module")
def projection():
    return hpdwind.forecast(ROOT / "config" / "config.yaml")


def test_the_result_has_the_documented_layout(projection, tmp_path):
    assert projection.coupling_limit.dims == projection.information.dims == ("experiment", "qubits", "mass")
    for name in ("scan_information", "cadence", "resonance_time"):
        assert projection[name].dims == ("experiment", "field", "qubits", "mass")
    assert all({"units", "long_name"} <= set(variable.attrs) for variable in projection.variables.values())
    assert projection.converged.all()
    write_dataset(projection, tmp_path / "result.nc")
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "result.nc"), projection)
    assert_same_result(hpdwind.forecast(json.loads(projection.attrs["config"])), projection)


def test_five_tiles_cover_a_decade_once(projection):
    crossings = (projection.scan_information.sel(experiment="ultimate", qubits="optimistic") > 0).sum("field")
    inside = (projection.mass > 7.067e-9) & (projection.mass < 73.77e-9)
    assert (crossings == inside).all()


def test_a_mass_that_no_scan_crosses_has_no_information_and_no_limit():
    with pytest.warns(UserWarning, match=r"'e' crosses none of the masses; it covers 46\.149 to 73\.775 neV"):
        result = hpdwind.forecast(benchmark(masses=["1 neV", "20 neV", "80 neV"]))
    assert (result.information == 0).all()
    assert result.coupling_limit.isnull().all()


def test_a_cadence_too_slow_for_the_scan_gives_no_limit():
    with pytest.warns(UserWarning, match="too slow"):
        assert np.isnan(limit({"relaxation_time": "1 s"}, cadence="0.5 Hz"))


def test_information_adds_over_fields_that_share_the_time():
    fields = ["0.05 T", "0.045 T"]
    both = hpdwind.forecast(benchmark({"fields": fields}, masses=["60 neV"]))
    alone = [
        hpdwind.forecast(benchmark({"fields": [f]}, masses=["60 neV"])).information.item() for f in fields
    ]
    assert_close(both.information.item(), np.mean(alone), 1e-12)


def test_fields_may_have_their_own_time_and_scan_length():
    fields = [{"field": "0.05 T", "integration_time": "1 d", "scan_duration": "100 s"}, "0.04 T", "0.03 T"]
    result = hpdwind.forecast(benchmark({"fields": fields, "integration_time": "3 d", "dead_time": "80 s"}))
    assert_close(result.scans.values[0], [480, 80, 80], 1e-12)


def test_kept_covariances_are_the_paper_s():
    result = hpdwind.forecast(benchmark(cadence="20 Hz", keep_covariances=["73 neV"])).squeeze()
    times = np.append(result.difference_time - 0.025, result.difference_time[-1] + 0.025)
    signal = Benchmark().signal(times, nodes=400)
    assert np.abs(result.signal_covariance - signal).max() < 1e-4 * signal.max()


@pytest.mark.parametrize(("relaxation_time", "share"), [(1e3, 1e-4), (1e5, 1e-6)])
def test_the_kept_background_tends_to_the_paper_s_as_the_decay_slows(relaxation_time, share):
    """The paper freezes the magnon noise at the resonance. In truth it changes by Δt/T1 from sample to sample."""
    cell = {"relaxation_time": f"{relaxation_time} s"}
    kept = hpdwind.forecast(benchmark(cell, cadence="20 Hz", keep_covariances=["73 neV"])).squeeze()
    background = Benchmark(relaxation_time=relaxation_time).background(kept.sizes["row"], 0.05)
    assert np.abs(kept.background_covariance - background).max() < share * background.max()


def test_too_many_kept_covariances_are_refused():
    with pytest.raises(hpdwind.InputError, match="keep_covariances"):
        hpdwind.forecast(benchmark(keep_covariances={"min": "50 neV", "max": "70 neV", "count": 300}))


def test_a_field_that_the_domain_does_not_tolerate_gets_a_warning():
    with pytest.warns(UserWarning, match=r"experiments.strong.fields: the field reaches 0\.66 T"):
        hpdwind.forecast(benchmark(experiments={"strong": EXPERIMENT | {"fields": ["0.06 T"]}}))


def test_a_result_from_a_later_release_is_refused(tmp_path):
    xr.Dataset(attrs={"format_version": 99}).to_netcdf(tmp_path / "later.nc")
    with pytest.raises(hpdwind.InputError, match="upgrade"):
        read_dataset(tmp_path / "later.nc")


@pytest.mark.parametrize("order", ["h5py, netCDF4", "netCDF4, h5py"])
def test_both_hdf5_libraries_work_in_either_import_order(tmp_path, order):
    script = f"""import {order}, hpdwind, hpdwind.io.files, pathlib
hpdwind.io.files.write_dataset(hpdwind.forecast({benchmark()!r}), pathlib.Path("a.nc"))
print(h5py.File("a.nc")["mass"][0], netCDF4.Dataset("a.nc")["mass"][0])"""
    assert (
        subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True).split()
        == ["7.3e-08"] * 2
    )
