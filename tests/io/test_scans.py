"""Scans as people store them."""

import gzip

import h5py
import numpy as np
import pytest
import xarray as xr
from other_generator import other_scans
from support import assert_close, benchmark

import hpdwind
from hpdwind.io.options import ReadOptions
from hpdwind.io.scans import ScanFiles

SCANS = other_scans(2, duration=5)
TIMES, HERTZ = SCANS.time.values, SCANS.frequency.values[0]


def table(header="time,frequency", row="{!r},{!r}", times=TIMES, values=HERTZ):
    return "\n".join([header, *map(row.format, times.tolist(), values.tolist())]) + "\n"


def read(tmp_path, content, **options):
    (tmp_path / "scan.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return ScanFiles(tmp_path / "scan.csv", ReadOptions(**options))[0]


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
    "upper case": table("TIME (S),FREQUENCY (HZ)"),
    "a channel": table("Time (s),Frequency A (Hz)"),
    "camel case": table("elapsedTime,ch1Freq_kHz", values=HERTZ / 1e3),
    "a target beside it": table(
        "% Time (s), Port 1 Target Frequency (Hz), Port 1 Frequency (Hz)", "{!r}, 1.78e7, {!r}"
    ),
    "a lone thermometer": table("T [mK],Time,Frequency,Gate time", "0.3,{!r},{!r},0.05"),
    "numbered by pandas": table("0,1"),
    "pandas's index": table(",time,frequency", "7,{!r},{!r}"),
    "a stated rate": table("# Sample rate: 20 Hz\nFrequency", "{1!r}"),
    "a repeated header": table().replace("\n1.0,", "\ntime,frequency\n1.0,"),
    "gzip": gzip.compress(table().encode()),
    "labview": "LabVIEW Measurement\t\nDelta_X\t0,05\t\n***End_of_Header***\n"
    + table("X_Value\tUntitled\tComment", "\t{1!r}").replace(".", ","),
    "thousands": table(row='{!r},"{:,.9f}"'),
    "european thousands": table("time;frequency", "{!r};{:_.9f}").replace(".", ",").replace("_", "."),
}


@pytest.mark.parametrize("name", VARIANTS)
def test_csv_variants_give_the_same_scan(tmp_path, name):
    scan = read(tmp_path, VARIANTS[name])
    assert_close(scan.times, TIMES, 1e-15)
    assert_close(scan.frequencies, HERTZ, 1e-15)


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (table("a,b"), {"time": "a", "frequency": "B"}),
        (
            table("", "7,{1!r},{0!r}", TIMES * 1e3, HERTZ / 1e6),
            {"time": "3", "frequency": "2", "time_unit": "ms", "frequency_unit": "MHz"},
        ),
        (table("time,Frequency A,Frequency B", "{0!r},1,{1!r}"), {"frequency": "Frequency B"}),
        (table("# gate 0.05 s", "{1!r}", values=HERTZ - 17e6), {"cadence": 20, "reference_frequency": 17e6}),
        (table("", "270104*1000{:06.3f} {!r}"), {"date_format": "%y%m%d*%H%M%S.%f"}),
        (table("", "270104*1000{:06.3f} {!r}"), {"cadence": 20}),
        (table(times=TIMES.round()), {"cadence": 20}),
    ],
    ids=range(7),
)
def test_settings_say_what_a_file_does_not(tmp_path, content, options):
    scan = read(tmp_path, content, **options)
    assert_close(scan.times, TIMES, 1e-12)
    assert_close(scan.frequencies, HERTZ, 1e-15)


@pytest.mark.parametrize("placeholder", ["0", "-1", "9.91E+37", "inf", "OVLD"])
def test_a_placeholder_is_left_out_with_a_warning_that_names_its_line(tmp_path, placeholder):
    (tmp_path / "scan.csv").write_text(table().replace(repr(HERTZ[20].item()), placeholder) + "5.0,1779")
    with pytest.warns(UserWarning, match="line 102: the last line is cut short.*line 22: .* is no reading"):
        assert hpdwind.search(benchmark(), tmp_path / "scan.csv").scan_samples.item() == 99


@pytest.mark.parametrize(
    "times", [np.append(TIMES, TIMES + 9), np.tile(TIMES, 2)], ids=["running", "restarting"]
)
def test_a_log_is_split_where_the_frequency_jumps_up(tmp_path, times):
    values = SCANS.frequency.values.ravel().copy()
    values[50] += 1e4  # a bad reading does not split it
    read(tmp_path, table("# start_time: 2027-01-01T06:00\ntime,frequency", times=times, values=values))
    first, second = ScanFiles(tmp_path / "scan.csv")
    assert_close(second.frequencies, SCANS.frequency[1], 1e-15)
    assert (len(first.times), first.start) == (100, 1798783200)
    assert second.start == (1798783200 if times[100] else None)


def test_a_phase_gives_the_mean_frequency_of_each_interval(tmp_path):
    scans = other_scans(1, duration=5, gate=8)
    means, reference = scans.frequency.values[0], float(scans.frequency[0, 50].round())
    phases = 360 * np.append(0, np.cumsum(means - reference)) / 20
    header = f"# reference_frequency: {reference}\ntime,Phase (deg)"
    scan = read(tmp_path, table(header, times=np.arange(101) / 20, values=phases))
    assert_close(scan.frequencies, means, 1e-15)
    assert_close(scan.times, TIMES + 0.025, 1e-12)
    assert hpdwind.search(benchmark(), tmp_path / "scan.csv").samples == "averaged"


@pytest.mark.parametrize(
    ("header", "row", "scale", "part"),
    [
        ("time,frequency", "{!r},{:.15g}", 1, slice(None)),
        ("time,frequency [MHz]", "{!r},{:.15g}", 1e-6, slice(0, 40)),
        ("time,frequency [rad/s]", "{!r},{!r}", 2 * np.pi, slice(333, 640)),
    ],
)
def test_a_copy_is_recognised_in_any_digits_unit_and_length(tmp_path, header, row, scale, part):
    scans = other_scans(3)
    read(tmp_path, table(header, row, scans.time.values[part], scale * scans.frequency.values[1, part]))
    with pytest.raises(hpdwind.InputError, match=r"scan.csv holds the same samples as Dataset 0, scan 1"):
        hpdwind.search(benchmark(), [scans, tmp_path / "scan.csv"])


def test_scans_that_share_only_their_mean_curve_are_no_copies():
    settings = {"scans": 200, "height_jitter": 0, "relaxation_time_jitter": 0}
    config = benchmark({"scan_duration": "1.5 s"}, cadence="20 Hz", simulate=settings)
    assert hpdwind.search(config, hpdwind.simulate(config)).sizes["scan"] == 200


def test_a_text_file_past_the_limit_is_refused_unread(tmp_path):
    with (tmp_path / "scan.csv").open("w") as file:
        file.write(table())
        file.truncate(2**30)
    with pytest.raises(hpdwind.InputError, match="the limit is 512 MiB"):
        ScanFiles(tmp_path / "scan.csv")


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
        (table(row="{!r},"), "column 2 .* is empty"),
        (table(row=",{1!r}"), "has no times.*--cadence"),
        (table(times=TIMES * 6e7 + 8e12), "drifts as if T1.*--time-unit"),
        (table(times=TIMES / 60), "drifts as if T1.*--time-unit"),
        (
            table("time,Frequency A,Frequency B", "{0!r},{1!r},{1!r}"),
            "could each be the frequency.*--frequency-column",
        ),
        (table("", "{0!r},7,{1!r}"), "3 columns.*--frequency-column"),
        (table("# gate 0.05 s", "{1!r}"), "has no times.*--cadence"),
        ("Start Time: 01/04/2027 10:00:00 AM\n" + table(), "'01/04/2027' is ambiguous.*--date-format"),
        (table("time,phase"), "phase has no unit.*--phase-unit"),
        (table("time,phase [rad]", values=HERTZ % 6.28), "wrapped"),
        ("time,frequency\n", "no samples"),
        ("", "is empty"),
        (table(times=TIMES[:5], values=HERTZ[:5]), "no scan has the 24 samples"),
    ],
    ids=range(25),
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
        (SCANS.rename(frequency="x"), "no variable 'frequency'; it has 'x'.*--frequency-column"),
        (SCANS.drop_vars("time"), "no variable 'time'.*--cadence"),
        (
            xr.Dataset({"frequency": (("scan", "time"), np.broadcast_to(1.0, (2, 10**8))), "cadence": 20}),
            "too large",
        ),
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
