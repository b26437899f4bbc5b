"""What stands above and between the rows of a table counts only where the readings agree with it."""

import re
import tracemalloc

import numpy as np
import pytest
from other_generator import other_scans
from support import ROOT, assert_close, benchmark

import hpdwind
from hpdwind.io import readers
from hpdwind.io.options import ReadOptions
from hpdwind.io.scans import ScanFiles

SCANS = other_scans(2, duration=5)
TIMES, HERTZ = SCANS.time.values, SCANS.frequency.values[0]
START = 1799053200  # 2027-01-04T09:00 UTC


def rows(*columns, delimiter=","):
    return [delimiter.join(map(repr, row)) for row in np.transpose(columns).tolist()]


def written(tmp_path, *lines):
    (tmp_path / "scan.csv").write_text("\n".join([*lines, ""]))
    return tmp_path / "scan.csv"


def read(tmp_path, *lines, **options):
    return list(ScanFiles(written(tmp_path, *lines), ReadOptions(**options)))


@pytest.mark.parametrize(
    "line",
    [
        "# Fork reference frequency: 32.768 kHz",
        "# Pump reference frequency = 50 MHz",
        "Reference frequency,10,MHz",
        "# Reference frequency: external",
        "# Cooldown start time: 2026-12-01 10:00",
        "# Demag magnetic field: 8 T",
    ],
)
def test_another_instrument_s_line_is_named_and_not_used(tmp_path, line):
    table = rows(TIMES, HERTZ)
    (scan,) = read(tmp_path, line, "time,frequency", *table[:50], line, *table[50:])
    assert_close(scan.frequencies, HERTZ, 1e-15)
    assert (scan.start, scan.field) == (None, None)
    assert "another instrument's" in scan.reader_warnings[0]


@pytest.mark.parametrize(
    "ours", ["reference_frequency", "Reference frequency", "SR844 lock-in reference frequency"]
)
@pytest.mark.parametrize("order", [1, -1])
def test_another_instrument_s_line_does_not_replace_ours(tmp_path, ours, order):
    header = [f"# {ours}: 17.8 MHz", "# Fork reference frequency: 32.768 kHz"][::order]
    assert_close(read(tmp_path, *header, "t,f", *rows(TIMES, HERTZ - 17.8e6))[0].frequencies, HERTZ, 1e-15)


@pytest.mark.parametrize(
    ("header", "subtracted", "complaint"),
    [
        (["# Reference frequency: 10 MHz"], 16e6, "line 1 .Reference frequency: 10 MHz"),
        (["# Fork reference frequency: 32 kHz"], 17.8e6, "line 1 .Fork"),
        (
            ["# Reference frequency: 10 MHz", "# LO reference frequency: 17.8 MHz"],
            17.8e6,
            "line 1 .* or line 2",
        ),
        (["# reference_frequency: 10 MHz"], 0, "time base"),
    ],
)
def test_a_reference_that_is_in_doubt_is_refused_until_it_is_set(tmp_path, header, subtracted, complaint):
    lines = *header, "t,f", *rows(TIMES, HERTZ - subtracted)
    with pytest.raises(hpdwind.InputError, match=f"{complaint}.*--reference-frequency"):
        read(tmp_path, *lines)
    assert_close(read(tmp_path, *lines, reference_frequency=subtracted)[0].frequencies, HERTZ, 1e-15)


@pytest.mark.parametrize(
    "header",
    [
        ["Time,Frequency,Level", "ms,kHz,a.u."],
        ["# time,frequency,T", "# [ms],[kHz],[°C]"],
        ["Time,Frequency,Level", "ms,kHz,%", "from the trigger,counter A,of the bath"],
        ["Time,Frequency,Level", "ms,kHz,", "elapsed time,measured frequency,bath"],
        ["Time,Frequency,Level", "clock,counter,bath", "ms,kHz,-"],
    ],
)
def test_a_row_of_units_is_found_among_other_rows(tmp_path, header):
    (scan,) = read(tmp_path, *header, *rows(TIMES * 1e3, HERTZ / 1e3, TIMES * 0))
    assert_close(scan.frequencies, HERTZ, 1e-15)
    assert_close(scan.times, TIMES, 1e-15)


@pytest.mark.parametrize("mark", ["nan", "NA", '""', "", "# overflow"])
def test_a_missing_row_keeps_its_place_without_times(tmp_path, mark):
    table = rows(HERTZ)
    table[30] = table[60] = table[61] = mark
    table.insert(80, "")  # mere layout
    (scan,) = read(tmp_path, "frequency", *table, cadence=20)
    assert_close(scan.times, np.delete(TIMES, [30, 60, 61]), 1e-15)


def test_row_numbers_are_no_seconds_but_whole_seconds_are(tmp_path):
    path = written(tmp_path, "Time,Frequency", *rows(np.arange(1, 101), HERTZ))
    with pytest.raises(hpdwind.InputError, match=r"row numbers.*--cadence"):
        hpdwind.search(benchmark(), path)
    slow = other_scans(1, duration=100).isel(scan=0, time=slice(None, None, 20))
    path = written(tmp_path, "Time,Frequency", *rows(np.arange(1, 101), slow.frequency.values))
    assert hpdwind.search(benchmark(), path).scan_cadence.item() == 1


@pytest.mark.parametrize(("title", "second"), [("Phase (s)", 1), ("phase_ns", 1e9)])
def test_a_time_error_is_a_phase(tmp_path, title, second):
    errors = np.append(0, np.cumsum(HERTZ - 17.7e6)) * 0.05 / 17.7e6
    (scan,) = read(tmp_path, title, *rows(errors * second), cadence=20, reference_frequency=17.7e6)
    assert_close(scan.frequencies, HERTZ, 1e-15)


def test_zero_bytes_are_damage_unless_they_end_the_file(tmp_path):
    table = ["time,frequency", *rows(TIMES, HERTZ)]
    assert len(read(tmp_path, *table, "\0" * 100)[0].times) == 100
    with pytest.raises(hpdwind.InputError, match="damaged at line 41"):
        read(tmp_path, *table[:40], "\0" * 100, *table[40:])


def segment(clock, interval, hertz, has_x):
    tags = ["Date\t2027/01/04", f"Time\t{clock}", f"Delta_X\t{interval}", "X_Value\tFrequency\tComment"]
    return [*tags, *(f"{f'{k * interval:.6f}' * has_x}\t{value!r}" for k, value in enumerate(hertz.tolist()))]


@pytest.mark.parametrize("has_x", [True, False])
def test_each_segment_of_labview_has_its_own_start_and_rate(tmp_path, has_x):
    with_nan = np.where(np.isin(np.arange(30), (7, 29)), np.nan, HERTZ[:30])
    parts = [("09:00:00", 0.05, with_nan), ("09:00:01", 0.05, HERTZ[30:50]), ("09:00:03.5", 0.05, HERTZ[70:])]
    parts += [("15:00:00", 0.05, HERTZ - 1e5), ("15:00:05", 0.1, HERTZ[::2] - 2e5)]
    scans = read(tmp_path, "LabVIEW Measurement", *(line for part in parts for line in segment(*part, has_x)))
    assert [scan.start - START for scan in scans] == [0, 6 * 3600, 6 * 3600 + 5]
    for scan, times in zip(
        scans, (np.delete(TIMES, [7, 29, *range(50, 70)]), TIMES, TIMES[::2]), strict=True
    ):
        assert_close(scan.times, times, 1e-12)


def test_the_rows_of_a_long_table_are_not_held_as_text(tmp_path):
    times = np.arange(100_000) / 20
    path = written(tmp_path, "time,frequency", *rows(times, 17e6 * np.exp(-(times % 100) / 1e3)))
    ScanFiles(path)  # which imports what it needs
    tracemalloc.start()
    scans = ScanFiles(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (len(scans), scans[49].lines[-1]) == (50, 100_001)
    assert peak < 4 * path.stat().st_size


def test_the_manual_s_recipe_adds_a_format(tmp_path, monkeypatch):
    recipe = (ROOT / "docs" / "data.md").read_text().partition("## A format of your own")[2]
    module = {"__package__": readers.__name__}
    exec(re.search(r"```python\n(.*?)```", recipe, re.S)[1], module)
    monkeypatch.setattr("hpdwind.io.scans.READERS", [module["READER"], *readers.READERS])
    (tmp_path / "run.daq").write_bytes(
        b"MYDAQ1\0\0" + np.transpose([TIMES * 1e3, HERTZ]).astype("<f8").tobytes()
    )
    found, expected = (
        hpdwind.search(benchmark(), each) for each in (tmp_path / "run.daq", SCANS.isel(scan=0))
    )
    assert_close(found.coupling_limit, expected.coupling_limit, 1e-6)
