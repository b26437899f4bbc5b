"""One scan in a CSV file, as instruments and spreadsheets save it."""

import csv
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..physics.scan import Scan
from ..text import read_text
from .recording import checked_scan, stated_reference, stated_time

MOST_BYTES = 2**29

_DELIMITERS = ("\t", ";", "|", ",", " ")
_MISSING = {"", "nan", "na", "n/a", "#n/a", "null", "none", "-", "--", "\u2013", "\u2014", "?"}
_COMMENT = ("#", "%", "//", "!")
_LONGEST_PREAMBLE = 1000  # lines
_NUMERIC = re.compile(r"[+-]?[.,]?\d")
_UNIT = r"[\s_]*(?:[\[(]\s*(?P<bracketed>[^\])]*?)\s*[\])]|(?:/|in\s|in_)?\s*(?P<bare>[^\s\[(]+))?"
_TIME = re.compile(rf"(?:elapsed[\s_]*)?(?:timestamp|time|t(?![a-z])){_UNIT}", re.I)
_FREQUENCY = re.compile(
    rf"(?:(?:precession|larmor)[\s_]*)?(?:frequency|freq\.?|(?:f|nu)(?![a-z]))(?:[\s_]*offset)?{_UNIT}", re.I
)
_KNOWN_UNIT = re.compile(r"|[kMGmuµμn]?(Hz|s)|rad/s|min|h")
_NOTE = re.compile(
    r"(reference[\s_]*frequency|start[\s_]*time)\s*(?:[\[(](.*?)[\])])?[\s\"]*[:=,;|\t ][\s\"]*(.*)", re.I
)


class _Layout(NamedTuple):
    """Where the data begin, how many titles they have, and the places and units of time and frequency."""

    first_line: int
    delimiter: str
    width: int
    columns: list[int]
    units: list[str]


def read_table(path: Path) -> Scan:
    # Only numbers and ASCII titles are used, which all code pages spell alike.
    lines = [line.strip(" ") for line in read_text(path, MOST_BYTES)[0].split("\n")]
    layout = _titled_layout(path, lines) or _untitled_layout(path, lines)
    rows, notes = {}, lines[: layout.first_line]
    for number, line in enumerate(lines[layout.first_line :], layout.first_line + 1):
        if line.lstrip('"').startswith(_COMMENT) and not line.upper().startswith("#N/A"):
            notes.append(line)
        elif any(cells := _cells(line, layout.delimiter)):
            rows[number] = cells + [""] * (layout.width - len(cells))
    while rows and not any(_NUMERIC.match(rows[next(reversed(rows))][column]) for column in layout.columns):
        notes.append(lines[rows.popitem()[0] - 1])  # a footer
    if not rows:
        raise InputError(f"{path} holds no samples")

    units, top = layout.units, [rows[min(rows)][column] for column in layout.columns]
    if all(re.fullmatch(r"[\[(]?[A-Za-zµμ/]+[\])]?", cell) and cell.lower() not in _MISSING for cell in top):
        units = [cell.strip("[]()") for cell in top]
        del rows[min(rows)]
    for number, cells in rows.items():
        if any(cells[layout.width :]):
            raise InputError(
                f"{path}, line {number}: more cells than titles; decimal commas need semicolons between cells"
            )

    reference, start = _stated_values(path, notes)
    stamps, values = ({number: cells[column] for number, cells in rows.items()} for column in layout.columns)
    if re.match(r"\d{4}-\d\d-\d\d", stamps[min(stamps)]):
        moments = [stated_time(f"{path}, line {number}", stamp) for number, stamp in stamps.items()]
        times, start = (
            np.array([(moment - moments[0]).total_seconds() for moment in moments]),
            moments[0].timestamp(),
        )
    else:
        times = _numbers(path, stamps)
    return checked_scan(
        str(path), times, _numbers(path, values), (units[0] or "s", units[1] or "Hz"), reference, start
    )


def _cells(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return line.replace('"', "").split()
    parts = (
        next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        if '"' in line
        else line.split(delimiter)
    )
    return [part.strip() for part in parts]


def _titled_layout(path: Path, lines: list[str]) -> _Layout | None:
    """From the last line before the numbers that names both columns."""
    layout = None
    for number, line in enumerate(lines[:_LONGEST_PREAMBLE], 1):
        if layout and _NUMERIC.match(line.lstrip('"\t;|, ')):
            break
        bare = line.lstrip("#%/! ")
        for delimiter in _DELIMITERS if not re.search("[,;]", bare) else _DELIMITERS[:-1]:
            cells = _cells(re.sub(r"\s+(?=[\[(])", "", bare) if delimiter == " " else bare, delimiter)
            matches = [
                {i: m for i, cell in enumerate(cells) if (m := title.fullmatch(cell))}
                for title in (_TIME, _FREQUENCY)
            ]
            if all(matches):
                columns = [_only(f"{path}, line {number}", found) for found in matches]
                titles = [found[column] for found, column in zip(matches, columns, strict=True)]
                layout = _Layout(
                    number,
                    delimiter,
                    len(cells),
                    columns,
                    [t["bracketed"] or t["bare"] or "" for t in titles],
                )
                break
    return layout


def _only(place: str, matches: dict[int, re.Match[str]]) -> int:
    """In a tie only known units count, which frequency_error and T [mK] lack. A bare T is then a temperature."""
    columns = list(matches)
    if len(columns) > 1:
        units = {i: title["bracketed"] or title["bare"] or "" for i, title in matches.items()}
        columns = [i for i in columns if _KNOWN_UNIT.fullmatch(units[i])]
    if len(columns) > 1:
        columns = [i for i in columns if matches[i].string != "T"]
    if len(columns) != 1:
        raise InputError(f"{place}: more than one column could be the time or the frequency")
    return columns[0]


def _untitled_layout(path: Path, lines: list[str]) -> _Layout:
    """Two columns of numbers are seconds and hertz, unless other titles stand above them."""
    for index, line in enumerate(lines[:_LONGEST_PREAMBLE]):
        for delimiter in _DELIMITERS:
            cells = _cells(line, delimiter)
            if len(cells) == 2 and all(re.fullmatch(r"[+-]?[.,]?\d[\d.,eE+-]*", cell) for cell in cells):
                above = lines[index - 1] if index else ""
                if (
                    len(_cells(above, delimiter)) == 2
                    and not above.startswith(_COMMENT)
                    and not _NOTE.search(above)
                ):
                    raise InputError(
                        f"{path}, line {index}: title the columns time and frequency, not {above[:60]!r}"
                    )
                return _Layout(index, delimiter, 2, [0, 1], ["", ""])
    raise InputError(f"{path}: found no columns titled time and frequency")


def _stated_values(path: Path, lines: list[str]) -> tuple[float, float | None]:
    reference, start = 0.0, None
    for note in filter(None, map(_NOTE.search, lines)):
        value = note[3].strip(' \t;|,"')
        if note[1].lower().startswith("start"):
            start = stated_time(f"{path}: start_time", value).timestamp()
        else:
            # Spreadsheets put the value and its unit in cells of their own, perhaps with a decimal comma.
            value = re.sub(r'[\t;|,"]+\s*(?=[A-Za-z])', " ", value)
            reference = stated_reference(
                str(path), re.sub(r"^(\d+),(\d+)", r"\1.\2", f"{value} {note[2] or ''}")
            )
    return reference, start


def _numbers(path: Path, cells: dict[int, str]) -> Array:
    """`cells` are under their line numbers."""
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
        if cell.lower() not in _MISSING:
            plain = grouping.sub("", cell)
            try:
                values[place] = float(plain.replace(",", ".") if decimal_comma else plain)
            except ValueError:
                raise InputError(f"{path}, line {number}: {cell[:40]!r} is not a number") from None
    return values
