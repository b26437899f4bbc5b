"""Scans as a Dataset, as one NetCDF file, or as one CSV file each."""

from collections.abc import Callable, Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ..arrays import Array
from ..progress import progress
from ..scan import Scan
from ..variables import variable
from ..version import FORMAT_VERSION, provenance
from .files import atomic_path, write_bytes

_TIME, _FREQUENCY = ("s", "time from the start of the scan"), ("Hz", "precession frequency")
_STATED: dict[str, tuple[Callable[[Scan], float | None], str, str]] = {
    "start_time": (lambda scan: scan.start, "seconds since 1970-01-01", "start of the scan, UTC"),
    "magnetic_field": (lambda scan: scan.field, "T", "B0"),
    "reference_frequency": (lambda scan: scan.reference or None, "Hz", "subtracted from the frequency"),
}
_CHUNK = 4096  # samples


def _stated(scans: Sequence[Scan]) -> dict[str, xr.Variable]:
    variables = {}
    for name, (value_of, *labels) in _STATED.items():
        values = np.array([value_of(scan) for scan in scans], float)
        if np.isfinite(values).any():
            variables[name] = variable(
                "scan", np.nan_to_num(values) if name.startswith("ref") else values, *labels
            )
    return variables


def _starts_alike(one: Array, other: Array) -> bool:
    return np.array_equal(one[: len(other)], other[: len(one)])


def scans_dataset(scans: Sequence[Scan], attributes: dict[str, str]) -> xr.Dataset:
    """Shorter scans are padded with NaN. Unless all share their times, each has its own."""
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
    frequency = variable(dimensions, padded([scan.offsets for scan in scans]), *_FREQUENCY)
    return xr.Dataset({"frequency": frequency} | _stated(scans), {"time": time}, attributes | provenance())


def write_scans(
    path: Path, scans: Sequence[Scan], attributes: dict[str, str], shared_times: bool = True
) -> list[Path]:
    """One at a time, into one NetCDF file, or for NAME.csv into NAME-0000.csv and so on."""
    with progress("Writing scans", len(scans)) as advance:
        if path.suffix.lower() != ".csv":
            _write_arrays(path, scans, attributes, shared_times, advance)
            return [path]
        paths = [path.with_stem(f"{path.stem}-{number:04}") for number in range(len(scans))]
        for number, each in enumerate(paths):
            _write_table(each, scans[number])
            advance(number + 1)
    return paths


def _write_arrays(
    path: Path,
    scans: Sequence[Scan],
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

        def created(name: str, along: tuple[str, ...], unit: str, long_name: str, **options: Any) -> Any:
            if name not in file.variables:
                file.createVariable(name, "f8", along, **options).setncatts(
                    {"units": unit, "long_name": long_name}
                )
            return file[name]

        known = 0
        for number, scan in enumerate(scans):
            count = len(scan.times)
            rows: dict[str, Any] = {"fill_value": np.nan, "chunksizes": (1, min(max(count, 1), _CHUNK))}
            created("frequency", dimensions, *_FREQUENCY, **rows)[number, :count] = scan.offsets
            if not shared_times:
                created("time", dimensions, *_TIME, **rows)[number, :count] = scan.times
            elif count > known:
                created("time", dimensions[1:], *_TIME)[:count], known = scan.times, count
            for name, (value_of, *labels) in _STATED.items():
                if (value := value_of(scan)) is not None:
                    created(name, dimensions[:1], *labels, fill_value=np.nan)[number] = value
            advance(number + 1)


def _write_table(path: Path, scan: Scan) -> None:
    lines = [f"# hpdwind scan, format version {FORMAT_VERSION}"]
    if scan.start is not None:
        lines.append(f"# start_time: {datetime.fromtimestamp(scan.start, UTC).isoformat()}")
    if scan.field is not None:
        lines.append(f"# magnetic_field: {float(scan.field)!r} T")
    if scan.reference:
        lines.append(f"# reference_frequency: {float(scan.reference)!r} Hz")
    lines.append("time [s],frequency [Hz]")
    lines += [
        f"{time!r},{value!r}" for time, value in zip(scan.times.tolist(), scan.offsets.tolist(), strict=True)
    ]
    write_bytes(path, "\n".join([*lines, ""]).encode())
