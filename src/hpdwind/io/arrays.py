"""The scans in one series of readings, of one or two dimensions, with their times and all that the file states."""

import math
from collections.abc import Iterable, Sequence
from contextlib import nullcontext, suppress
from functools import cache
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import InputError
from .column_names import best_column, matching_columns, not_found_error, second_column
from .header_lines import header_attributes, parse_stated_quantity
from .options import ReadOptions, setting
from .recording import MAX_RECORDED_SAMPLES, Recording, SecondColumn, in_hertz
from .series import Group, Series
from .times import Times, as_text, unix_time

MAX_SCANS = 10_000_000
"""The most scans that one file may hold."""

_UNWRITTEN = 9.969209968386869e36  # NetCDF's own fill value

_PROBED_SAMPLES = 64  # the first readings, with which the lines of a header must agree


class ScanArrays:
    """The series of `readings` in one group of a file, whose scans are read from the disk a few at a time.

    `role` says whether it is a "frequency", a "phase" or an "x". `groups` are its own group and then those above it.
    `place` gives its number among the file's series of readings, and how many those are. It holds `count` scans. If
    it `is_log`, it is one row, which may hold several in turn. Each row has room for so many `samples`. `used` lists
    the series that go into the scans.
    """

    def __init__(
        self,
        name: str,
        role: str,
        readings: Series,
        groups: Sequence[Group],
        options: ReadOptions,
        place: tuple[int, int] = (0, 1),
    ) -> None:
        self.name, self._role, self._values, self._groups = name, role, readings, groups
        self._options, self._place, self.used = options, place, [readings]
        self._origin = f"the {role} is {self._label(groups[0], readings)}"
        self._second = self._find_second(options.within(groups[0].path))
        self._time, self._stamps = self._find_time(options)
        time, shape = self._time or next(iter(self._stamps), None), readings.shape
        axes = [axis for axis, size in enumerate(shape) if size > 1]
        self._axis = self._sample_axis(axes, time)
        self._scan_axis = next((axis for axis in axes if axis != self._axis), None)
        # A writer that is still at work may have stored one series further than another.
        along = [each for each in self.used if len(each.shape) == len(shape)] * groups[0].is_growing
        extents = [min(sizes) for sizes in zip(shape, *(each.shape for each in along), strict=True)]
        self.count = 1 if self._scan_axis is None else extents[self._scan_axis]
        self.is_log = self._scan_axis is None and "scan" not in readings.dimensions
        self.samples = samples = extents[self._axis]
        fits = (
            not time or time in along or time.shape == shape or [n for n in time.shape if n > 1] == [samples]
        )
        if len(axes) > 2 or not fits:
            found = f"shapes {shape} and {time.shape}" if time else f"the shape {shape}"
            raise InputError(f"{name}: expected numbers {role}(scan, time) and time, not {found}")
        if samples > MAX_RECORDED_SAMPLES or self.count > MAX_SCANS:
            raise InputError(
                f"{name} is too large: the limits are {MAX_SCANS:,} scans, of {MAX_RECORDED_SAMPLES:,} samples each"
            )
        self._header, self.warnings = self._read_header(has_times=time is not None)
        self._interval = self._stated_interval()
        if not (time or self._interval or options.cadence):
            titles = [each.name for each in groups[0].series]
            raise not_found_error(f"{name} has no times, since it", self._kind, titles, "time", options)

    @property
    def _kind(self) -> str:
        return "variable" if self._groups[0].lines is None else "column"

    def _label(self, group: Group, series: Series) -> str:
        if group.lines is None:
            return repr(group.path + series.name)
        return f"column {group.series.index(series) + 1}" + f" ({series.name})" * bool(series.name)

    def _find_second(self, options: ReadOptions) -> Series | None:
        """Return the Y or the amplitude that goes with the readings, if there is one."""
        group, names = self._groups[0], self._values.dimensions
        titles = [each.title for each in group.series]
        role, place = second_column(self.name, self._kind, titles, self._role, options)
        if place is None:
            return None
        second, is_needed = group.series[place], role == "y" or options.amplitude
        is_transposed = second.dimensions != names and set(second.dimensions) == set(names)
        fits = second.shape == self._values.shape or (group.is_growing and second.size > 1)
        if fits and not is_transposed and second.kind in "fiu" and (is_needed or second.first_values().size):
            self._origin += f", the {role} {self._label(group, second)}"
            self.used.append(second)
            return second
        if is_needed:
            raise InputError(
                f"{self.name}: {second.name!r} must hold real numbers along the same axes as {self._values.name!r}"
            )
        return None

    def _find_time(self, options: ReadOptions) -> tuple[Series | None, list[Series]]:
        """Return the series of times that are numbers, and the one or two that give a date and a time as text."""
        for group in self._groups:
            titles, series = [each.title for each in group.series], group.series
            marked = [p for p, each in enumerate(series) if "is_time" in each.attributes and not options.time]
            places = marked or matching_columns(titles, "time", options.within(group.path))
            if not (places := [p for p in places if series[p] not in self.used and series[p].size > 1]):
                continue
            stamps = [series[p] for p in sorted(places) if series[p].kind in "OSU"][:2]
            # A spreadsheet may have turned the date into a count of days, which is no time of its own.
            places = [
                p
                for p in places
                if series[p].kind not in "OSU" and not (stamps and titles[p].words == ("date",))
            ]
            time = (
                series[best_column(self.name, titles, places, "time")]
                if places and not options.cadence
                else None
            )
            time = None if time and group.lines is not None and np.isnan(time.read()).all() else time
            self.used += [*filter(None, [time]), *stamps]
            if not options.cadence and (chosen := [time] if time else stamps):
                self._origin += f", and the time {' with '.join(self._label(group, each) for each in chosen)}"
            return time, stamps
        if options.time and not options.cadence:
            names = [each.name for each in self._groups[0].series]
            raise not_found_error(self.name, self._kind, names, "time", options)
        return None, []

    def _sample_axis(self, axes: list[int], time: Series | None) -> int:
        """Return the axis of the samples: by the dimensions' names, the time's length, or where the readings fall."""
        shape, names = self._values.shape, self._values.axis_names
        own = set(time.dimensions) if time and time.shape != shape else set()
        for fits in (
            lambda axis: len(axes) == 1 or (names[axis] and (names[axis] in own or names[axis] == "time")),
            lambda axis: time and time.size == shape[axis],
            lambda axis: "scan" in names and names[axis] != "scan",
            lambda axis: self._values.fall(axis),
        ):
            if len(chosen := list(filter(fits, axes))) == 1:
                return chosen[0]
        return axes[-1]

    def _read_header(self, has_times: bool) -> tuple[dict[str, str], list[str]]:
        """Return what the lines beside a table state of these readings, and warnings of those that do not."""
        if self._groups[0].lines is None:
            return {}, []
        options, values = self._options, self._values.read()
        if not (values := values[~np.isnan(values)][:_PROBED_SAMPLES]).size:
            column = self._label(self._groups[0], self._values)
            raise InputError(f"{self.name}: {column} is empty; is {setting(self._role)} another one?")
        unit, hertz = options.frequency_unit or self._values.title.unit, 0.0
        if self._role == "frequency":
            hertz = float(np.median(values)) * in_hertz(self.name, unit)
        settled = [key for key, value in vars(options).items() if value is not None] + ["cadence"] * has_times
        return header_attributes(self.name, self._groups[0].header, hertz, settled)

    def recordings(self, numbers: range) -> list[Recording]:
        """Read the scans of these consecutive `numbers`, counted from 0, with all that the file states about them."""
        names = [self.name if self.is_log else f"{self.name}, scan {number}" for number in numbers]
        attributes, raw = self._values.attributes, self._rows(self._values, numbers)
        if raw.dtype.kind not in "fiu":
            raise InputError(f"{names[0]}: the {self._role} must hold real numbers")
        factor = _number(attributes, "scale_factor", 1.0)
        starts, shares_start = self._stated(("start_time",), numbers)
        own: dict[str, Iterable[Any]] = {
            "name": names,
            "values": [row * factor if factor != 1 else row for row in _masked(raw, self._values)],
            "start": starts,
            "reference": [each or 0.0 for each in self._quantities(("reference_frequency",), numbers, "Hz")],
            "field": self._quantities(("magnetic_field", "b0"), numbers, "T", optional=True),
            "is_averaged": list(map(self._truth, self._stated(("is_averaged",), numbers)[0])),
            "rounding_step": [each or 0.0 for each in self._quantities(("rounding_step",), numbers, "Hz")],
            "initial_frequency": self._quantities(("initial_frequency",), numbers, "Hz"),
        }
        if self._time:
            rows = _unpacked(self._rows(self._time, numbers), self._time)
            own["times"] = [Times(row, self._time.title.unit, _calendar(self._time)) for row in rows]
        if self._stamps and (self._time or self._options.cadence):
            stamps = self._stamp_rows(numbers, slice(1))[:, 0]
            own["start"] = [
                start or self._start_from(as_text(each)) for start, each in zip(starts, stamps, strict=True)
            ]
        elif self._stamps:
            own["times"] = list(map(Times, self._stamp_rows(numbers, slice(None))))
        if self._second:
            rows = _unpacked(self._rows(self._second, numbers), self._second)
            own["second"] = [SecondColumn(row, self._second.title.unit) for row in rows]
        common: dict[str, Any] = {
            "origin": self._origin,
            "role": self._role,
            "unit": self._values.title.unit,
            "times": None,
            "interval": self._interval,
            "shares_start": shares_start,
            "offset": _number(attributes, "add_offset", 0.0),
            "resolution": abs(factor) if raw.dtype.kind in "iu" else _number(attributes, "resolution", 0.0),
            "lines": self._groups[0].lines,
        }
        scans = (dict(zip(own, values, strict=True)) for values in zip(*own.values(), strict=True))
        return [Recording(**common | each) for each in scans]

    def _rows(self, series: Series, numbers: range) -> Array:
        """Return a series' values for the scans of these `numbers`, with the shape (scans, samples)."""
        index: list[int | slice] = [slice(self.samples) if size > 1 else 0 for size in series.shape]
        if self._scan_axis is None or sum(size > 1 for size in series.shape) < 2:
            return np.broadcast_to(series.read(*index), (len(numbers), self.samples))
        index[self._scan_axis] = slice(numbers.start, numbers.stop)
        return series.read(*index) if self._scan_axis < self._axis else series.read(*index).T

    def _stamp_rows(self, numbers: range, samples: slice) -> Array:
        """Return the dates with their times of day for some `samples` of these scans, or nothing where one lacks."""
        parts = [self._rows(each, numbers)[:, samples] for each in self._stamps]
        if len(parts) == 1:
            return parts[0]
        date, clock = (part.astype(bytes, copy=False) for part in parts)
        joined = np.asarray(date + b" " + clock)
        joined[(date == b"") | (clock == b"")] = b""
        return joined

    def _start_from(self, stamp: str) -> Times | None:
        """Return the start from a stamp whose series does not give the times, if it has a time of day and is clear."""
        with suppress(InputError):
            if ":" in stamp or self._options.date_format:
                start = unix_time("", Times(stamp), self._options.date_format)
                return Times(start or np.nan, "seconds since 1970-01-01")
        return None

    def _truth(self, stated: Times | None) -> bool:
        word = as_text(stated.values).lower().removesuffix(".0") if stated else "false"
        if word not in ("true", "false", "1", "0"):
            raise InputError(f"{self.name}: is_averaged must be true or false, not {word[:40]!r}")
        return word in ("true", "1")

    def _stated_interval(self) -> float | None:
        if interval := _number(self._values.attributes, "interval", 0.0):
            return interval
        (rate,) = self._quantities(("cadence", "sample_rate", "sampling_rate"), range(1), "Hz", optional=True)
        return 1 / rate if rate else None

    def _stated(
        self, keys: tuple[str, ...], numbers: range, optional: bool = False
    ) -> tuple[Sequence[Times | None], bool]:
        """Return these scans' values of a series or an attribute named in `keys`, and whether scans share one."""
        for group in self._groups:
            # A group above may have one value for each of the groups below it, if each of those is one scan.
            is_above = group is not self._groups[0]
            first, count = self._place if is_above and self.count == 1 else (0, self.count)
            places, is_shared = first + np.array(numbers), self.count > 1 or is_above
            for series in (
                each for each in group.series if each.name.lower() in keys and group.lines is None
            ):
                if (size := math.prod(_text_shape(series))) in (1, count):
                    self.used += [series] * (series not in self.used)
                    values, unit, calendar = (
                        _entries(series, places % size),
                        series.title.unit,
                        _calendar(series),
                    )
                    return [Times(each, unit, calendar) for each in values], is_shared and size == 1
                if not optional:
                    raise InputError(f"{self.name}: {series.name} must hold one value, or one for each scan")
            for attributes in (self._values.attributes, group.attributes, self._header):
                for key, value in attributes.items():
                    if str(key).lower() in keys and (size := np.size(value)):
                        chosen = np.ravel(value)[places * (size == count)]
                        unit = as_text(attributes.get(f"{key}_units", ""))
                        return [Times(each, unit) for each in chosen], is_shared and size == 1
        return [None] * len(numbers), False

    def _quantities(
        self, keys: tuple[str, ...], numbers: range, unit: str, optional: bool = False
    ) -> list[float | None]:
        """Return these scans' stated values in this `unit`, or None. A bad one is an error unless it is `optional`."""
        parse = cache(lambda text: parse_stated_quantity(self.name, keys[0], text, unit))

        def quantity(stated: Times) -> float | None:
            with suppress(InputError) if optional else nullcontext():
                # A number keeps all its digits, which text with a unit would not.
                if isinstance(stated.values, np.integer | np.floating) and math.isfinite(stated.values):
                    return parse(f"1 {stated.unit}") * float(stated.values)
                if not optional or stated.values == stated.values:
                    return parse(f"{as_text(stated.values)} {stated.unit}")
            return None

        return [each and quantity(each) for each in self._stated(keys, numbers, optional)[0]]


def _calendar(series: Series) -> str:
    return as_text(series.attributes.get("calendar", "standard"))


def _number(attributes: Any, key: str, default: float) -> float:
    value = np.ravel(attributes.get(key, default))
    return float(value[0]) if value.size and value.dtype.kind in "fiu" else default


def _masked(raw: Array, series: Series) -> list[Array]:
    """Return the rows with NaN for CF's fill values and beyond its valid range. A row without any keeps its type."""
    attributes = series.attributes
    given = (np.ravel(attributes.get(key, ())) for key in ("_FillValue", "missing_value", "valid_range"))
    fills, others, valid = (each if each.dtype.kind in "fiu" else np.empty(0) for each in given)
    low, high = valid if len(valid) == 2 else (-np.inf, np.inf)
    missing = (raw < _number(attributes, "valid_min", low)) | (raw > _number(attributes, "valid_max", high))
    for fill in (*fills, *others, _UNWRITTEN):
        missing |= raw == (raw.dtype.type(fill) if raw.dtype.kind == "f" and raw.itemsize > 2 else fill)
    if raw.dtype == np.int64:
        missing |= raw <= np.iinfo(np.int64).min + 2  # xarray's missing time, and NetCDF's unwritten one
    return [
        np.where(gaps, np.nan, row) if gaps.any() else row for row, gaps in zip(raw, missing, strict=True)
    ]


def _unpacked(raw: Array, series: Series) -> list[Array]:
    """Return the rows masked, and with CF's scale_factor and add_offset applied."""
    if raw.dtype.kind not in "fiu":
        return list(raw)
    factor = _number(series.attributes, "scale_factor", 1.0)
    offset, rows = _number(series.attributes, "add_offset", 0.0), _masked(raw, series)
    return rows if (factor, offset) == (1, 0) else [row.astype(float) * factor + offset for row in rows]


def _text_shape(series: Series) -> tuple[int, ...]:
    """Return a series' shape without the last dimension along which classic NetCDF spells out a text."""
    is_letters = getattr(series.data, "dtype", None) == np.dtype("S1")
    is_named = series.dimensions and series.dimensions[-1].startswith("string")
    is_spelt = is_named or (is_letters and "_Encoding" not in series.attributes)
    return series.shape[:-1] if is_spelt else series.shape


def _entries(series: Series, places: Array) -> list[Any]:
    """Return the numbers or the texts at these neighbouring flat indices of a series."""
    index = np.unravel_index(places, shape) if (shape := _text_shape(series)) else ()
    box = series.read(*[slice(int(each.min()), int(each.max()) + 1) for each in index])
    values = box[None][(0 * places, *(each - each.min() for each in index))]
    if values.dtype == "S1" and values.ndim > 1:
        return [b"".join(letters) for letters in values.tolist()]
    return [row[0] for row in _unpacked(values.reshape(len(places), 1), series)]
