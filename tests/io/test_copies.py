"""A scan that hpdwind writes and reads again gives the same search as its original."""

import numpy as np
import pytest
import xarray as xr
from other_generator import other_scans
from support import SITE, assert_close, benchmark

import hpdwind
from hpdwind.io.scans import ScanFiles
from hpdwind.io.write_scans import scans_dataset, write_scans

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

CONFIG = benchmark(site=SITE)
START = "2027-01-14T09:00"
REFERENCE = 17.8e6  # Hz


def phases(seed=0):
    means = other_scans(2, 5, gate=8, seed=seed).frequency.values
    turns = np.pad(np.cumsum(means - REFERENCE, axis=1) / 20, ((0, 0), (1, 0))).round(9)
    return xr.Dataset(
        {"phase": (("scan", "time"), turns, {"units": "cycles"})},
        {"time": np.arange(101) / 20},
        {"reference_frequency": REFERENCE, "start_time": START},
    )


def rounded_in_radians():
    scans = other_scans(2, 5).assign_attrs(start_time=START)
    return scans.assign(frequency=(2 * np.pi * scans.frequency).round(5).assign_attrs(units="rad/s"))


def log_of_two_scans():
    scans = other_scans(2, 5)
    times = np.concatenate([scans.time, scans.time + 6 * 3600])
    return xr.Dataset(
        {"frequency": ("time", scans.frequency.values.ravel())}, {"time": times}, {"start_time": START}
    )


ORIGINALS = {
    "phases": lambda: [phases()],
    "rounded in rad/s": lambda: [rounded_in_radians()],
    "a log whose second scan begins after six hours": lambda: [log_of_two_scans()],
    "phases with a reference, beside frequencies without": lambda: [phases(seed=5), rounded_in_radians()],
}


@pytest.mark.parametrize("form", ["Dataset", "copy.nc", "copy.csv"])
@pytest.mark.parametrize("name", ORIGINALS)
def test_a_copy_gives_the_limits_of_its_original(tmp_path, name, form):
    original = ORIGINALS[name]()
    scans = list(ScanFiles(original))
    if form == "Dataset":
        copy = scans_dataset(scans, {})
    else:
        copy = write_scans(tmp_path / form, scans, {}, shared_times=False, command="inject")
    for before, after in zip(scans, ScanFiles(copy), strict=True):
        assert after.is_averaged == before.is_averaged
        assert_close(after.resolution, before.resolution, 1e-12)
        assert_close(after.start + after.times, before.start + before.times, 1e-15)
    expected, found = (hpdwind.search(CONFIG, data, noise="model") for data in (original, copy))
    assert_close(found.coupling_limit, expected.coupling_limit, 1e-9)


def test_injecting_no_coupling_into_phases_leaves_their_limits():
    copy = hpdwind.inject(CONFIG, phases(), mass="73.6 neV", coupling="0 / GeV")
    expected, found = (hpdwind.search(CONFIG, data, noise="model") for data in (phases(), copy))
    assert found.samples == "averaged"
    assert_close(found.coupling_limit, expected.coupling_limit, 1e-9)


@pytest.mark.parametrize(
    ("line", "cause"),
    [("is_averaged: perhaps", "is_averaged must be true or false"), ("rounding_step: 1 T", "rounding_step")],
)
def test_a_header_that_cannot_be_understood_is_refused(tmp_path, line, cause):
    (path,) = write_scans(tmp_path / "scan.csv", ScanFiles(other_scans(1, 2)), {}, command="simulate")
    path.write_text(path.read_text().replace("time [s]", f"# {line}\ntime [s]"))
    with pytest.raises(hpdwind.InputError, match=f"scan-0000.csv: {cause}"):
        ScanFiles(path)
