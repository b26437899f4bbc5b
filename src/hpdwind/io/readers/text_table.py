"""Scans in a text table, as instruments and spreadsheets save them."""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...errors import InputError
from .. import dates
from ..column_names import best_column, matching_columns, not_found_error, reading_columns, second_column
from ..options import ReadOptions, setting
from ..recording import Recording, SecondColumn, parse_stated_quantity, parse_stated_truth
from ..times import Times, unix_time
from .table_layout import (
    MISSING,
    NOTE,
    NUMERIC,
    TableLayout,
    detect_layout,
    is_comment,
    is_number,
    parse_numbers,
    split_row,
)

Rows = dict[int, list[str]]
"""The cells of each row, under its line number."""

_CUT_SHORT = 2  # characters that a last line without an end may lack, beside the shortest of the ten before


class _Columns(NamedTuple):
    """The indices of the readings, of the time as numbers, and of the `stamps`, which give a date and time as text.

    `second` is the role and the index of the Y or the amplitude that goes with the readings.
    """

    role: str
    values: int
    second: tuple[str, int | None]
    time: int | None
    stamps: list[int]


def table_recordings(
    path: Path, text: str, options: ReadOptions, layout: TableLayout | None = None
) -> Iterator[Recording]:
    """Yield the series of samples in a table, given as its `text`. The `layout` is detected unless it is given.

    A new series begins wherever a comment between the rows states a start time or a reference frequency.
    """
    lines = [line.strip(" ") for line in text.split("\n")]
    layout = layout or detect_layout(path, lines, options)
    sections = _sections(lines, layout)
    if not sections[0][1]:
        raise InputError(f"{path} holds no samples")
    columns, stated = _columns(path, layout, sections[0][1], options), dict[str, Any]()
    for number, (notes, rows) in enumerate(sections):
        stated = {
            key: value for key, value in stated.items() if key not in ("start", "initial_frequency")
        } | _stated_values(path, notes)
        reader_warnings = _drop_cut_line(path, rows, columns, len(lines))
        recording = replace(_recording(path, layout, columns, rows, options), reader_warnings=reader_warnings)
        stated |= {"start": stated.get("start") or recording.start}
        yield replace(recording, name=f"{path}, part {number}" if len(sections) > 1 else str(path), **stated)


def _sections(lines: list[str], layout: TableLayout) -> list[tuple[list[str], Rows]]:
    """Return the comment lines and the rows of each series in the table."""
    sections: list[tuple[list[str], Rows]] = [(lines[: layout.lines_before], {})]
    for number, line in enumerate(lines[layout.lines_before :], layout.lines_before + 1):
        notes, rows = sections[-1]
        if line[:1].isdigit() or not (is_comment(line) or line == layout.header or NOTE.search(line[:200])):
            cells = split_row(line, layout)
            if any(cell.lower() not in MISSING for cell in cells):
                rows[number] = cells
        elif rows and (note := NOTE.search(line[:200])) and note["key"].lower().startswith(("start", "ref")):
            sections.append(([line], {}))
        else:
            notes.append(line)
    for notes, rows in sections:
        numeric = [bool(NUMERIC.match(cell)) for cell in next(iter(rows.values()), [])]
        while rows and _is_footer(rows[next(reversed(rows))], numeric):
            notes.append(lines[rows.popitem()[0] - 1])
    if len(sections) > 1 and not sections[-1][1]:
        footer = sections.pop()[0]
        sections[-1][0].extend(footer)
    return [section for section in sections if section[1]] or sections[:1]


def _is_footer(cells: list[str], numeric: list[bool]) -> bool:
    """Return whether a last row is text: it lacks all the first row's numbers, or has a word for the first."""
    matches = [bool(NUMERIC.match(cell)) and usual for cell, usual in zip(cells, numeric, strict=False)]
    return not any(matches) or (numeric[0] and not matches[0] and cells[0].lower() not in MISSING)


def _columns(path: Path, layout: TableLayout, rows: Rows, options: ReadOptions) -> _Columns:
    """Choose the columns of the readings and of their times, from the titles and the first row."""
    titles, place = layout.titles, f"{path}, line {layout.lines_before}"
    known_titles = titles if layout.header else []
    dated = [column for column, cell in enumerate(next(iter(rows.values()))) if dates.looks_like_date(cell)]
    role, found = reading_columns(titles, options)
    # Without a title, the last column is the frequency if at most the time stands before it.
    only_time_before = len(titles) <= 2 or dated == list(range(len(titles) - 1))
    if not found and not options.named_reading and only_time_before:
        role, found = "frequency", [len(titles) - 1]
    if not found:
        raise not_found_error(
            f"{path}, with its {len(titles)} columns,", "column", known_titles, role, options
        )
    values = best_column(place, titles, found, role)
    second = second_column(place, "column", titles, role, options)

    times = [
        column for column in matching_columns(titles, "time", options) if column not in (values, second[1])
    ]
    if options.time and not times:
        raise not_found_error(str(path), "column", known_titles, "time", options)
    if not times and not titles[0].text:
        is_plain_pair = not layout.header and (len(titles), values) == (2, 1) and second[1] is None
        times = [0] if is_plain_pair else [column for column in dated if column < values]
    stamps = times if options.date_format and len(times) == 1 else sorted(set(times) & set(dated))
    numeric = [column for column in times if column not in stamps]
    if stamps:  # a spreadsheet may have turned the date into a count of days, which is no time of its own
        numeric = [column for column in numeric if titles[column].words != ("date",)]
    time = best_column(place, titles, numeric, "time") if numeric and not options.cadence else None
    return _Columns(role, values, second, time, stamps[:2])


def _drop_cut_line(path: Path, rows: Rows, columns: _Columns, last: int) -> tuple[str, ...]:
    """Remove the file's `last` line from the rows if its writer stopped within it, and return the warning.

    Such a line has no line end, and its reading is no number or is clearly shorter than those before it.
    """
    if last not in rows or len(rows) < 2:
        return ()
    column = max(columns.values, columns.second[1] or 0) if columns.role == "x" else columns.values
    cell = rows[last][column]
    before = [len(rows[line][column]) for line in range(last - 10, last) if line in rows]
    if is_number(cell) and len(cell) >= min(before, default=0) - _CUT_SHORT:
        return ()
    del rows[last]
    return (f"{path}, line {last}: the last line is cut short, and is left out",)


def _recording(
    path: Path, layout: TableLayout, columns: _Columns, rows: Rows, options: ReadOptions
) -> Recording:
    """Parse the chosen columns of the rows."""
    titles = layout.titles
    for number, cells in rows.items():
        if len(cells) > len(titles) and any(cells[len(titles) :]):
            raise InputError(
                f"{path}, line {number}: more cells than titles; decimal commas need semicolons between cells"
            )

    def column(place: int) -> Any:
        return parse_numbers(path, {number: cells[place] for number, cells in rows.items()})

    def title(place: int) -> str:
        return f"column {place + 1}" + (f" ({titles[place].text})" if titles[place].text else "")

    values, origin = column(columns.values), f"the {columns.role} is {title(columns.values)}"
    if np.isnan(values).all():
        raise InputError(f"{path}: {title(columns.values)} is empty; is {setting(columns.role)} another one?")
    second, (role, place) = None, columns.second
    try:
        if place is not None:
            second = SecondColumn(column(place), titles[place].unit)
            origin += f", the {role} {title(place)}"
    except InputError:  # an amplitude that nobody asked for must not stop the search
        if role == "y" or options.amplitude:
            raise
    stamps = [
        ""
        if any(cells[place].lower() in MISSING for place in columns.stamps)
        else " ".join(cells[place] for place in columns.stamps)
        for cells in (rows.values() if columns.stamps else ())
    ]
    times = start = None
    if columns.time is not None and not np.isnan(seconds := column(columns.time)).all():
        times, origin = (
            Times(seconds, titles[columns.time].unit),
            f"{origin}, and the time {title(columns.time)}",
        )
    elif stamps and not options.cadence:
        times, origin = (
            Times(np.array(stamps, object)),
            f"{origin}, and the time {' with '.join(map(title, columns.stamps))}",
        )
    if stamps and (times is None or columns.time is not None):
        start = _start_from(stamps[0], options)
    return Recording(
        str(path),
        origin,
        columns.role,
        values,
        titles[columns.values].unit,
        times,
        start=start,
        lines=np.array(list(rows)),
        second=second,
    )


def _start_from(stamp: str, options: ReadOptions) -> Times | None:
    """Return the start from a stamp whose column does not give the times, if it has a time of day and can be read."""
    if ":" not in stamp and not options.date_format:
        return None
    try:
        return Times(unix_time("", Times(stamp), options.date_format) or np.nan, "seconds since 1970-01-01")
    except InputError:
        return None


def _stated_values(path: Path, lines: list[str]) -> dict[str, Any]:
    """Return what lines like "# start_time: ..." state, under the names of the fields of `Recording`."""
    stated: dict[str, Any] = {}
    for note in filter(None, (NOTE.search(line[:200]) for line in lines)):
        key, value = note["key"].lower(), note["value"].strip(' \t;|,"')
        if key.startswith("start"):
            stated["start"] = Times(re.sub(r'[\t;|"]+|,(?=\d\d?:)', " ", value), note["unit"] or "")
            continue
        if key == "is_averaged":
            stated[key] = parse_stated_truth(str(path), key, value)
            continue
        # Spreadsheets put the value and its unit in cells of their own, perhaps with a decimal comma.
        value = re.sub(r'[\t;|,"]+\s*(?=[A-Za-z])', " ", value)
        value = re.sub(r"^(\d+),(\d+)", r"\1.\2", f"{value} {note['unit'] or ''}")
        if key.startswith("reference"):
            stated["reference"] = parse_stated_quantity(str(path), "reference_frequency", value, "Hz")
            continue
        if key == "rounding_step" or key.startswith("initial"):
            key = key if key == "rounding_step" else "initial_frequency"
            stated[key] = parse_stated_quantity(str(path), key, value, "Hz")
            continue
        try:
            if key.startswith(("magnetic", "b")):
                stated["field"] = parse_stated_quantity(str(path), key, value, "T")
            elif rate := parse_stated_quantity(str(path), key, value, "Hz"):
                stated["interval"] = 1 / rate
        except InputError:  # these words also turn up in plain sentences
            continue
    return stated
