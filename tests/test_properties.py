"""Whatever a config or a file of scans holds, reading it gives a result or an InputError."""

import contextlib
import os

import numpy as np
import pytest
import xarray as xr
import yaml
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from other_generator import other_scans
from support import SITE, benchmark, key_paths

import hpdwind
from hpdwind.config.load import load_config
from hpdwind.config.model import Config
from hpdwind.io.options import ReadOptions
from hpdwind.io.scans import ScanFiles
from hpdwind.simulation.from_config import simulated_scans, write_simulation

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

EXAMPLES = int(os.environ.get("HPDWIND_EXAMPLES", 150))
seeded = settings(
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=EXAMPLES,
    suppress_health_check=list(HealthCheck),
)

SCAN = other_scans(1, duration=2).isel(scan=0)
ROWS = [
    f"{time!r},{value!r}"
    for time, value in zip(SCAN.time.values.tolist(), SCAN.frequency.values.tolist(), strict=True)
]
WORDS = st.sampled_from(
    [
        *(
            "",
            " ",
            ",",
            ";",
            "\t",
            '"',
            "#",
            "\0",
            "0",
            "-1",
            "1e400",
            "1e-320",
            "nan",
            "inf",
            "1,5",
            "٣",
            "²",
            "10 cm",
            "5 Hz",
        ),
        *(
            "time",
            "frequency",
            "phase [rad]",
            "T [mK]",
            "MJD",
            "Date",
            "X_Value",
            "Delta_X",
            "s",
            "kHz",
            "1 / s",
            "ms^0",
            "dBm",
        ),
        *(
            "# start_time: ",
            "reference_frequency: ",
            "B0 = ",
            "2027-01-14",
            "09:00:01",
            "99/99/2027",
            "0000-00-00",
            "%Q",
            "%d%d",
        ),
        *(
            "seconds since 1970-01-01",
            "days since ",
            "years since 0-1-1",
            "noleap",
            "stepped",
            "optimal",
            "1 neV",
            "0.05 T",
        ),
    ]
)
TEXTS = st.lists(WORDS | st.text(max_size=3), max_size=4).map("".join)
SCALARS = WORDS | TEXTS | st.floats() | st.integers() | st.none() | st.booleans()
KEYS = st.sampled_from(["min", "max", "count", "field", "highest", "tiles", "file"])
VALUES = st.recursive(
    SCALARS,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(KEYS | TEXTS, inner, max_size=3),
    max_leaves=4,
)


@seeded
@given(st.sampled_from(sorted(key_paths(Config.model_json_schema()))), VALUES)
def test_any_value_of_any_key(path, value):
    section = config = benchmark()
    *parents, key = path.split(".")
    for parent in parents:
        parent = next(iter(section), "x") if parent == "*" else parent
        if not isinstance(section.get(parent), dict):
            section[parent] = {}
        section = section[parent]
    section[key] = value
    try:
        loaded = load_config(config)
    except hpdwind.InputError as error:
        assert str(error)
    else:
        assert load_config(loaded.plain()).plain() == loaded.plain()


def edited(lines, edits):
    lines = list(lines)
    for place, keeps, text in edits:
        lines[place % len(lines)] = lines[place % len(lines)][:keeps] + text
    return "\n".join(lines).encode(errors="replace")


EDITS = st.lists(st.tuples(st.integers(-2, 45), st.sampled_from([0, 2, 5, 14, 99]), TEXTS), max_size=4)


@seeded
@given(EDITS | st.binary())
def test_any_config_file(tmp_path, edits):
    lines = yaml.safe_dump(benchmark(site=SITE)).splitlines()
    (tmp_path / "config.yaml").write_bytes(edits if isinstance(edits, bytes) else edited(lines, edits))
    try:
        assert load_config(tmp_path / "config.yaml").masses
    except hpdwind.InputError as error:
        assert "config.yaml" in str(error)


def assert_sound(source, options):
    with contextlib.suppress(hpdwind.InputError):
        for scan in ScanFiles(source, ReadOptions(**options)):
            assert np.isfinite([scan.times, scan.frequencies]).all()
            assert (np.diff(scan.times) > 0).all()
            assert scan.start is None or np.isfinite(scan.start)


OPTIONS = st.dictionaries(
    st.sampled_from(["time", "frequency", "time_unit", "frequency_unit", "date_format"]), WORDS, max_size=1
)
MAGIC = st.sampled_from(
    [b"", b"\x1f\x8b", b"\x89HDF\r\n\x1a\n", b"PK\x03\x04", b"TDSm", b"MATLAB 5", b"\xff\xfe"]
)


@seeded
@given(
    EDITS | st.tuples(MAGIC, st.binary()).map(b"".join),
    st.sampled_from(["time,frequency", "", "X_Value,f"]),
    OPTIONS,
)
def test_any_file_of_scans(tmp_path, edits, header, options):
    (tmp_path / "scan").write_bytes(edits if isinstance(edits, bytes) else edited(["", header, *ROWS], edits))
    assert_sound(tmp_path / "scan", options)


ATTRIBUTES = st.sampled_from(
    [
        "units",
        "calendar",
        "start_time",
        "reference_frequency",
        "valid_range",
        "scale_factor",
        "add_offset",
        "B0",
    ]
)


@seeded
@given(
    st.lists(st.tuples(st.sampled_from(["time", "frequency"]), ATTRIBUTES, SCALARS), max_size=3),
    st.floats(),
    st.floats(),
    OPTIONS,
)
def test_any_dataset_of_scans(attributes, time, reading, options):
    dataset = xr.Dataset(
        {"frequency": ("k", SCAN.frequency.values.copy()), "time": ("k", SCAN.time.values + time)}
    )
    dataset.frequency[5] = reading
    for name, key, value in attributes:
        dataset[name].attrs[key] = value
    assert_sound(dataset, options)


@settings(seeded, max_examples=EXAMPLES // 8)
@given(
    st.lists(st.tuples(st.integers(0, 39), st.floats() | st.floats(1.7e7, 1.8e7)), max_size=12),
    st.floats(-1, 1),
)
def test_any_readings_are_searched_or_refused(changes, tilt):
    scan = SCAN.copy(deep=True)
    scan["frequency"] += 1e4 * tilt**9 * scan.time**2
    for place, value in changes:
        scan.frequency[place] = value
    with contextlib.suppress(hpdwind.InputError):
        limits = hpdwind.search(benchmark(), scan).coupling_limit
        assert (limits.dropna("mass") > 1e-12).all()


@settings(seeded, max_examples=8)
@given(
    st.integers(0, 2**32), st.floats(0.7, 300), st.booleans(), st.booleans(), st.sampled_from([".nc", ".csv"])
)
def test_what_simulate_writes_reads_back_the_same(tmp_path, seed, cadence, with_site, two_fields, suffix):
    fields = [
        {"field": "0.05 T", "scan_duration": f"{40 / cadence} s"},
        {"field": "0.03 T", "scan_duration": f"{60 / cadence} s"},
    ]
    experiment, top = {"fields": fields[: 1 + two_fields]}, {"site": SITE} if with_site else {}
    config = load_config(
        benchmark(experiment, cadence=f"{cadence} Hz", simulate={"scans": 3, "seed": seed}, **top)
    )
    paths = write_simulation(config, tmp_path / f"scans{suffix}")
    for made, read in zip(simulated_scans(config), ScanFiles(paths), strict=True):
        assert np.array_equal([made.times, made.frequencies], [read.times, read.frequencies])
        assert made.field == read.field
        assert made.start is read.start is None or abs(made.start - read.start) < 1e-5
