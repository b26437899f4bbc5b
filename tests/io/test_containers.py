"""Scans in binary files of every kind."""

import gzip

import h5py
import netCDF4
import nptdms
import numpy as np
import pytest
import xarray as xr
from other_generator import other_scans
from scipy import io
from support import assert_close, command

import hpdwind
from hpdwind.io.options import ReadOptions
from hpdwind.io.scans import ScanFiles

SCANS = other_scans(12, duration=2)
TIMES, HERTZ = SCANS.time.values, SCANS.frequency.values


def groups(path):
    with h5py.File(path, "w") as file:
        file["run/t"], file["run"].attrs["reference_frequency"] = TIMES, 17e6
        for number, row in enumerate(HERTZ):
            file[f"run/scan_{number}/Freq"] = row - 17e6


def records(path):
    with h5py.File(path, "w") as file:
        file["log"] = np.rec.fromarrays([np.tile(TIMES, 12), HERTZ.ravel()], names="time,frequency")


def new_matlab(path):
    with h5py.File(path, "w", userblock_size=512) as file:
        file["time"], file["frequency"] = TIMES[:, None], HERTZ.T
    with path.open("r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file")


def old_matlab(path):
    io.savemat(path, {"run": {"time": TIMES, "frequency": HERTZ}}, appendmat=False)


def npz(path):
    with path.open("wb") as stream:
        np.savez_compressed(stream, Time=TIMES, frequency_kHz=HERTZ / 1e3)


def zipped_classic_netcdf(path):
    SCANS.to_netcdf(path, format="NETCDF3_CLASSIC", engine="netcdf4")
    path.write_bytes(gzip.compress(path.read_bytes()))


def tdms(path):
    waveform = {
        "wf_increment": 0.05,
        "unit_string": "Hz",
        "wf_start_time": np.datetime64("2027-01-01T06:00", "us"),
    }
    with nptdms.TdmsWriter(path) as writer:
        for number, row in enumerate(HERTZ):
            writer.write_segment([nptdms.ChannelObject(f"scan {number}", "Frequency", row, waveform)])


def labview_segments(path):
    lines = ["LabVIEW Measurement\t", "Separator\tTab", "***End_of_Header***\t", ""]
    for half in HERTZ.reshape(24, 20) / 1e3:
        lines += ["Channels\t2\t\t", "Date\t2027/01/01\t2027/01/01\t", "Time\t06:00:00.0\t06:00:00.0\t"]
        lines += ["Y_Unit_Label\tmK\tkHz\t", "Delta_X\t0.050000\t0.050000\t", "***End_of_Header***\t\t"]
        lines += [
            "X_Value\tT\tFrequency\tComment",
            *(f"{k / 20}\t0.3\t{value!r}" for k, value in enumerate(half.tolist())),
            "",
        ]
    path.write_text("\r\n".join(lines))


WRITERS = [groups, records, new_matlab, old_matlab, npz, zipped_classic_netcdf, tdms, labview_segments]


@pytest.mark.parametrize("write", WRITERS)
def test_each_gives_the_same_scans_and_a_cut_one_is_refused(tmp_path, write):
    write(path := tmp_path / "scans")
    scans = list(ScanFiles(path))
    assert_close([scan.frequencies for scan in scans], HERTZ, 1e-15)
    assert_close(np.diff(scans[-1].times), 0.05, 1e-9)
    assert scans[0].start == (1798783200 if write in (tdms, labview_segments) else None)
    path.write_bytes(path.read_bytes()[:60])
    with pytest.raises(hpdwind.InputError, match="scans"):
        ScanFiles(path)


def test_a_variable_is_named_by_its_path(tmp_path):
    groups(tmp_path / "scans.h5")
    (scan,) = ScanFiles(tmp_path / "scans.h5", ReadOptions(frequency="/run/scan_3/Freq", time="run/t"))
    assert_close(scan.frequencies, HERTZ[3], 1e-15)


@pytest.mark.parametrize(
    "attributes",
    [{"missing_value": [5, -7]}, {"valid_range": [10, 2**62]}, {"valid_min": 10}, {"_FillValue": 5}],
    ids=lambda attributes: next(iter(attributes)),
)
def test_cf_fill_values_valid_ranges_and_packing(tmp_path, attributes):
    packed = np.rint((HERTZ[0] - 17e6) / 1e-8).astype(np.int64)
    packed[7] = 5
    with netCDF4.Dataset(tmp_path / "scan.nc", "w") as file:
        file.createDimension("time", len(TIMES))
        file.createVariable("time", "f8", "time")[:] = TIMES
        variable = file.createVariable("frequency", "i8", "time", fill_value=attributes.get("_FillValue"))
        variable[:] = packed
        variable.setncatts(
            {"scale_factor": 1e-8, "add_offset": 17e6} | {k: v for k, v in attributes.items() if k[0] != "_"}
        )
    assert_close(ScanFiles(tmp_path / "scan.nc")[0].frequencies, np.delete(HERTZ[0], 7), 1e-15)


def test_pickles_in_an_npz_are_not_run(tmp_path):
    np.savez(tmp_path / "scan.npz", time=TIMES, frequency=HERTZ[0].astype(object))
    with pytest.raises(hpdwind.InputError, match=r"cannot read .* as NumPy's \.npz: Object arrays"):
        ScanFiles(tmp_path / "scan.npz")


def test_inspect_shows_how_a_file_is_read(tmp_path):
    groups(tmp_path / "scans.h5")
    shown = command(
        tmp_path, "hpdwind", "inspect", "scans.h5", "--time-unit", "ms", "--start-time", "2027-01-01"
    ).stdout
    assert "with 12 scans\n  The frequency is 'run/scan_0/Freq', and the time 'run/t'" in shown
    assert "0: 40 samples at 20000 Hz over 0.00195 s" in shown
    assert "starting 2027-01-01 00:00:00 UTC, reference 17000000 Hz" in shown


@pytest.mark.parametrize("dimensions", [("scan", "time"), ("time", "scan")])
def test_each_of_many_scans_keeps_its_own_values_in_any_order_of_reading(tmp_path, dimensions):
    numbers = np.arange(300)
    nanoseconds = 1_800_000_000_123_456_789 + 10**11 * numbers[:, None] + 50_000_001 * np.arange(20)
    nanoseconds[130, 3] = np.iinfo(np.int64).min  # a missing time must not cost the other scans their digits
    offsets = numbers[:, None] - np.sqrt(np.arange(2, 22))
    variables = {
        "frequency": (("scan", "time"), offsets),
        "t": (("scan", "time"), nanoseconds),
        "reference_frequency": ("scan", 17e6 + numbers),
        "magnetic_field": ("scan", np.where(numbers == 7, np.nan, 500.0 + numbers), {"units": "mT"}),
    }
    xr.Dataset(variables).transpose(*dimensions).to_netcdf(tmp_path / "scans.nc")
    scans = ScanFiles(tmp_path / "scans.nc")
    assert len(scans[130].times) == 19
    for number in np.random.default_rng(0).permutation(np.delete(numbers, 130)):
        scan = scans[number]
        assert scan.name.endswith(f"scan {number}")
        assert (scan.offsets == offsets[number]).all()
        assert scan.reference == 17e6 + number
        assert scan.field == (None if number == 7 else pytest.approx(0.5 + number / 1000, rel=1e-12, abs=0))
        assert_close(scan.times[1:], 0.050000001 * np.arange(1, 20), 1e-12)
