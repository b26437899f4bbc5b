"""LabVIEW's text files (.lvm). Each segment has tagged lines, then titles that start with X_Value, then its rows."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, repeat
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ..column_names import ColumnName, reading_columns
from ..header_lines import HeaderLine, parse_header_line
from ..series import DataFile, Deferred, Group, Reader, Unfinished
from ..text import guess_encoding
from ..times import Times, unix_time
from .table_layout import TableLayout
from .table_rows import Table, parse_numbers, text_lines

_TITLES = re.compile(r"(?m)(?:^|\r)X_Value([\t,;])", re.I)
_ROW = re.compile(r"[+-]?([.,]?[0-9]|nan\b|inf\b)", re.I)
_STAMP_STEP = 1.0  # s, to which LabVIEW may round the time at which a segment begins


class _Segment(NamedTuple):
    """One segment's columns as a `group`, the `times` of its rows and their `interval` in s, and its `start`."""

    group: Group
    times: Array
    interval: float
    start: str


def read(file: DataFile) -> list[Group]:
    """Return each run of segments that follow one another at one rate as a group."""
    runs: list[list[_Segment]] = []
    for segment in _segments(file):
        if runs and (times := _continued(file, runs[-1], segment)) is not None:
            runs[-1].append(segment._replace(times=times))
        elif runs and segment.start != runs[-1][-1].start:  # which is then that of its first row
            runs.append([segment._replace(times=segment.times - segment.times[0])])
        else:
            runs.append([segment])
    if not runs:
        raise Unfinished(f"{file.name} holds no samples")
    return [_joined(run, f"part {number}/" * (len(runs) > 1)) for number, run in enumerate(runs)]


def _segments(file: DataFile) -> Iterator[_Segment]:
    """Yield the segments that have rows. A tag holds until a later one of its name replaces it."""
    tags, own_tags, header = dict[str, str](), dict[str, list[str]](), list[HeaderLine]()
    table, delimiter = None, ""
    for number, line in enumerate(text_lines(file), 1):
        if titled := _TITLES.match(line):
            if table:
                yield _segment(file, table, header, own_tags)
            delimiter = titled[1]
            own_tags = {name: tag.split(delimiter) for name, tag in tags.items()}
            units = chain([""], own_tags.get("y_unit_label", [])[1:], repeat(""))
            names = map(str.strip, [*line.split(delimiter), ""])
            titles = list(map(ColumnName.from_text, names, map(str.strip, units)))
            table = Table(file.name, TableLayout(number, delimiter, titles, line))
        elif table is not None and _ROW.match(line.lstrip(delimiter)):
            table.add(number, line)
        else:
            tags[re.split(r"[\t,;]", line)[0].lower()] = line
            if table is None and (stated := parse_header_line(number, line.strip())):
                header.append(stated)
    if table:
        yield _segment(file, table, header, own_tags)


def _segment(file: DataFile, table: Table, header: list[HeaderLine], tags: dict[str, list[str]]) -> _Segment:
    """Return a segment with the `tags` of its readings, which have a cell for each column."""
    group = replace(table.finish(has_footer=False), header=header)
    names = [each.name.lower() for each in group.series]
    channels = [column for column, name in enumerate(names) if name not in ("x_value", "comment", "")]
    found = reading_columns(group.titles, file.options)[1]
    column = (found or channels or [0])[0]
    if not found and len(channels) == 1 and not file.options.named_reading:
        group.series[column] = replace(group.series[column], name="frequency")

    def tag(name: str) -> str:
        cells = [cell.strip() for cell in tags.get(name, [])]
        return next(filter(None, [*cells[column : column + 1], *cells[1:]]), "")

    interval = float(parse_numbers(file.name, [tag("delta_x")], [0])[0])
    own = max(place for place in range(column + 1) if names[place] == "x_value")
    times = group.series[own].read()
    if np.isnan(times).all():
        times = np.arange(len(times)) * interval
    group.series[own] = replace(group.series[own], attributes={"is_time": True})
    start = f"{tag('date')} {tag('time')}" if tag("date") and tag("time") else ""
    return _Segment(group, times, interval, start)


def _continued(file: DataFile, run: list[_Segment], segment: _Segment) -> Array | None:
    """Return the times of a `segment` on the clock of the `run` before it, or None if it begins another run.

    It does so if it has other channels or another rate, or comes after a pause that is longer than the run.
    """
    first, last, interval = run[0], run[-1], segment.interval
    if segment.group.titles != last.group.titles or not np.array_equal(
        interval, last.interval, equal_nan=True
    ):
        return None
    following, pause, agrees_with_x = last.times[-1] + interval, 0.0, True
    if segment.start != last.start:
        began, now = (unix_time(file.name, Times(each.start)) or 0 for each in (first, segment))
        pause = now - began - (following - first.times[0])
        agrees_with_x = abs(following + pause - segment.times[0]) < _STAMP_STEP
    if (segment.times[0] > last.times[-1] and agrees_with_x) or not interval > 0:
        return segment.times
    if abs(pause) < _STAMP_STEP and not re.search(r":\d\d[.,]\d*[1-9]", first.start + segment.start):
        pause = 0  # stamps in whole seconds cannot show a shorter one
    if not -interval / 2 < pause < following - first.times[0]:
        return None
    return np.asarray(segment.times - segment.times[0] + following + interval * round(pause / interval))


def _joined(run: list[_Segment], path: str) -> Group:
    """Return the segments of a `run` as one group."""
    series = []
    for parts in zip(*(segment.group.series for segment in run), strict=True):
        values = [each.data for each in parts]
        if "is_time" in parts[0].attributes:
            values = [each.times for each in run]
        unreadable = [each for each in values if isinstance(each, Deferred)]
        series.append(replace(parts[0], data=unreadable[0] if unreadable else np.concatenate(values)))
    lines = np.concatenate([np.asarray(segment.group.lines) for segment in run])
    attributes = {"start_time": run[0].start} if run[0].start else {}
    return Group(path, series, attributes, run[-1].group.unread, lines, run[0].group.header)


READER = Reader(
    "LabVIEW text", lambda head: bool(_TITLES.search(head.decode(guess_encoding(head), "replace"))), read
)
