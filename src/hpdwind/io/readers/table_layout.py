"""Where a text table's numbers begin, and what its columns are called."""

import csv
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...errors import InputError
from .. import dates
from ..column_names import ColumnName, matching_columns, not_found_error, quote_titles, reading_columns
from ..options import ROLES, ReadOptions, setting

COMMENT = ("#", "%", "//", "!")
NOTE = re.compile(
    r"(?P<key>reference[\s_]*frequency|start[\s_]*time|magnetic[\s_]*field|\bB_?0\b|cadence|sampl(?:e|ing)[\s_]*rate"
    r"|initial[\s_]*frequency|\bis_averaged|\brounding_step)"
    r"\s*(?:[\[(](?P<unit>[^\])]*)[\])])?[\s\"]*[:=,;|\t ][\s\"]*(?P<value>.*)",
    re.I,
)
_MAX_PREAMBLE_LINES, _MAX_LINE_LENGTH = 1000, 10_000
_UNIT_CELL = re.compile(r"[\[(]?[A-Za-zµμ°/]*[\])]?")


class TableLayout(NamedTuple):
    """How a text table is laid out. `lines_before` its first row include the `header`, the line of titles, if any."""

    lines_before: int
    delimiter: str
    titles: list[ColumnName]
    header: str | None


def is_comment(line: str) -> bool:
    """Return whether a line starts with a comment mark. A spreadsheet's missing value #N/A is none."""
    return line.lstrip('"').startswith(COMMENT) and not line.upper().startswith("#N/A")


def detect_layout(path: Path, lines: list[str], options: ReadOptions) -> TableLayout:
    """Return where the rows begin among a file's `lines`, what separates their cells, and the titles and units."""
    preamble = [line if len(line) < _MAX_LINE_LENGTH else "" for line in lines[:_MAX_PREAMBLE_LINES]]
    layout = _layout_from_titles(preamble, options) or _layout_from_numbers(path, preamble, options)
    # A row of units may follow the titles.
    for number, line in enumerate(lines[layout.lines_before : _MAX_PREAMBLE_LINES], layout.lines_before + 1):
        cells = split_cells(line.lstrip("#%! "), layout.delimiter)
        if any(cells):
            units = [cell for cell in cells if cell.lower() not in MISSING]
            is_time_unit_alone = units == cells[:1] and len(cells) == len(layout.titles) > 2
            if (
                (len(units) < min(len(layout.titles), 2) and not is_time_unit_alone)
                or not all(map(_UNIT_CELL.fullmatch, cells))
                or is_comment(line)
            ):
                break
            pairs = zip(layout.titles, [*cells, *[""] * len(layout.titles)], strict=False)
            return layout._replace(
                lines_before=number,
                titles=[ColumnName.from_text(old.text, cell.strip("[]()")) for old, cell in pairs],
            )
    return layout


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


def _layout_from_numbers(path: Path, lines: list[str], options: ReadOptions) -> TableLayout:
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
            if len(above) == len(rows[0]) and all(above[1:]) and not NOTE.search(lines[index - 1]):
                titles = [ColumnName.from_text(cell) for cell in above]
                if _readings(lines[index - 1], titles, options) or (
                    titles and titles[0].unit in ("mjd", "jd")
                ):
                    return TableLayout(index, delimiter, titles, lines[index - 1])
                if len(above) > 1 and not is_comment(lines[index - 1]):
                    raise InputError(
                        f"{path}, line {index}: title the columns time and frequency, not {quote_titles(titles)}; "
                        f"or name them with {setting('time')} and {setting('frequency')}"
                    )
            # pandas numbers columns that have no names.
            is_numbered = len(rows[0]) > 1 and rows[0] == [str(place) for place in range(len(rows[0]))]
            return TableLayout(
                index + is_numbered, delimiter, [ColumnName.from_text("")] * len(rows[0]), None
            )
    raise not_found_error(str(path), "columns of numbers, and no column", [], "frequency", options)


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


DELIMITERS = ("\t", ";", "|", ",", " ")
MISSING = {"", "nan", "na", "n/a", "#n/a", "nat", "null", "none", "-", "--", "\u2013", "\u2014", "?"}
NUMERIC = re.compile(r"[+-]?[.,]?[0-9]")

_OVER_RANGE = re.compile(r"[+-]?(over\w*|ovl?d?|ovf|ol|err(or)?|#(div/0|value|num)!|1\.#inf\d*|\*+)", re.I)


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


def parse_numbers(path: Path, cells: dict[int, str]) -> Array:
    """Return the numbers of one column, whose `cells` are keyed by their line numbers.

    A missing value gives NaN, and an instrument's word for "over the range" gives infinity. Any other text raises an
    InputError that names its line.
    """
    try:
        return np.array(list(cells.values()), float)
    except ValueError:
        pass
    # The column as a whole says which mark is the decimal one: the last of two, or one that never repeats.
    if both := next((cell for cell in cells.values() if "," in cell and "." in cell), None):
        decimal_comma = both.rfind(",") > both.rfind(".")
    else:
        decimal_comma = max(cell.count(",") for cell in cells.values()) == 1 and "." not in "".join(
            cells.values()
        )
    grouping = re.compile(rf"(?<=\d)[ '’{'.' if decimal_comma else ','}](?=\d{{3}}(?!\d))")
    values = np.full(len(cells), np.nan)
    for place, (number, cell) in enumerate(cells.items()):
        if cell.lower() not in MISSING:
            plain = grouping.sub("", cell)
            try:
                values[place] = float(plain.replace(",", ".") if decimal_comma else plain)
            except ValueError:
                if not _OVER_RANGE.fullmatch(cell):
                    raise InputError(f"{path}, line {number}: {cell[:40]!r} is not a number") from None
                values[place] = np.inf
    return values
