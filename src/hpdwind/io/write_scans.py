"""Writing scans: as a Dataset, as one NetCDF file, or as one CSV file each.

A scan that is written and read again must give the same search. So a new field of `Scan` that the search uses needs
an entry in `_STATED` or `_SERIES`, and the readers in `arrays.py` and `text_tables.py` must read it back.
"""

import re
from collections.abc import Callable, Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ..arrays import Array
from ..progress import progress
from ..scan import Scan
from ..variables import variable
from ..version import FORMAT_VERSION, provenance
from .files import atomic_path, write_bytes
from .text import read_bytes
from .times import clock_ran_before


class LockInRecord(NamedTuple):
    """A lock-in's outputs `x` and `y` in V at its `times` in s, each of shape (readings,).

    Its `reference` and the precession's `initial_frequency` are in Hz. `start` and `field` are as in `Scan`.
    """

    times: Array
    x: Array
    y: Array
    reference: float
    initial_frequency: float
    start: float | None
    field: float | None


class _Property(NamedTuple):
    """How to label one number for each scan. `default` is stored for a scan that has no value of its own."""

    units: str
    long_name: str
    default: float


_STATED = {
    "start_time": _Property("seconds since 1970-01-01", "start of the scan, UTC", np.nan),
    "magnetic_field": _Property("T", "B0", np.nan),
    "reference_frequency": _Property("Hz", "subtracted from the frequency", 0.0),
    "is_averaged": _Property("1", "whether a sample is the mean over its interval", 0.0),
    "rounding_step": _Property("Hz", "step to which the readings were rounded", 0.0),
    "initial_frequency": _Property("Hz", "precession frequency at the first reading", 0.0),
}
_TIME = ("s", "time from the start of the scan")
_SERIES = {
    "frequency": ("Hz", "precession frequency"),
    "amplitude": ("1", "amplitude of the coil's signal, in any unit"),
    "X": ("V", "lock-in's output in phase with the reference"),
    "Y": ("V", "lock-in's output in quadrature"),
}
_CHUNK = 4096  # samples in one chunk of a NetCDF file
_CSV_MARK = re.compile(rb"# hpdwind scan, format version \d+\n# written_by: hpdwind (\w+)\n")
_HEADER_BYTES = 100  # enough to hold that mark


def _series(scan: Scan | LockInRecord) -> dict[str, Array]:
    """Return those series of `_SERIES` that the scan has."""
    if isinstance(scan, LockInRecord):
        return {"X": scan.x, "Y": scan.y}
    return {"frequency": scan.offsets} | ({} if scan.amplitudes is None else {"amplitude": scan.amplitudes})


def _stated_values(scan: Scan | LockInRecord) -> dict[str, float]:
    """Return those properties of `_STATED` that the scan has."""
    start = scan.start
    if start is not None and clock_ran_before(scan.times):
        start += scan.times[0]  # with such times, the readers take the start for that of the first sample
    values = {
        "start_time": start,
        "magnetic_field": scan.field,
        "reference_frequency": scan.reference or None,
    }
    if isinstance(scan, LockInRecord):
        values["initial_frequency"] = scan.initial_frequency
    else:
        values |= {"is_averaged": scan.is_averaged or None, "rounding_step": scan.resolution or None}
    return {name: float(value) for name, value in values.items() if value is not None}


def _stated_variables(stated: Sequence[dict[str, float]]) -> dict[str, xr.Variable]:
    """Return a variable over the scans for each property that any of them has."""
    return {
        name: variable("scan", [values.get(name, default) for values in stated], units, long_name)
        for name, (units, long_name, default) in _STATED.items()
        if any(name in values for values in stated)
    }


def _starts_alike(one: Array, other: Array) -> bool:
    return np.array_equal(one[: len(other)], other[: len(one)])


def scans_dataset(scans: Sequence[Scan | LockInRecord], attributes: dict[str, str]) -> xr.Dataset:
    """Return the scans as a Dataset that the search reads, with these further `attributes`.

    It holds `frequency(scan, time)` in Hz if all scans share their times, and else `frequency(scan, sample)` and
    `time(scan, sample)`. An amplitude, or X and Y, are laid out alike. Shorter scans are padded with NaN.
    """
    longest = max((scan.times for scan in scans), key=len)

    def padded(rows: list[Array]) -> list[Array]:
        return [np.pad(row, (0, len(longest) - len(row)), constant_values=np.nan) for row in rows]

    shared = all(_starts_alike(scan.times, longest) for scan in scans)
    dimensions = ("scan", "time" if shared else "sample")
    time = (
        variable("time", longest, *_TIME)
        if shared
        else variable(dimensions, padded([s.times for s in scans]), *_TIME)
    )
    rows = [_series(scan) for scan in scans]
    series = {
        name: variable(dimensions, padded([row.get(name, np.empty(0)) for row in rows]), *labels)
        for name, labels in _SERIES.items()
        if any(name in row for row in rows)
    }
    stated = _stated_variables([_stated_values(scan) for scan in scans])
    return xr.Dataset(series | stated, {"time": time}, attributes | provenance())


def scan_paths(path: Path, count: int) -> list[Path]:
    """Return the files that `write_scans` makes of `count` scans: NAME-0000.csv and so on for NAME.csv, else `path`."""
    if path.suffix.lower() != ".csv":
        return [path]
    return [path.with_stem(f"{path.stem}-{number:04}") for number in range(count)]


def write_scans(
    path: Path,
    scans: Sequence[Scan | LockInRecord],
    attributes: dict[str, str],
    shared_times: bool = True,
    *,
    command: str,
) -> list[Path]:
    """Write scans to disk, holding only one in memory at a time. Existing files are replaced without a check.

    Parameters
    ----------
    path
        NAME.csv gives one file a scan, from NAME-0000.csv on. Any other name gives one NetCDF file.
    scans
        The scans, which may be made or read when they are asked for.
    attributes
        Further attributes of a NetCDF file.
    shared_times
        Whether every scan's times are the first ones of the longest scan. NetCDF then stores them once.
    command
        The hpdwind command that the files name as their writer, and that may replace them later.

    Returns
    -------
    The files that were written.
    """
    paths, writer = scan_paths(path, len(scans)), f"hpdwind {command}"
    with progress("Writing scans", len(scans)) as advance:
        if paths == [path]:
            _write_arrays(path, scans, attributes | {"written_by": writer}, shared_times, advance)
        else:
            for number, each in enumerate(paths):
                _write_table(each, scans[number], writer)
                advance(number + 1)
    return paths


def read_writer(path: Path) -> str | None:
    """Return the command that `write_scans` named in a file, like "simulate", or None for any other file."""
    import netCDF4

    head = read_bytes(path, _HEADER_BYTES, whole=False)
    if marked := _CSV_MARK.match(head):
        return marked[1].decode()
    if not head.startswith(b"\x89HDF"):
        return None
    try:
        with netCDF4.Dataset(path) as file:
            attributes = file.__dict__
            # Version 0.1.0 wrote no mark, but only its simulator stored a config beside scans.
            is_old = attributes.get("hpdwind_version") == "0.1.0" and "config" in attributes
            if is_old and set(file.dimensions) == {"scan", "time"}:
                return "simulate"
    except OSError:
        return None
    writer = str(attributes.get("written_by", ""))
    return writer.removeprefix("hpdwind ") if writer.startswith("hpdwind ") else None


def _write_arrays(
    path: Path,
    scans: Sequence[Scan | LockInRecord],
    attributes: dict[str, str],
    shared_times: bool,
    advance: Callable[[int], None],
) -> None:
    import netCDF4

    with atomic_path(path) as temporary, netCDF4.Dataset(temporary, "w") as file:
        file.setncatts(attributes | provenance())
        dimensions = ("scan", "time" if shared_times else "sample")
        file.createDimension("scan", len(scans))
        file.createDimension(dimensions[1], None)

        def created(name: str, along: tuple[str, ...], units: str, long_name: str, **options: Any) -> Any:
            if name not in file.variables:
                file.createVariable(name, "f8", along, **options).setncatts(
                    {"units": units, "long_name": long_name}
                )
            return file[name]

        times_written, stated = 0, []
        for number, scan in enumerate(scans):
            count = len(scan.times)
            rows: dict[str, Any] = {"fill_value": np.nan, "chunksizes": (1, min(max(count, 1), _CHUNK))}
            for name, values in _series(scan).items():
                created(name, dimensions, *_SERIES[name], **rows)[number, :count] = values
            if not shared_times:
                created("time", dimensions, *_TIME, **rows)[number, :count] = scan.times
            elif count > times_written:
                created("time", dimensions[1:], *_TIME)[:count], times_written = scan.times, count
            stated.append(_stated_values(scan))
            advance(number + 1)
        for name, each in _stated_variables(stated).items():
            created(name, ("scan",), **each.attrs, fill_value=np.nan)[:] = each.values


def _write_table(path: Path, scan: Scan | LockInRecord, writer: str) -> None:
    lines = [f"# hpdwind scan, format version {FORMAT_VERSION}", f"# written_by: {writer}"]
    lines += [f"# {name}: {_as_text(name, value)}" for name, value in _stated_values(scan).items()]
    series = _series(scan)
    lines.append(",".join(["time [s]", *(f"{name} [{_SERIES[name][0]}]" for name in series)]))
    lines += [",".join(map(repr, row)) for row in np.column_stack([scan.times, *series.values()]).tolist()]
    write_bytes(path, "\n".join([*lines, ""]).encode())


def _as_text(name: str, value: float) -> str:
    """Return the value of a property of `_STATED` as a CSV file's header gives it."""
    if name == "start_time":
        return datetime.fromtimestamp(value, UTC).isoformat()
    return "true" if name == "is_averaged" else f"{value!r} {_STATED[name].units}"
