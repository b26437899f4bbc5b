"""The scans in one series of readings, of one or two dimensions, with their times and all else that belongs to them."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import InputError
from .cf import as_times, masked, number_attribute, unpacked
from .column_names import best_column, matching_columns, not_found_error, second_column
from .header_lines import header_attributes
from .options import ReadOptions, setting
from .recording import MAX_RECORDED_SAMPLES, Recording, SecondColumn, in_hertz
from .series import Group, Series
from .stated import Stated
from .times import Times, as_text, unix_time

MAX_SCANS = 10_000_000
"""The most scans that one file may hold."""

_PROBED_SAMPLES = 64  # the first readings, with which the lines of a header must agree


class ScanArrays:
    """The series of `readings` in one group of a file, whose scans are read from the disk a few at a time.

    `role` says whether it is a "frequency", a "phase" or an "x". `groups` and `place` are those of `Stated`.

    Attributes
    ----------
    count, samples, is_log
        How many rows it has, how long each is, and whether it is a single one that may hold several scans in turn.
    used, warnings
        The series that go into the scans, and the lines of a header that do not.
    """

    def __init__(
        self,
        name: str,
        role: str,
        readings: Series,
        groups: Sequence[Group],
        options: ReadOptions,
        place: tuple[int, int],
    ) -> None:
        self.name, self._role, self._values, self._group = name, role, readings, groups[0]
        self._options, self.used = options, [readings]
        self._origin = f"the {role} is {self._group.label(readings)}"
        self._second = self._find_second()
        self._time, self._stamps = self._find_time(groups)
        time = self._time or next(iter(self._stamps), None)
        self._find_axes(time)
        header, self.warnings = self._read_header(has_times=time is not None)
        self._stated = Stated(name, self.count, {**header, **readings.attributes}, groups, place)
        (rate,) = self._stated.quantities("cadence", range(1))
        self._interval = number_attribute(readings.attributes, "interval", 1 / rate if rate else 0.0)
        if not (time or self._interval or options.cadence):
            raise self._lacks_times(f"{name} has no times, since it")

    def _lacks_times(self, place: str) -> InputError:
        names = [each.name for each in self._group.series]
        return not_found_error(place, self._group.word, names, "time", self._options)

    def _find_second(self) -> Series | None:
        """Return the Y or the amplitude that goes with the readings, if there is one."""
        group, names, options = self._group, self._values.dimensions, self._options.within(self._group.path)
        role, place = second_column(self.name, group.word, group.titles, self._role, options)
        if place is None:
            return None
        second, is_needed = group.series[place], role == "y" or options.amplitude
        is_transposed = second.dimensions != names and set(second.dimensions) == set(names)
        fits = second.shape == self._values.shape or (group.is_growing and second.size > 1)
        if fits and not is_transposed and second.kind in "fiu" and (is_needed or second.first_values().size):
            self._origin += f", the {role} {group.label(second)}"
            self.used.append(second)
            return second
        if is_needed:
            raise InputError(
                f"{self.name}: {second.name!r} must hold real numbers along the same axes as {self._values.name!r}"
            )
        return None

    def _find_time(self, groups: Sequence[Group]) -> tuple[Series | None, list[Series]]:
        """Return the series of times that are numbers, and the one or two that give a date and a time as text."""
        options = self._options
        for group in groups:
            places = matching_columns(group.titles, "time", options.within(group.path))
            marked = [each for each in group.series if "is_time" in each.attributes and not options.time]
            found = marked or [group.series[place] for place in places]
            if not (found := [each for each in found if each not in self.used and each.size > 1]):
                continue
            stamps = [each for each in group.series if each in found and each.kind in "OSU"][:2]
            numeric = [each for each in found if each.kind not in "OSU" and not options.cadence]
            # Beside a time of day, a date that is a number is no time of its own.
            numeric = [each for each in numeric if not (stamps and each.title.words == ("date",))]
            time = None
            if numeric:
                titles = [each.title for each in numeric]
                time = numeric[best_column(self.name, titles, range(len(titles)), "time")]
                time = None if group.lines is not None and np.isnan(time.read()).all() else time
            self.used += [*filter(None, [time]), *stamps]
            if not options.cadence and (chosen := [time] if time else stamps):
                self._origin += f", and the time {' with '.join(map(group.label, chosen))}"
            return time, stamps
        if options.time and not options.cadence:
            raise self._lacks_times(self.name)
        return None, []

    def _find_axes(self, time: Series | None) -> None:
        """Find the axes of the samples and of the scans, and their lengths. Refuse a shape that cannot be used."""
        shape = self._values.shape
        axes = [axis for axis, size in enumerate(shape) if size > 1]
        self._axis = axes[0] if len(axes) == 1 else self._sample_axis(axes, time)
        self._scan_axis = next((axis for axis in axes if axis != self._axis), None)
        # A writer that is still at work may have stored one series further than another.
        along = [each for each in self.used if len(each.shape) == len(shape) and self._group.is_growing]
        extents = [min(sizes) for sizes in zip(shape, *(each.shape for each in along), strict=True)]
        self.count, self.samples = (
            1 if self._scan_axis is None else extents[self._scan_axis],
            extents[self._axis],
        )
        self.is_log = self._scan_axis is None and "scan" not in self._values.dimensions
        fits = (
            not time or time in along or time.shape == shape or time.size == max(time.shape) == self.samples
        )
        if len(axes) > 2 or not fits:
            found = f"shapes {shape} and {time.shape}" if time else f"the shape {shape}"
            raise InputError(f"{self.name}: expected numbers {self._role}(scan, time) and time, not {found}")
        if self.samples > MAX_RECORDED_SAMPLES or self.count > MAX_SCANS:
            limits = f"{MAX_SCANS:,} scans, of {MAX_RECORDED_SAMPLES:,} samples each"
            raise InputError(f"{self.name} is too large: the limits are {limits}")

    def _sample_axis(self, axes: list[int], time: Series | None) -> int:
        """Return the axis of the samples: by the dimensions' names, the time's length, or where the readings fall."""
        shape, names = self._values.shape, self._values.axis_names
        own = set(time.dimensions) if time and time.shape != shape else set()
        for fits in (
            lambda axis: names[axis] and (names[axis] in own or names[axis] == "time"),
            lambda axis: time and time.size == shape[axis],
            lambda axis: "scan" in names and names[axis] != "scan",
            lambda axis: self._values.fall(axis),
        ):
            if len(chosen := list(filter(fits, axes))) == 1:
                return chosen[0]
        return axes[-1]

    def _read_header(self, has_times: bool) -> tuple[dict[str, str], list[str]]:
        """Return what the lines beside a table state of these readings, and warnings of those that do not."""
        if self._group.lines is None:
            return {}, []
        options, values = self._options, self._values.read()
        if not (values := values[~np.isnan(values)][:_PROBED_SAMPLES]).size:
            column = self._group.label(self._values)
            raise InputError(f"{self.name}: {column} is empty; is {setting(self._role)} another one?")
        unit, hertz = options.frequency_unit or self._values.title.unit, 0.0
        if self._role == "frequency":
            hertz = float(np.median(values)) * in_hertz(self.name, unit)
        settled = [key for key, value in vars(options).items() if value is not None] + ["cadence"] * has_times
        return header_attributes(self.name, self._group.header, hertz, settled)

    def recordings(self, numbers: range) -> list[Recording]:
        """Read the scans of these consecutive `numbers`, counted from 0, with all that the file states about them."""
        names = [self.name if self.is_log else f"{self.name}, scan {number}" for number in numbers]
        attributes, raw, stated = self._values.attributes, self._rows(self._values, numbers), self._stated
        if raw.dtype.kind not in "fiu":
            raise InputError(f"{names[0]}: the {self._role} must hold real numbers")
        factor, is_whole = number_attribute(attributes, "scale_factor", 1.0), raw.dtype.kind in "iu"
        starts, shares_start = stated.values("start_time", numbers)
        own: dict[str, Iterable[Any]] = {
            "name": names,
            "values": [row * factor if factor != 1 else row for row in masked(raw, self._values)],
            "start": starts,
            "reference": [each or 0.0 for each in stated.quantities("reference_frequency", numbers)],
            "field": stated.quantities("magnetic_field", numbers, "T"),
            "is_averaged": stated.truths("is_averaged", numbers),
            "rounding_step": [each or 0.0 for each in stated.quantities("rounding_step", numbers)],
            "initial_frequency": stated.quantities("initial_frequency", numbers),
        }
        if time := self._time:
            own["times"] = [as_times(row, time) for row in unpacked(self._rows(time, numbers), time)]
        if self._stamps and (time or self._options.cadence):
            firsts = zip(starts, map(as_text, self._stamp_rows(numbers, slice(1))[:, 0]), strict=True)
            own["start"] = [start or self._start_from(stamp) for start, stamp in firsts]
        elif self._stamps:
            own["times"] = list(map(Times, self._stamp_rows(numbers, slice(None))))
        if second := self._second:
            rows = unpacked(self._rows(second, numbers), second)
            own["second"] = [SecondColumn(row, second.title.unit) for row in rows]
        common: dict[str, Any] = {
            "origin": self._origin,
            "role": self._role,
            "unit": self._values.title.unit,
            "times": None,
            "interval": self._interval,
            "shares_start": shares_start,
            "offset": number_attribute(attributes, "add_offset", 0.0),
            "resolution": abs(factor) if is_whole else number_attribute(attributes, "resolution", 0.0),
            "lines": self._group.lines,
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
