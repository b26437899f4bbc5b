"""Scans as people store them."""

import h5py
import numpy as np
import pytest
import xarray as xr
from other_generator import other_scans
from support import assert_close, benchmark

import hpdwind
from hpdwind.formats.scans import ScanFiles

SCANS = other_scans(2, duration=5)
TIMES, HERTZ = SCANS.time.values, SCANS.frequency.values[0]


def table(header="time,frequency", row="{!r},{!r}", times=TIMES, values=HERTZ):
    return "\n".join([header, *map(row.format, times.tolist(), values.tolist())]) + "\n"


def read(tmp_path, content):
    (tmp_path / "scan.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return ScanFiles(tmp_path / "scan.csv")[0]


SEMICOLONS = table("time;frequency", "{!r};{!r}").replace(".", ",")
VARIANTS = {
    "clean": table(),
    "no titles": table("# just numbers"),
    "bom and crlf": table().replace("\n", "\r\n").encode("utf-8-sig"),
    "utf-16 with tabs": table().replace(",", "\t").encode("utf-16"),
    "code page": ("Messung März; 0,5 µK\n\n" + SEMICOLONS).encode("cp1252"),
    "sep line": "sep=;\n" + SEMICOLONS,
    "quoted decimal commas": table('"Time","Frequency"', '"{!r}","{!r}"').replace(".", ","),
    "titles and comments": "Run 12, cell A\n2027-01-01, 12:00\n\n# a note\n"
    + table().replace("\n1.0,", "\n# more\n1.0,"),
    "commented titles": table("# time [s]  frequency [Hz]", "{!r}   {!r}"),
    "empty rows and a footer": table().replace("\n", ",,\n").replace("\n1.0,", "\n,,,\n\n1.0,")
    + "End of data,,\n",
    "more columns": table("n,frequency_error,Frequency (Hz),T,t_s", "7,0.1,{1!r},0.3,{0!r}"),
    "a thermometer": table("T [mK],t,f", "0.3,{!r},{!r}"),
    "units in titles": table("Time / ms,frequency_MHz", times=TIMES * 1e3, values=HERTZ / 1e6),
    "row of units": table("time,frequency\nms,kHz", times=TIMES * 1e3, values=HERTZ / 1e3),
    "angular": table("time,frequency [rad/s]", values=HERTZ * 2 * np.pi),
    "reference": table("# reference_frequency: 17.8 MHz\ntime,frequency", values=HERTZ - 17.8e6),
    "reference in cells": "Reference frequency;17,8;MHz\n"
    + table("time;frequency", "{!r};{!r}", values=HERTZ - 17.8e6).replace(".", ","),
    "thousands": table(row='{!r},"{:,.9f}"'),
    "european thousands": table("time;frequency", "{!r};{:_.9f}").replace(".", ",").replace("_", "."),
}


@pytest.mark.parametrize("name", VARIANTS)
def test_csv_variants_give_the_same_scan(tmp_path, name):
    scan = read(tmp_path, VARIANTS[name])
    assert_close(scan.times, TIMES, 1e-15)
    assert_close(scan.frequencies, HERTZ, 1e-15)


def test_missing_cells_and_clock_times(tmp_path):
    rows = [
        f"2027-01-01T06:00:{time:06.3f}Z,{value!r}" for time, value in zip(TIMES, HERTZ.tolist(), strict=True)
    ]
    for row, mark in ((3, ""), (4, "NaN"), (9, "#N/A")):
        rows[row] = f"{rows[row].split(',')[0]},{mark}"
    scan = read(tmp_path, "\n".join(["timestamp,frequency", *rows]))
    assert_close(scan.times, np.delete(TIMES, [3, 4, 9]), 1e-12)
    assert scan.start == 1798783200


@pytest.mark.parametrize(
    ("content", "complaint"),
    [
        (table(row="{!r},{:.4f}"), "too few digits"),
        (table(row="{!r},{:.10e}"), "too few digits"),
        (table(times=TIMES[::-1]), "time runs backward"),
        (table(times=TIMES.round()), "time repeats"),
        (table(times=TIMES + 0.02 * np.sin(np.arange(100) ** 2)), "no steady cadence"),
        (table(values=HERTZ[::-1]), "does not fall"),
        (table(values=HERTZ * 2 * np.pi), "out of reach"),
        (table(values=HERTZ - 17e6), "out of reach.*reference_frequency"),
        (table("time,frequency [V]"), "frequency: the unit 'V' does not convert"),
        (table("a,b"), "title the columns"),
        (table().replace(".", ","), "more cells than titles"),
        (table().replace("\n1.0,", "\n1.0,x"), r"line 22: 'x.*' is not a number"),
        (table(values=np.where(TIMES == 1, np.inf, HERTZ)), "infinite"),
        ("time,frequency\n", "no samples"),
        ("", "no columns"),
        (table(times=TIMES[:5], values=HERTZ[:5]), "no scan has the 24 samples"),
    ],
    ids=range(16),
)
def test_misleading_tables_are_refused_by_name(tmp_path, content, complaint):
    (tmp_path / "scan.csv").write_text(content)
    with pytest.raises(hpdwind.InputError, match=f"scan.csv.*{complaint}"):
        hpdwind.search(benchmark(), tmp_path / "scan.csv")


def test_a_spreadsheet_s_fifteen_digits_are_enough(tmp_path):
    (tmp_path / "scan.csv").write_text(table(row="{!r},{:.15g}"))
    rounded, exact = (
        hpdwind.search(benchmark(), data) for data in (tmp_path / "scan.csv", SCANS.isel(scan=0))
    )
    assert_close(rounded.expected_limit, exact.expected_limit, 1e-3)


def with_units(scale, **attributes):
    return SCANS.assign(frequency=scale(SCANS.frequency).assign_attrs(attributes))


DATASETS = {
    "plain": SCANS,
    "transposed": SCANS.transpose(),
    "megahertz": with_units(lambda f: f / 1e6, units="MHz"),
    "milliseconds": SCANS.assign_coords(time=("time", TIMES * 1e3, {"units": "ms"})),
    "durations": SCANS.assign_coords(time=(TIMES * 1e3).round().astype("timedelta64[ms]")),
    "reference attribute": with_units(lambda f: f - 17.8e6, reference_frequency=17.8e6),
    "reference text": with_units(lambda f: f - 17.8e6).assign_attrs(reference_frequency="17.8 MHz"),
    "reference variable": with_units(lambda f: f - [[17e6], [18e6]]).assign(
        reference_frequency=("scan", [17, 18], {"units": "MHz"})
    ),
    "own times": xr.Dataset(
        {"frequency": (("a", "b"), SCANS.frequency.values), "time": (("a", "b"), [TIMES, TIMES])}
    ),
}


@pytest.mark.parametrize("name", DATASETS)
def test_netcdf_variants_give_the_same_scans(tmp_path, name):
    DATASETS[name].to_netcdf(tmp_path / "scans.nc")
    for source in (tmp_path / "scans.nc", DATASETS[name]):
        scans = ScanFiles(source)
        assert_close([scan.frequencies for scan in scans], SCANS.frequency, 1e-15)
        assert_close(scans[1].times, TIMES, 1e-15)


def test_plain_hdf5_with_fill_values_and_start_times(tmp_path):
    with h5py.File(tmp_path / "scans.h5", "w") as file:
        file["time"], file["frequency"] = TIMES, np.where(TIMES < 4, SCANS.frequency / 1e3, -1)
        file["frequency"].attrs.update(units=np.bytes_("kHz"), _FillValue=-1.0)
        file["start_time"] = ["2027-01-01T00:00:00", "2027-01-01T06:00:00Z"]
    scan = ScanFiles(tmp_path / "scans.h5")[1]
    assert_close(scan.frequencies, SCANS.frequency[1, :80], 1e-15)
    assert scan.start == 1798783200


def test_start_times_as_xarray_writes_them(tmp_path):
    starts = np.array(["2027-01-01T00", "2027-01-01T06"], "datetime64[ns]")
    SCANS.assign(start_time=("scan", starts)).to_netcdf(tmp_path / "scans.nc")
    assert ScanFiles(tmp_path / "scans.nc")[1].start == 1798783200


@pytest.mark.parametrize(
    ("dataset", "complaint"),
    [
        (SCANS.astype("float32"), "too few digits"),
        (SCANS.astype("float32").astype(float), "too few digits"),
        (with_units(lambda f: (f - 17e6).astype("float32"), reference_frequency=17e6), "too few digits"),
        (SCANS.rename(frequency="f"), "no variable 'frequency'"),
        (SCANS.isel(scan=[0, 1, 0]), "scan 2 holds the same samples as .* scan 0"),
    ],
)
def test_misleading_arrays_are_refused_by_name(dataset, complaint):
    with pytest.raises(hpdwind.InputError, match=complaint):
        hpdwind.search(benchmark(), dataset)


def test_unreadable_and_repeated_files_are_refused(tmp_path):
    SCANS.to_netcdf(tmp_path / "whole.nc")
    (tmp_path / "cut.nc").write_bytes((tmp_path / "whole.nc").read_bytes()[:3000])
    for names, complaint in (
        (["cut.nc"], "cannot read"),
        (["none.csv"], "cannot read"),
        (["whole.nc"] * 2, "twice"),
    ):
        with pytest.raises(hpdwind.InputError, match=complaint):
            hpdwind.search(benchmark(), [tmp_path / name for name in names])
