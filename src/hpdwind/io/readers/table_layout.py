"""Where a text table's numbers begin, and what its columns are called."""

import csv
import re
from typing import NamedTuple

from ...errors import InputError
from .. import dates
from ..column_names import (
    ColumnName,
    is_unit,
    matching_columns,
    not_found_error,
    quote_names,
    reading_columns,
)
from ..header_lines import parse_header_line
from ..options import ROLES, ReadOptions, setting
from ..series import Unfinished

COMMENT = ("#", "%", "//", "!")
DELIMITERS = ("\t", ";", "|", ",", " ")
MISSING = {"", "nan", "na", "n/a", "#n/a", "nat", "null", "none", "-", "--", "\u2013", "\u2014", "?"}
NUMERIC = re.compile(r"[+-]?[.,]?[0-9]")

MAX_PREAMBLE_LINES = 1000
"""The rows must begin within so many lines."""

_MAX_LINE_LENGTH = 10_000
_LINES_ABOVE = 2  # a row of units may stand so far above the last line that reads as titles


class TableLayout(NamedTuple):
    """How a text table is laid out. `lines_before` its first row include the `header`, the line of titles, if any."""

    lines_before: int
    delimiter: str
    titles: list[ColumnName]
    header: str | None


def is_comment(line: str) -> bool:
    """Return whether a line starts with a comment mark. A spreadsheet's missing value #N/A is none."""
    return line.lstrip('"').startswith(COMMENT) and not line.upper().startswith("#N/A")


def detect_layout(name: str, lines: list[str], options: ReadOptions) -> TableLayout:
    """Return where the rows begin among the first `lines` of a file, what separates their cells, and the titles.

    Rows of units and of descriptions may stand between the titles and the numbers.
    """
    lines = [line if len(line) < _MAX_LINE_LENGTH else "" for line in lines]
    layout = _layout_from_titles(lines, options) or _layout_from_numbers(name, lines, options)
    titled, delimiter = layout.lines_before, layout.delimiter
    first = next((at for at in range(titled, len(lines)) if _is_a_row(lines[at], layout)), len(lines))
    candidates = [
        [cell.strip("[]()") for cell in split_cells(line.lstrip("#%! "), delimiter)]
        for line in lines[max(titled - 1 - _LINES_ABOVE, 0) : first]
        if layout.header and line != layout.header and not parse_header_line(0, line)
    ]
    units = max(candidates, key=lambda cells: _count_units(cells, layout), default=[])
    if _count_units(units, layout):
        pairs = zip(layout.titles, [*units, *[""] * len(layout.titles)], strict=False)
        titles = [
            ColumnName.from_text(old.text, "" if unit.lower() in MISSING else unit) for old, unit in pairs
        ]
        layout = layout._replace(titles=titles)
    return layout._replace(lines_before=first)


def _is_a_row(line: str, layout: TableLayout) -> bool:
    """Return whether a line holds a number or a date, or nothing but the word NaN."""
    cells = [] if is_comment(line) or parse_header_line(0, line) else split_row(line, layout)
    is_missing = {cell.lower() for cell in cells} - {""} in ({"nan"}, {"na"}, {"#n/a"})
    return is_missing or any(is_number(cell) or dates.looks_like_date(cell) for cell in cells)


def _count_units(cells: list[str], layout: TableLayout) -> int:
    """Return how many of a line's `cells` are units, or 0 if they do not line up with the titles."""
    is_aligned = len(cells) >= len(layout.titles) >= len(list(filter(None, cells)))
    return sum(map(is_unit, cells)) if is_aligned else 0


class _TitleLine(NamedTuple):
    """A line that could hold the table's titles, because one of its cells names the readings."""

    layout: TableLayout
    names_time: bool


def _layout_from_titles(lines: list[str], options: ReadOptions) -> TableLayout | None:
    """Return the layout that the last line of titles above the numbers gives, or None if there is no such line.

    A line that also names the time is preferred to a later one that does not.
    """
    # A column that is chosen by its number would match on any line, so only titles count here.
    numbered = [role for role in ROLES if (getattr(options, role) or "").isdecimal()]
    by_title = ReadOptions(**vars(options) | dict.fromkeys(numbered))
    best: _TitleLine | None = None
    for number, line in enumerate(lines, 1):
        if best and NUMERIC.match(line.lstrip('"\t;|, ')):
            if best.names_time or _fits(best.layout, line):
                break
            best = None  # the numbers do not fit it, so it was a sentence that mentions the frequency
        found = _read_as_titles(line, number, by_title)
        if found and (best is None or found.names_time or not best.names_time):
            best = found
    return best.layout if best else None


def _read_as_titles(line: str, number: int, options: ReadOptions) -> _TitleLine | None:
    """Return the line of this `number` as titles, split at the likeliest delimiter, or None if it holds none."""
    bare = line.lstrip("#%/! ")
    splits = []
    for delimiter in DELIMITERS:
        if delimiter == " " and re.search("[,;]", bare):
            continue
        # Among spaces, a unit in brackets belongs to the title before it.
        cells = split_cells(re.sub(r"\s+(?=[\[(])", "", bare) if delimiter == " " else bare, delimiter)
        titles = [ColumnName.from_text(cell) for cell in cells]
        readings = _readings(line, titles, options)
        if readings and not any(map(is_number, cells)):
            names_time = any(column != readings[0] for column in matching_columns(titles, "time", options))
            splits.append(_TitleLine(TableLayout(number, delimiter, titles, line), names_time))

    def preference(split: _TitleLine) -> tuple[bool, bool]:
        has_clear_delimiter = split.layout.delimiter != " " and len(split.layout.titles) > 1
        return split.names_time, has_clear_delimiter

    return max(splits, key=preference, default=None)


def _readings(line: str, titles: list[ColumnName], options: ReadOptions) -> list[int]:
    """Return the columns that could hold the readings. A comment of just "x y" names a plot's axes, and no lock-in."""
    role, found = reading_columns(titles, options)
    return [] if role == "x" and len(titles) == 2 and is_comment(line) and not options.x else found


def _fits(layout: TableLayout, line: str) -> bool:
    """Return whether a line of numbers could be a row below the titles of this layout."""
    return len(list(filter(None, split_cells(line, layout.delimiter)))) <= len(layout.titles) and (
        len(layout.titles) > 1
        or (is_number(line.strip('" ')) and not re.search(r"[ ].*[.,]|,.*\.\d*[,.]|\..*,", line))
    )


def _layout_from_numbers(name: str, lines: list[str], options: ReadOptions) -> TableLayout:
    """Return the layout that the first line of numbers gives, for a table whose titles were not recognised."""
    for index, line in enumerate(lines):
        following = next(
            (each for each in lines[index + 1 :] if each.strip("\t;|, ") and not is_comment(each)), line
        )
        for delimiter in sorted(DELIMITERS, key=lambda each: each not in line):
            rows = [
                split_cells(_join_date_and_time(each).rstrip(delimiter), delimiter)
                for each in (line, following)
            ]
            if is_comment(line) or not all(_is_data(row) and len(row) == len(rows[0]) for row in rows):
                continue
            above = split_cells(lines[index - 1].lstrip("#%/! "), delimiter) if index else []
            if len(above) == len(rows[0]) and all(above[1:]) and not parse_header_line(0, lines[index - 1]):
                titles = [ColumnName.from_text(cell) for cell in above]
                if _readings(lines[index - 1], titles, options) or (
                    titles and titles[0].unit in ("mjd", "jd")
                ):
                    return TableLayout(index, delimiter, titles, lines[index - 1])
                if len(above) > 1 and not is_comment(lines[index - 1]):
                    raise InputError(
                        f"{name}, line {index}: title the columns time and frequency, not {quote_names(above)}; "
                        f"or name them with {setting('time')} and {setting('frequency')}"
                    )
            # pandas numbers columns that have no names.
            is_numbered = len(rows[0]) > 1 and rows[0] == [str(place) for place in range(len(rows[0]))]
            return TableLayout(
                index + is_numbered, delimiter, [ColumnName.from_text("")] * len(rows[0]), None
            )
    error = not_found_error(name, "columns of numbers, and no column", [], "frequency", options)
    raise (
        Unfinished(f"{name} holds no samples")
        if all(not each or is_comment(each) for each in lines)
        else error
    )


def _join_date_and_time(line: str) -> str:
    """Put a T between an ISO date and its time of day, so that splitting at spaces keeps them in one cell."""
    return re.sub(r"(?<=\d{4}-\d\d-\d\d) (?=\d\d:)", "T", line)


def _is_data(cells: list[str]) -> bool:
    """Return whether the cells are all numbers or dates, with at least one number."""
    numeric = [is_number(cell) and " " not in cell for cell in cells]
    return any(numeric) and all(
        fits or (dates.looks_like_date(cell) and not cell[0].isalpha())
        for fits, cell in zip(numeric, cells, strict=True)
    )


def split_row(line: str, layout: TableLayout) -> list[str]:
    """Return the cells of a row, padded with empty ones to the number of titles. A date and its time stay one."""
    cells = split_cells(line, layout.delimiter)
    if layout.delimiter == " " and len(cells) > len(layout.titles):
        cells = split_cells(_join_date_and_time(line), " ")
    return cells + [""] * (len(layout.titles) - len(cells))


def split_cells(line: str, delimiter: str) -> list[str]:
    """Return the cells of a line, trimmed and unquoted. A space as the delimiter stands for any run of blanks."""
    if delimiter == " " and '"' not in line:
        return line.split()
    if '"' not in line:
        return [part.strip() for part in line.split(delimiter)]
    try:
        return [part.strip() for part in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))]
    except csv.Error:  # a cell beyond its limit of size
        return [line]


def is_number(cell: str) -> bool:
    """Return whether a cell looks like a number, with any decimal mark and any separator of thousands."""
    return bool(re.fullmatch(r"[+-]?[.,]?[0-9][0-9.,' ’]*([eE][+-]?[0-9]+)?", cell))
