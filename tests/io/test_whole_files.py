"""A file is read whole, or the user is told what was left out."""

import subprocess
import sys
import zlib

import h5py
import nptdms
import numpy as np
import pytest
import xarray as xr
from other_generator import other_scans
from scipy import io
from support import assert_close, benchmark

import hpdwind
from hpdwind.io.inspection import describe_file
from hpdwind.io.options import ReadOptions
from hpdwind.io.scans import ScanFiles

SCANS = other_scans(4, duration=3)
TIMES, HERTZ = SCANS.time.values, SCANS.frequency.values
RAGGED = [(TIMES[:end], row[:end]) for end, row in zip((60, 50, 40, 55), HERTZ, strict=True)]


def assert_scans(path, expected, **options):
    """Return the warnings of a file, whose scans must have these frequencies."""
    scans = list(ScanFiles(path, ReadOptions(**options)))
    assert len(scans) == len(expected)
    for scan, hertz in zip(scans, expected, strict=True):
        assert_close(scan.frequencies, hertz, 1e-15)
        assert_close(np.diff(scan.times), 0.05, 1e-9)
    return " ".join(warning for scan in scans for warning in scan.reader_warnings)


def cells(*values):
    array = np.empty(len(values), object)
    array[:] = [None] * len(values)
    for number, value in enumerate(values):
        array[number] = value
    return array


def structs(*pairs):
    return np.array(list(pairs), [("time", object), ("frequency", object)])


MATLAB = {
    "an array of structs": {"scans": structs(*RAGGED)},
    "a matrix of structs": {"scans": structs(*RAGGED).reshape(2, 2).T},
    "cells side by side": {"time": cells(*(t for t, _ in RAGGED)), "f": cells(*(f for _, f in RAGGED))},
    "cells of structs": {"all": cells(*({"time": t, "frequency": f} for t, f in RAGGED))},
    "a struct and a deep array": {"a": structs(RAGGED[0]), "b": {"c": {"d": structs(*RAGGED[1:])}}},
}


@pytest.mark.parametrize("is_compressed", [False, True])
@pytest.mark.parametrize("name", MATLAB)
def test_matlab_s_structs_and_cells_give_all_their_scans(tmp_path, name, is_compressed):
    io.savemat(tmp_path / "a.mat", MATLAB[name], do_compression=is_compressed)
    assert not assert_scans(tmp_path / "a.mat", [hertz for _, hertz in RAGGED])


def test_each_cell_takes_its_own_value_from_a_list_beside_it(tmp_path):
    references = 17e6 + 1e3 * np.arange(4)
    offsets = cells(*(HERTZ - references[:, None]))
    io.savemat(tmp_path / "a.mat", {"t": TIMES, "f": offsets, "reference_frequency": references})
    assert_scans(tmp_path / "a.mat", HERTZ)


def new_matlab(path, fill):
    with h5py.File(path, "w", userblock_size=512) as file:
        fill(file)
    with path.open("r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file")
    return path


def test_matlab_7_3_s_references_are_followed_and_its_objects_named(tmp_path):
    def fill(file):
        for field, column in (("time", 0), ("frequency", 1)):
            stored = [
                file.create_dataset(f"#refs#/{field}{k}", data=RAGGED[k][column][None]) for k in range(4)
            ]
            file.create_dataset(f"scans/{field}", data=[[each.ref] for each in stored], dtype=h5py.ref_dtype)
        file["more"] = np.zeros((1, 6), np.uint32)
        file["more"].attrs.update(MATLAB_class=np.bytes_("timetable"), MATLAB_object_decode=3)

    warned = assert_scans(new_matlab(tmp_path / "a.mat", fill), [hertz for _, hertz in RAGGED])
    assert "'more' is a MATLAB timetable" in warned
    assert "#refs#" not in warned


def test_an_object_in_place_of_the_time_is_refused_by_its_class(tmp_path):
    clock = io.matlab.MatlabObject(np.array([(TIMES,)], [("ticks", object)]), "clock")
    io.savemat(tmp_path / "a.mat", {"time": clock, "frequency": HERTZ[0]})
    with pytest.raises(hpdwind.InputError, match=r"'time' is a MATLAB clock.*Save plain arrays"):
        ScanFiles(tmp_path / "a.mat")


def test_links_are_followed_and_a_scan_with_two_names_counts_once(tmp_path):
    with h5py.File(tmp_path / "part.h5", "w") as part:
        part["frequency"] = HERTZ[2]
    with h5py.File(tmp_path / "all.h5", "w") as file:
        file["time"], file["raw/buffer"] = TIMES, HERTZ[1]
        file["scan_0/frequency"], file["scan_0"].attrs["reference_frequency"] = HERTZ[0] - 17e6, 17e6
        file["scan_1/frequency"] = h5py.SoftLink("/raw/buffer")
        file["scan_2"] = h5py.ExternalLink("part.h5", "/")
        file["best"], file["first/frequency"] = h5py.SoftLink("/scan_0"), h5py.SoftLink("/scan_0/frequency")
        file["scan_9"], file["scan_1/root"] = file["scan_0"], file["/"]
    assert not assert_scans(tmp_path / "all.h5", HERTZ[:3])
    (tmp_path / "part.h5").unlink()
    assert "'scan_2' is a link to part.h5, which cannot be opened" in assert_scans(
        tmp_path / "all.h5", HERTZ[:2]
    )


@pytest.mark.parametrize(
    ("name", "values"),
    [("b/phase", HERTZ[1]), ("b/counts", HERTZ[1]), ("a/frequency_2", HERTZ[1]), ("a/beat", HERTZ[1] - 17e6)],
)
def test_what_could_have_been_a_scan_is_named_by_inspect_and_by_the_search(tmp_path, name, values):
    with h5py.File(path := tmp_path / "a.h5", "w") as file:
        file["time"], file["a/frequency"], file["a/temperature"], file[name] = (
            TIMES,
            HERTZ[0],
            1 - TIMES,
            values,
        )
    complaint = f"may hold scans too: '{name}'. To choose"
    assert complaint in (shown := describe_file(path, ReadOptions()))
    assert "'a/temperature'" in shown.partition("Not used:")[2]
    with pytest.warns(UserWarning, match=complaint):
        assert complaint in hpdwind.search(benchmark(), path).warnings
    assert not assert_scans(path, HERTZ[:1], frequency="a/frequency")


@pytest.mark.parametrize("layout", ["ch{1}/scan_{0}", "scan_{0}/Channel {1}", "run{0}/demods/{1}"])
def test_groups_of_channels_are_no_scans(tmp_path, layout):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["time"] = TIMES
        for number, row in enumerate(HERTZ):
            file[f"{layout.format(number // 2, 1 + number % 2)}/frequency"] = row
    with pytest.raises(hpdwind.InputError, match=r"the groups .*1', .*2' are channels.*--channel"):
        ScanFiles(tmp_path / "a.h5")
    assert not assert_scans(tmp_path / "a.h5", HERTZ[1::2], channel="2")


@pytest.mark.parametrize(
    "order", [("scan", "input", "time"), ("time", "scan", "input"), ("input", "scan", "time")]
)
def test_an_axis_of_channels_is_no_axis_of_scans(tmp_path, order):
    variables = {
        "frequency": (("scan", "input", "time"), HERTZ.reshape(2, 2, -1) - [[17e6], [16e6]]),
        "reference_frequency": ("input", [17e6, 16e6]),
    }
    data = xr.Dataset(variables, {"time": TIMES, "input": ["A", "B"]}).transpose(*order)
    for chosen, expected in ((data, HERTZ[1::2]), (data.isel(scan=0), HERTZ[1:2])):
        chosen.to_netcdf(tmp_path / "a.nc")
        with pytest.raises(hpdwind.InputError, match=r"axis 'input'.* 'A', 'B' are channels.*--channel"):
            ScanFiles(tmp_path / "a.nc")
        assert_scans(tmp_path / "a.nc", expected, channel="b")


@pytest.mark.parametrize("kind", ["NETCDF3_CLASSIC", "NETCDF3_64BIT", "NETCDF4", "mat", "npz"])
@pytest.mark.parametrize("missing", [8, 1000])
def test_a_binary_file_that_is_cut_short_gets_one_line(tmp_path, kind, missing):
    with (path := tmp_path / "a").open("wb") as stream:
        if kind == "mat":
            io.savemat(stream, {"time": TIMES, "frequency": HERTZ})
        elif kind == "npz":
            np.savez(stream, time=TIMES, frequency=HERTZ)
    if kind.startswith("NETCDF"):
        SCANS.to_netcdf(path, format=kind, engine="netcdf4", unlimited_dims=["scan"] * (missing > 8))
    assert_scans(path, HERTZ)
    path.write_bytes(path.read_bytes()[:-missing])
    with pytest.raises(hpdwind.InputError, match=r"^[^\n]*cut short[^\n]*$"):
        list(ScanFiles(path))


def test_a_tdms_file_gives_what_has_been_written_and_says_so(tmp_path):
    with nptdms.TdmsWriter(path := tmp_path / "a.tdms") as writer:
        writer.write_segment([nptdms.ChannelObject("scan", "Frequency", HERTZ[0], {"wf_increment": 0.05})])
    path.write_bytes(path.read_bytes()[:-80])
    assert "cut short" in assert_scans(path, [HERTZ[0, :-10]])


def test_a_missing_filter_is_named_with_its_package(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["time"] = TIMES
        options = {"chunks": TIMES.shape, "compression": 32999, "allow_unknown_filter": True}
        file.create_dataset("frequency", TIMES.shape, float, **options).id.write_direct_chunk((0,), b"packed")
    with pytest.raises(hpdwind.InputError, match=r"filter 32999.*pip install hdf5plugin"):
        ScanFiles(tmp_path / "a.h5")


def test_a_small_matlab_file_that_would_unpack_to_too_much_is_refused_unread(tmp_path):
    io.savemat(path := tmp_path / "a.mat", {})
    packed = zlib.compress(np.array([14, 2**32 - 8], "<u4").tobytes())
    path.write_bytes(path.read_bytes() + np.array([15, len(packed)], "<u4").tobytes() + packed)
    with pytest.raises(hpdwind.InputError, match="the limit is 2 GiB"):
        ScanFiles(path)


WRITER = """
import sys, h5py, numpy as np
with h5py.File("live.h5", "w", libver="latest") as file, np.load("data.npz") as data:
    file.create_dataset("time", data=data["time"][:50], maxshape=(None,))
    file.create_dataset("frequency", data=data["frequency"], maxshape=(None,))
    if sys.argv[1] == "True":
        file.swmr_mode = True
    file.flush()
    print(flush=True)
    input()
"""


@pytest.mark.parametrize("swmr", [True, False])
def test_a_file_that_is_open_for_writing(tmp_path, swmr):
    np.savez(tmp_path / "data.npz", time=TIMES, frequency=HERTZ[0])
    program = [sys.executable, "-c", WRITER, str(swmr)]
    with subprocess.Popen(program, cwd=tmp_path, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as writer:
        writer.stdout.readline()
        if swmr:
            assert_scans(tmp_path / "live.h5", [HERTZ[0, :50]])
        else:
            scans = ScanFiles([tmp_path / "live.h5", tmp_path / "data.npz"])
            assert (len(scans), "is open for writing" in scans.warnings[0]) == (1, True)
        writer.communicate(b"\n")


def test_files_that_are_only_just_begun_are_passed_over_with_a_warning(tmp_path):
    SCANS.to_netcdf(tmp_path / "a.nc")
    SCANS.isel(scan=slice(0)).to_netcdf(tmp_path / "b.nc")
    (tmp_path / "c.csv").write_text("time,frequency\n0,17e6\n")
    (tmp_path / "d.csv").write_text("# reference_frequency: 17 MHz\nt,X,Y\n0,1,0\n1,0,1\n2,-1,0\n")
    scans = ScanFiles(tmp_path)
    assert scans.counts == [4, 0, 0, 0]
    for name, warning in zip(("b.nc", "c.csv", "d.csv"), scans.warnings, strict=True):
        assert name in warning


def test_a_variable_that_states_something_is_not_listed_as_unused(tmp_path):
    SCANS.assign(magnetic_field=0.05, note=3).to_netcdf(tmp_path / "a.nc")
    assert "Not used: 'note'.\n" in describe_file(tmp_path / "a.nc", ReadOptions())


def test_a_folder_and_a_pattern_give_their_files_in_natural_order(tmp_path):
    (folder := tmp_path / "run[1]").mkdir()
    for number, name in enumerate(["a_{2}.nc", "a_{9}.nc", "a_{10}.nc", "b\udcb5K.nc"]):
        SCANS.isel(scan=[number]).to_netcdf(tmp_path / "new.nc")
        (tmp_path / "new.nc").rename(folder / name)
    for name in ("notes.md", ".hidden", "begun.csv"):
        (folder / name).touch()
    assert_scans(tmp_path / "run*" / "*.nc", HERTZ)
    with (
        pytest.warns(UserWarning, match="not read: 'notes.md'$"),
        pytest.warns(UserWarning, match="begun.csv is empty"),
    ):
        found = hpdwind.search(benchmark(), folder)
    found.to_netcdf(tmp_path / "found.nc")
    assert found.scan_name.values[-1].endswith(r"b\xb5K.nc, scan 0")
    assert "begun.csv is empty" in found.warnings
