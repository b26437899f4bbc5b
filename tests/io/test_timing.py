"""However a file says when its samples were taken, they get the same times."""

import numpy as np
import pytest
import xarray as xr
from other_generator import other_scans

import hpdwind
from hpdwind.io.options import ReadOptions
from hpdwind.io.scans import ScanFiles

SCAN = other_scans(1, duration=2).isel(scan=0)
TIMES, HERTZ = SCAN.time.values, SCAN.frequency.values
START = 1799917200  # 2027-01-14T09:00 UTC, which is MJD 61419.375
UNIX = START + TIMES


def assert_times(scan):
    assert np.abs(scan.start - START + scan.times - TIMES).max() < 5e-5


def table(tmp_path, header, stamps, **options):
    rows = [f"{stamp},{value!r}" for stamp, value in zip(stamps, HERTZ.tolist(), strict=True)]
    (tmp_path / "scan.csv").write_text("\n".join([header, *rows, ""]))
    return ScanFiles(tmp_path / "scan.csv", ReadOptions(**options))[0]


def clock(layout):
    return [layout.format(time) for time in TIMES]


NOTE = "# start_time: 2027-01-14T09:00Z\ntime,frequency"
TABLES = {
    "a start and relative times": (NOTE, TIMES),
    "a start and Unix times": (NOTE, UNIX),
    "a start and a long uptime": (NOTE, TIMES + 5e5),
    "a start and LabVIEW's seconds": (NOTE, UNIX + 2082844800),
    "Unix seconds": ("timestamp,frequency", UNIX),
    "Unix milliseconds": ("timestamp,frequency", (1e3 * UNIX).round().astype(int)),
    "Unix nanoseconds": ("time [ns],frequency", START * 10**9 + (1e9 * TIMES).round().astype(int)),
    "MJD": ("MJD,frequency", 61419.375 + TIMES / 86400),
    "MJD without a title": ("", 61419.375 + TIMES / 86400),
    "JD": ("Time (JD),frequency", 2461419.875 + TIMES / 86400),
    "a unit with an epoch": ("time [seconds since 2027-01-14 09:00],frequency", TIMES),
    "ISO with a zone": ("Time (UTC),Frequency (Hz)", clock("2027-01-14T10:00:{:06.3f}+01:00")),
    "an unnamed index": (",frequency", clock("2027-01-14 09:00:{:09.6f}")),
    "date and time": ("Date,Time,Frequency", clock("2027-01-14,09:00:{:06.3f}")),
    "day first": ("Time,Date,Frequency", clock("09:00:{:06.3f},14.01.2027")),
    "month first": ("DateTime,Frequency", clock("1/14/2027 9:00:{:06.3f} AM")),
    "a month's name": ("time,frequency", clock("14-Jan-2027 09:00:{:06.3f}")),
    "a date in words": ("Date,Time,Frequency\n,,-", clock("14 Jan 2027,09:00:{:06.3f}")),
    "a start and a spreadsheet's day": (
        "# start_time: 2027-01-14T09:00\nDate,Time,f",
        clock("46401,09:00:{:06.3f}"),
    ),
    "a spreadsheet's day": ("Date,Time,f", clock("46401,09:00:{:06.3f}")),
    "a thermometer in capitals": ("DATE,TIME,T (MK),FREQUENCY", clock("2027-01-14,09:00:{:06.3f},1.12")),
    "a start and times of day": (NOTE, clock("09:00:{:06.3f}")),
    "stamps beside elapsed seconds": ("Timestamp,Elapsed (s),Frequency", clock("2027-01-14 09:00:00,{}")),
    "a start in Unix seconds": (f"# start time: {START}\ntime,frequency", TIMES),
    "a start in words": ("Start Time: 01/14/2027 09:00:00 AM\ntime,frequency", TIMES),
}


@pytest.mark.parametrize("name", TABLES)
def test_tables(tmp_path, name):
    assert_times(table(tmp_path, *TABLES[name]))


@pytest.mark.parametrize(
    ("written", "hour"),
    [
        ("12:00:{:06.3f} AM", 0),
        ("1:00:{:06.3f} AM", 1),
        ("11:00:{:06.3f} am", 11),
        ("12:00:{:06.3f} PM", 12),
        ("1:00:{:06.3f} PM", 13),
        ("11:00:{:06.3f}pm", 23),
    ],
)
def test_a_clock_of_twelve_hours(tmp_path, written, hour):
    scan = table(tmp_path, "DateTime,Frequency", clock(f"1/14/2027 {written}"))
    assert scan.start == START + 3600 * (hour - 9)


def test_settings_settle_a_date_a_unit_and_a_start(tmp_path):
    stamps = clock("01/04/2027 09:00:{:06.3f}")
    with pytest.raises(hpdwind.InputError, match=r"'01/04/2027' is ambiguous.*--date-format"):
        table(tmp_path, "time,frequency", stamps)
    assert (
        table(tmp_path, "time,frequency", stamps, date_format="%m/%d/%Y %H:%M:%S.%f").start
        == START - 10 * 86400
    )
    assert_times(table(tmp_path, "time,frequency", UNIX + 2082844800, time_unit="s since 1904-01-01"))
    assert_times(table(tmp_path, "Start Time: 01/04/2027\ntime,frequency", TIMES, start_time=START))


def test_times_of_day_run_through_midnight(tmp_path):
    stamps = [f"23:59:{59 + time:06.3f}" if time < 1 else f"00:00:{time - 1:06.3f}" for time in TIMES]
    scan = table(tmp_path, "time,frequency", stamps)
    assert scan.start is None
    assert np.abs(scan.times - TIMES).max() < 1e-9


def test_a_date_without_a_time_of_day_is_no_start(tmp_path):
    assert table(tmp_path, "Date,Elapsed (s),Frequency", clock("2027-01-14,{}")).start is None


def test_a_start_that_the_times_contradict_is_said(tmp_path):
    assert "3,600 s after its start_time" in table(tmp_path, NOTE, UNIX + 3600).reader_warnings[0]


def stored(tmp_path, time=(TIMES, {}), start=None):
    dataset = xr.Dataset(
        {"frequency": ("k", HERTZ), "time": ("k", *time)} | ({"start_time": ((), *start)} if start else {})
    )
    dataset.to_netcdf(tmp_path / "scan.nc")
    return ScanFiles(tmp_path / "scan.nc")[0]


@pytest.mark.parametrize(
    ("values", "units", "calendar"),
    [
        (UNIX, "seconds since 1970-01-01", "standard"),
        (UNIX - 946684800, "Seconds Since 2000-1-1 0:0:0 UTC", "gregorian"),
        (TIMES * 1e3, "msec since 2027-01-14T03:00:00-06:00", "proleptic_gregorian"),
        (TIMES / 60, "mins since 2027-01-14 03:00:00 -6:00", "standard"),
        (TIMES / 3600 + 9, "hrs after 2027-01-14", "standard"),
        (TIMES / 86400 + 739996.375, "days since 0001-01-01 00:00:0.0", "standard"),
        (TIMES / 86400 + 27 * 365 + 13.375, "days since 2000-01-01", "noleap"),
        (TIMES / 86400 + 27 * 360 + 13.375, "days since 2000-01-01", "360_day"),
        (TIMES + 9 * 3600, "s since 2027-01-01", "julian"),
    ],
)
def test_cf_times(tmp_path, values, units, calendar):
    time = values, {"units": units, "calendar": calendar}
    assert_times(stored(tmp_path, time))
    assert_times(stored(tmp_path, time, start=(START, {})))


@pytest.mark.parametrize("start", [START, START * 1e3, START * 1e6, START * 10**9, 61419.375, 2461419.875])
def test_a_bare_start_is_read_by_its_size(tmp_path, start):
    assert_times(stored(tmp_path, start=(start, {})))


@pytest.mark.parametrize(
    "start",
    [
        (np.nan, {}),
        ("", {}),
        (np.datetime64("NaT", "ns"), {}),
        (-1, {"_FillValue": -1, "units": "days since 2027-1-1"}),
    ],
)
def test_a_missing_start_is_none(tmp_path, start):
    assert stored(tmp_path, start=start).start is None


@pytest.mark.parametrize(
    "start",
    [
        (12345.0, {}),
        (START + 2082844800, {}),
        (1e30, {}),
        (START * 1e3, {"units": "seconds since 1970-01-01"}),
    ],
)
def test_a_start_that_is_no_plausible_date_is_refused_by_name(tmp_path, start):
    with pytest.raises(
        hpdwind.InputError, match=r"start_time: .*(no plausible date|cannot be read as a time)"
    ):
        stored(tmp_path, start=start)
