"""Scans in a NetCDF or HDF5 file, or in an xarray Dataset: frequency(scan, time) and time."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ..arrays import Array
from ..errors import InputError
from ..physics.scan import Scan
from ..version import FORMAT_VERSION
from .files import check_format
from .recording import checked_scan, scale, stated_reference, stated_time

_SECOND = np.timedelta64(1, "s")
_UNIX_EPOCH = np.datetime64("1970-01-01")


def open_arrays(path: Path) -> xr.Dataset:
    """Lazily, so that one scan at a time is in memory."""
    try:
        dataset = xr.open_dataset(
            path, engine="netcdf4", cache=False, decode_times=False, decode_timedelta=False
        )
    except (OSError, ValueError) as error:
        raise InputError(
            f"cannot read {path} as NetCDF or HDF5: {getattr(error, 'strerror', None) or error}"
        ) from None
    if "hpdwind_version" in dataset.attrs:
        check_format(path, dataset.attrs.get("format_version", FORMAT_VERSION))
    return dataset


class ScanArrays:
    def __init__(self, name: str, dataset: xr.Dataset) -> None:
        self.name, self.dataset = name, dataset
        for needed in ("frequency", "time"):
            if needed not in dataset.variables:
                raise InputError(
                    f"{name} has no variable {needed!r}; it has {', '.join(map(str, dataset.variables))}"
                )
        self.frequency, self.time = dataset.variables["frequency"], dataset.variables["time"]
        shape, dimensions = self.frequency.shape, self.frequency.dims
        # Plain HDF5 has no names for its dimensions, and a square array is then taken as (scan, time).
        along_first = self.time.dims == dimensions[:1] and len(set(shape)) == 2
        self.transposed = len(shape) == 2 and (along_first or dimensions[0] == "time")
        samples = shape[0 if self.transposed else -1] if shape else None
        if (
            len(shape) not in (1, 2)
            or self.time.shape not in (shape, (samples,))
            or self.frequency.dtype.kind not in "fiu"
        ):
            raise InputError(
                f"{name}: expected numbers frequency(scan, time) and time, not shapes {shape} and {self.time.shape}"
            )
        self.count = shape[1 if self.transposed else 0] if len(shape) == 2 else 1

    def scan(self, number: int) -> Scan:
        name = f"{self.name}, scan {number}"
        try:
            times, values = self._row(self.time, number), self._row(self.frequency, number)
        except (OSError, RuntimeError) as error:
            raise InputError(f"cannot read {name}: {error}") from None
        time_unit, *epoch = re.split(r"\s+since\s+", _unit(self.time, "s"))
        start = self._start(name, number)
        if times.dtype.kind == "M":
            first = times[~np.isnat(times)].min()
            times, start = times - first, (first - _UNIX_EPOCH) / _SECOND
        elif epoch and start is None:
            start = _unix_time(name, epoch[0])
        if times.dtype.kind == "m":
            times, time_unit = times / _SECOND, "s"
        if times.dtype.kind not in "fiu":
            raise InputError(f"{name}: time must hold numbers")
        stored = self.frequency.encoding
        packed = (
            abs(stored.get("scale_factor", 0.0)) if np.dtype(stored.get("dtype", float)).kind in "iu" else 0.0
        )
        columns = time_unit, _unit(self.frequency, "Hz")
        scan = checked_scan(name, times, values, columns, self._reference(name, number), start, packed)
        field, unit = self._stated("magnetic_field", number)
        stated = field is not None and field == field
        return (
            replace(scan, field=float(field) * scale(name, "magnetic_field", unit or "T", "T"))
            if stated
            else scan
        )

    def _row(self, values: xr.Variable, number: int) -> Array:
        return (
            values if values.ndim == 1 else values[:, number] if self.transposed else values[number]
        ).values

    def _stated(self, key: str, number: int) -> tuple[Any, str]:
        """A value and its unit, from a variable (one value, or one a scan) or from an attribute."""
        if key in self.dataset.variables:
            stated = self.dataset.variables[key]
            if stated.size not in (1, self.count):
                raise InputError(f"{self.name}: {key} must hold one value, or one for each scan")
            return stated.values.ravel()[number % stated.size], _unit(stated, "")
        for attributes in (self.frequency.attrs, self.dataset.attrs):
            if key in attributes:
                return np.ravel(attributes[key])[0], _text(attributes.get(f"{key}_units", ""))
        return None, ""

    def _reference(self, name: str, number: int) -> float:
        value, unit = self._stated("reference_frequency", number)
        if value is None:
            return 0.0
        if isinstance(value, str | bytes):
            return stated_reference(name, f"{_text(value)} {unit}")
        if not np.isfinite(value):
            raise InputError(f"{name}: reference_frequency is {value}")
        return float(value) * scale(name, "reference_frequency", unit or "Hz", "Hz")

    def _start(self, name: str, number: int) -> float | None:
        value, unit = self._stated("start_time", number)
        if value is None or value != value:
            return None
        if isinstance(value, np.datetime64):
            return float((value - _UNIX_EPOCH) / _SECOND)
        if isinstance(value, str | bytes):
            return _unix_time(name, _text(value))
        unit, *epoch = re.split(r"\s+since\s+", unit or "s")
        return float(value) * scale(name, "start_time", unit, "s") + (
            _unix_time(name, epoch[0]) if epoch else 0
        )


def _text(value: Any) -> str:
    return (value.decode() if isinstance(value, bytes) else str(value)).strip()


def _unit(variable: xr.Variable, default: str) -> str:
    stated = [value for key, value in variable.attrs.items() if key.lower() in ("units", "unit")]
    return (_text(stated[0]) if stated else "") or default


def _unix_time(name: str, text: str) -> float:
    return stated_time(f"{name}: start_time", text).timestamp()
