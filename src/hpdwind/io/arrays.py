"""Scans among named arrays: readings of one or two dimensions, and their time."""

import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import nullcontext, suppress
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import InputError
from .column_names import (
    ColumnName,
    best_column,
    matching_columns,
    not_found_error,
    reading_columns,
    second_column,
)
from .options import ROLES, ReadOptions
from .recording import (
    MAX_RECORDED_SAMPLES,
    Recording,
    SecondColumn,
    parse_stated_quantity,
    parse_stated_truth,
)
from .series import Group, Variable
from .times import Times, as_text

MAX_SCANS = 10_000_000
"""The most scans that one file may hold."""

_UNWRITTEN = 9.969209968386869e36  # NetCDF's own fill value

# Where nothing else tells which axis of an array holds a scan's samples, it is the one along which the readings fall.
_PROBED_SAMPLES, _MIN_PROBED_SAMPLES = 64, 9
_MIN_FALLING_FRACTION = 0.85  # of neighbours; nearly all fall in a scan, and about half from scan to scan


def find_scan_arrays(name: str, groups: Sequence[Group], options: ReadOptions) -> list["ScanArrays"]:
    """Return the scans of each group of the file `name` that holds a frequency, or else a phase, or X and Y.

    A group takes what it lacks, such as the times or the reference frequency, from the groups above it.
    """
    by_path = {group.path: group for group in groups}
    found = []
    for group in groups:
        titles, own = _titles(group), _within(group, options)
        role, places = reading_columns(titles, own)
        if places := [place for place in places if _length(group, titles[place]) > 1]:
            above = [by_path[path] for path in _paths_from(group.path) if path in by_path]
            found.append((role, titles[best_column(name, titles, places, role)], above))
    if not found:
        everything = [ColumnName.from_text(group.path + key) for group in groups for key in group.variables]
        raise not_found_error(name, "variable", everything, options.named_reading or "frequency", options)
    best_role = min((role for role, _, _ in found), key=ROLES.index)
    found = [each for each in found if each[0] == best_role]
    return [
        ScanArrays(
            f"{name}, {above[0].path.rstrip('/')}" if len(found) > 1 else name, role, title, above, options
        )
        for role, title, above in found
    ]


def _paths_from(path: str) -> Iterator[str]:
    """Yield the path of a group, and then those of the groups above it, up to the root."""
    parts = path.split("/")[:-1]
    return ("".join(f"{part}/" for part in parts[:count]) for count in range(len(parts), -1, -1))


def _titles(group: Group) -> list[ColumnName]:
    return [ColumnName.from_text(key, _unit(each)) for key, each in group.variables.items()]


def _length(group: Group, title: ColumnName) -> int:
    return math.prod(group.variables[title.text].shape)


def _within(group: Group, options: ReadOptions) -> ReadOptions:
    """Return the options with the group's own path removed from the front of the names that they choose."""
    named = {role: getattr(options, role) for role in ROLES}
    return replace(
        options, **{role: name and name.lstrip("/").removeprefix(group.path) for role, name in named.items()}
    )


def _unit(variable: Variable) -> str:
    units = (value for key, value in variable.attributes.items() if key.lower() in ("units", "unit"))
    return next((as_text(np.ravel(unit)[0]) for unit in units if np.size(unit)), "")


class ScanArrays:
    """The array of readings in one group of a file, whose scans are read from the disk a few at a time.

    `title` names the array, and `role` says whether it is a "frequency", a "phase" or an "x". `groups` are its own
    group and then those above it. The array holds `count` scans. If `is_log`, it is one series, which may hold
    several in a row. Each row of it has room for so many `samples`.
    """

    def __init__(
        self, name: str, role: str, title: ColumnName, groups: Sequence[Group], options: ReadOptions
    ) -> None:
        self.name, self._role, self._title, self._groups = name, role, title, groups
        self._values = groups[0].variables[title.text]
        self._origin = f"the {role} is {groups[0].path + title.text!r}"
        self._second = self._find_second(_within(groups[0], options))
        self._time, self._time_unit = (None, "") if options.cadence else self._find_time(options)
        shape = self._values.shape
        axes = [axis for axis, size in enumerate(shape) if size > 1]
        self._axis = self._sample_axis(axes)
        self._scan_axis = next((axis for axis in axes if axis != self._axis), None)
        self.count = 1 if self._scan_axis is None else shape[self._scan_axis]
        self.is_log = self._scan_axis is None and "scan" not in self._values.dimensions
        self.samples = samples = shape[self._axis]
        if len(axes) > 2 or (
            self._time and self._time.shape != shape and [n for n in self._time.shape if n > 1] != [samples]
        ):
            found = f"shapes {shape} and {self._time.shape}" if self._time else f"the shape {shape}"
            raise InputError(f"{name}: expected numbers {role}(scan, time) and time, not {found}")
        if samples > MAX_RECORDED_SAMPLES or self.count > MAX_SCANS:
            raise InputError(
                f"{name} is too large: the limits are {MAX_SCANS:,} scans, of {MAX_RECORDED_SAMPLES:,} samples each"
            )

    def _find_second(self, options: ReadOptions) -> ColumnName | None:
        """Return the name of the Y or the amplitude that goes with the readings, if there is one."""
        group = self._groups[0]
        titles = _titles(group)
        role, place = second_column(self.name, "variable", titles, self._role, options)
        if place is None:
            return None
        title, variable = titles[place], group.variables[titles[place].text]
        is_transposed = variable.dimensions != self._values.dimensions and set(variable.dimensions) == set(
            self._values.dimensions
        )
        if (
            variable.shape == self._values.shape
            and not is_transposed
            and np.dtype(getattr(variable.data, "dtype", float)).kind in "fiu"
        ):
            self._origin += f", the {role} {group.path + title.text!r}"
            return title
        if role == "y" or options.amplitude:
            raise InputError(
                f"{self.name}: {title.text!r} must hold real numbers along the same axes as {self._title.text!r}"
            )
        return None

    def _find_time(self, options: ReadOptions) -> tuple[Variable | None, str]:
        """Return the variable of the times and its unit, or None if a stated cadence takes its place."""
        for group in self._groups:
            titles = _titles(group)
            places = [
                p
                for p in matching_columns(titles, "time", _within(group, options))
                if titles[p] != self._title and _length(group, titles[p]) > 1
            ]
            if places:
                title = titles[best_column(self.name, titles, places, "time")]
                self._origin += f", and the time {group.path + title.text!r}"
                return group.variables[title.text], title.unit
        if options.time or not self._interval():
            raise not_found_error(self.name, "variable", _titles(self._groups[0]), "time", options)
        return None, ""

    def _sample_axis(self, axes: list[int]) -> int:
        """Return the axis of the samples: by the dimensions' names, the time's length, or where the readings fall."""
        shape, names = self._values.shape, self._values.dimensions
        own = set(self._time.dimensions) if self._time and self._time.shape != shape else set()
        for fits in (
            lambda axis: names[axis] and (names[axis] in own or names[axis] == "time"),
            lambda axis: self._time and math.prod(self._time.shape) == shape[axis],
            lambda axis: "scan" in names and names[axis] != "scan",
            lambda axis: _falls(self._values, axis),
        ):
            if len(chosen := list(filter(fits, axes))) == 1:
                return chosen[0]
        return axes[-1]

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
            "is_averaged": [
                each is not None and parse_stated_truth(name, "is_averaged", as_text(each.values))
                for name, each in zip(names, self._stated(("is_averaged",), numbers)[0], strict=True)
            ],
            "rounding_step": [each or 0.0 for each in self._quantities(("rounding_step",), numbers, "Hz")],
            "initial_frequency": self._quantities(("initial_frequency",), numbers, "Hz"),
        }
        if self._time:
            rows = _unpacked(self._rows(self._time, numbers), self._time)
            own["times"] = [Times(row, self._time_unit, _calendar(self._time)) for row in rows]
        if self._second:
            variable = self._groups[0].variables[self._second.text]
            rows = _unpacked(self._rows(variable, numbers), variable)
            own["second"] = [SecondColumn(row, self._second.unit) for row in rows]
        common: dict[str, Any] = {
            "origin": self._origin,
            "role": self._role,
            "unit": self._title.unit,
            "times": None,
            "interval": self._interval(),
            "shares_start": shares_start,
            "offset": _number(attributes, "add_offset", 0.0),
            "resolution": abs(factor) if raw.dtype.kind in "iu" else _number(attributes, "resolution", 0.0),
        }
        scans = (dict(zip(own, values, strict=True)) for values in zip(*own.values(), strict=True))
        return [Recording(**common | each) for each in scans]

    def _rows(self, variable: Variable, numbers: range) -> Array:
        """Return a variable's values for the scans of these `numbers`, with the shape (scans, samples)."""
        index = [slice(None) if size > 1 else 0 for size in variable.shape]
        if variable.shape != self._values.shape or self._scan_axis is None:
            return np.broadcast_to(_read(variable, index), (len(numbers), self.samples))
        index[self._scan_axis] = slice(numbers.start, numbers.stop)
        return _read(variable, index) if self._scan_axis < self._axis else _read(variable, index).T

    def _interval(self) -> float | None:
        if interval := _number(self._values.attributes, "interval", 0.0):
            return interval
        (rate,) = self._quantities(("cadence", "sample_rate", "sampling_rate"), range(1), "Hz", optional=True)
        return 1 / rate if rate else None

    def _stated(
        self, keys: tuple[str, ...], numbers: range, optional: bool = False
    ) -> tuple[Sequence[Times | None], bool]:
        """Return these scans' values of a variable or attribute named in `keys`, and whether scans share one."""
        count = getattr(self, "count", 1)
        for group in self._groups:
            is_shared = count > 1 or group is not self._groups[0]
            for key, variable in group.variables.items():
                if key.lower() in keys and (size := math.prod(_text_shape(variable))) in (1, count):
                    values, unit = _entries(variable, np.array(numbers) % size), _unit(variable)
                    calendar = _calendar(variable)
                    return [Times(each, unit, calendar) for each in values], is_shared and size == 1
                if key.lower() in keys and not optional:
                    raise InputError(f"{self.name}: {key} must hold one value, or one for each scan")
            for attributes in (self._values.attributes, group.attributes):
                for key, value in attributes.items():
                    if str(key).lower() in keys and (size := np.size(value)):
                        chosen = np.ravel(value)[np.array(numbers) * (size == count)]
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


def _read(variable: Variable, index: Sequence[int | slice]) -> Array:
    """Return a part of a variable. Not every library takes a tuple of one index, or of none."""
    return np.asarray(variable.data[index[0] if len(index) == 1 else tuple(index) or ...])


def _calendar(variable: Variable) -> str:
    return as_text(variable.attributes.get("calendar", "standard"))


def _falls(variable: Variable, axis: int) -> bool:
    """Return whether the first readings along this axis fall steadily, as those of a scan do."""
    index = [slice(0, _PROBED_SAMPLES) if each == axis else 0 for each in range(len(variable.shape))]
    values = _read(variable, index)
    if values.dtype.kind not in "fiu" or len(values) < _MIN_PROBED_SAMPLES:
        return False
    return bool(np.mean(values[1:] < values[:-1]) > _MIN_FALLING_FRACTION)


def _number(attributes: Any, key: str, default: float) -> float:
    value = np.ravel(attributes.get(key, default))
    return float(value[0]) if value.size and value.dtype.kind in "fiu" else default


def _masked(raw: Array, variable: Variable) -> list[Array]:
    """Return the rows with NaN for CF's fill values and beyond its valid range. A row without any keeps its type."""
    attributes = variable.attributes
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


def _unpacked(raw: Array, variable: Variable) -> list[Array]:
    """Return the rows masked, and with CF's scale_factor and add_offset applied."""
    if raw.dtype.kind not in "fiu":
        return list(raw)
    factor = _number(variable.attributes, "scale_factor", 1.0)
    offset, rows = _number(variable.attributes, "add_offset", 0.0), _masked(raw, variable)
    return rows if (factor, offset) == (1, 0) else [row.astype(float) * factor + offset for row in rows]


def _text_shape(variable: Variable) -> tuple[int, ...]:
    """Return a variable's shape without the last dimension along which classic NetCDF spells out a text."""
    is_letters = getattr(variable.data, "dtype", None) == np.dtype("S1")
    is_named = variable.dimensions and variable.dimensions[-1].startswith("string")
    is_spelt = is_named or (is_letters and "_Encoding" not in variable.attributes)
    return variable.shape[:-1] if is_spelt else variable.shape


def _entries(variable: Variable, places: Array) -> list[Any]:
    """Return the numbers or the texts at these neighbouring flat indices of a variable."""
    index = np.unravel_index(places, shape) if (shape := _text_shape(variable)) else ()
    box = _read(variable, [slice(int(each.min()), int(each.max()) + 1) for each in index])
    values = box[None][(0 * places, *(each - each.min() for each in index))]
    if values.dtype == "S1" and values.ndim > 1:
        return [b"".join(letters) for letters in values.tolist()]
    return [row[0] for row in _unpacked(values.reshape(len(places), 1), variable)]
