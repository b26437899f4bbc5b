"""One scan in a CSV file, as instruments and spreadsheets save it."""

import csv
import re
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from ..config.sky import utc
from ..errors import InputError
from ..files import FORMAT_VERSION, read_text, write_bytes
from .arrays import stated_reference
from .scan import Scan

MOST_BYTES = 2**29

_DELIMITERS = ("\t", ";", "|", ",", " ")
_MISSING = {"", "nan", "na", "n/a", "#n/a", "null", "none", "-", "--", "\u2013", "\u2014", "?"}
_COMMENT = ("#", "%", "//", "!")
_UNIT = r"[\s_]*(?:[\[(]\s*(?P<bracketed>[^\])]*?)\s*[\])]|(?:/|in\s|in_)?\s*(?P<bare>[^\s\[(]+))?"
_TITLES = (
    re.compile(rf"(?:elapsed[\s_]*)?(?:timestamp|time|t(?![a-z])){_UNIT}", re.IGNORECASE),
    re.compile(
        rf"(?:(?:precession|larmor)[\s_]*)?(?:frequency|freq\.?|(?:f|nu)(?![a-z]))(?:[\s_]*offset)?{_UNIT}",
        re.IGNORECASE,
    ),
)
_NOTE = re.compile(
    r"(reference[\s_]*frequency|start[\s_]*time)\s*(?:[\[(](.*?)[\])])?[\s\"]*[:=,;\t ][\s\"]*(.*)",
    re.IGNORECASE,
)


def read_table(path: Path) -> Scan:
    # Only numbers and ASCII titles are used, which all code pages spell alike.
    lines = [line.strip(" ") for line in read_text(path, MOST_BYTES)[0].split("\n")]
    first, delimiter, columns, units = _layout(path, lines)
    numbered = [
        (number, line)
        for number, line in enumerate(lines[first:], first + 1)
        if line.strip('\t;|," ') and not line.lstrip('"').startswith(_COMMENT)
    ]
    rows = [_cells(line, delimiter) for _, line in numbered]
    while rows and not any(re.match(r"[+-]?[.,]?\d", cell) for cell in rows[-1][: 1 + min(columns)]):
        rows.pop()  # a footer
    if rows and all(
        len(rows[0]) > column and re.fullmatch(r"[\[(]?[A-Za-zµμ/]+[\])]?", rows[0][column])
        for column in columns
    ):
        units = [rows[0][column].strip("[]()") for column in columns]
        rows, numbered = rows[1:], numbered[1:]
    if not rows:
        raise InputError(f"{path} holds no samples")
    widths = [len(row) for row in rows]
    if (widest := max(widths)) > len(
        _cells(lines[first - 1], delimiter) if units[2:] else rows[0]
    ) and delimiter == ",":
        number = numbered[widths.index(widest)][0]
        if any(rows[widths.index(widest)][len(_cells(lines[first - 1], delimiter)) :]):
            raise InputError(
                f"{path}, line {number}: more cells than titles; with decimal commas, separate by semicolons"
            )

    cells = [[row[column] if column < len(row) else "" for row in rows] for column in columns]
    numbers = [number for number, _ in numbered]
    reference, start = _notes(
        path, [line for n, line in enumerate(lines) if n < first or line.startswith(_COMMENT)]
    )
    if re.match(r"\d{4}-\d\d-\d\d", cells[0][0]):
        times, start = _clock_times(path, cells[0], numbers)
    else:
        times = _numbers(path, cells[0], numbers)
    return Scan.checked(
        str(path),
        times,
        _numbers(path, cells[1], numbers),
        (units[0] or "s", units[1] or "Hz"),
        reference,
        start,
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


def _layout(path: Path, lines: list[str]) -> tuple[int, str, list[int], list[str]]:
    """The first line of data, the delimiter, and the places and units of the two columns."""
    header = None
    for number, line in enumerate(lines[:1000]):
        for delimiter in _DELIMITERS:
            bare = line.lstrip("#%/! ")
            cells = _cells(re.sub(r"\s+(?=[\[(])", "", bare) if delimiter == " " else bare, delimiter)
            found = [
                [(i, m) for i, cell in enumerate(cells) if (m := title.fullmatch(cell))] for title in _TITLES
            ]
            if all(found) and (delimiter != " " or not re.search("[,;]", bare)):
                header = number, delimiter, found
                break
        if re.match(r"\W*\d[\d.,eE+-]*\W+\d", line) and header:
            break
    if header:
        number, delimiter, found = header
        columns = [_only(path, number, matches) for matches in found]
        return (
            number + 1,
            delimiter,
            [i for i, _ in columns],
            [m["bracketed"] or m["bare"] or "" for _, m in columns] + ["titled"],
        )
    for number, line in enumerate(lines[:1000]):
        for delimiter in _DELIMITERS:
            cells = [cell for cell in _cells(line, delimiter) if cell]
            if len(cells) == 2 and all(re.fullmatch(r"[+-]?[.,]?\d[\d.,eE+-]*", cell) for cell in cells):
                if not any(
                    len(_cells(above, delimiter)) == 2
                    and not above.startswith(_COMMENT)
                    and not _NOTE.search(above)
                    for above in lines[max(number - 1, 0) : number]
                ):
                    return number, delimiter, [0, 1], ["", ""]
                raise InputError(
                    f"{path}, line {number}: title the columns time and frequency, not {lines[number - 1][:60]!r}"
                )
    raise InputError(f"{path}: found no columns titled time and frequency")


def _only(path: Path, number: int, matches: list[tuple[int, re.Match[str]]]) -> tuple[int, re.Match[str]]:
    """A title such as frequency_error looks like one with a unit, so only known units count in a tie."""
    if len(matches) > 1:
        matches = [(i, m) for i, m in matches if re.fullmatch(r"|[kMGmuµμn]?(Hz|s)|rad/s", m["bare"] or "")]
    if len(matches) != 1:
        raise InputError(
            f"{path}, line {number + 1}: more than one column could be the time or the frequency"
        )
    return matches[0]


def _notes(path: Path, lines: list[str]) -> tuple[float, float | None]:
    reference, start = 0.0, None
    for note in filter(None, map(_NOTE.search, lines)):
        value = note[3].strip(' \t;|,"')
        if note[1].lower().startswith("start"):
            start = _clock_times(path, [value], [0])[1]
        else:
            # Spreadsheets put the value and its unit in cells of their own, perhaps with a decimal comma.
            value = re.sub(r'[\t;|,"]+\s*(?=[A-Za-z])', " ", value)
            reference = stated_reference(
                str(path), re.sub(r"^(\d+),(\d+)", r"\1.\2", f"{value} {note[2] or ''}")
            )
    return reference, start


def _clock_times(path: Path, cells: list[str], line_numbers: list[int]) -> tuple[np.ndarray, float]:
    moments = []
    for cell, number in zip(cells, line_numbers, strict=False):
        try:
            moments.append(utc(cell))
        except ValueError as error:
            raise InputError(f"{path}, {f'line {number}' if number else 'start_time'}: {error}") from None
    return np.array([(moment - moments[0]).total_seconds() for moment in moments]), moments[0].timestamp()


def _numbers(path: Path, cells: list[str], line_numbers: list[int]) -> np.ndarray:
    try:
        return np.array(cells, float)
    except ValueError:
        pass
    # The column as a whole says which mark is the decimal one: the last of two, or one that never repeats.
    both = next((cell for cell in cells if "," in cell and "." in cell), None)
    if both:
        decimal_comma = both.rfind(",") > both.rfind(".")
    else:
        decimal_comma = max(cell.count(",") for cell in cells) == 1 and not any("." in cell for cell in cells)
    grouping = re.compile(rf"(?<=\d)[ '’{'.' if decimal_comma else ','}](?=\d{{3}}(?!\d))")
    values = np.full(len(cells), np.nan)
    for place, cell in enumerate(cells):
        if cell.lower() not in _MISSING:
            plain = grouping.sub("", cell)
            try:
                values[place] = float(plain.replace(",", ".") if decimal_comma else plain)
            except ValueError:
                raise InputError(
                    f"{path}, line {line_numbers[place]}: {cell[:40]!r} is not a number"
                ) from None
    return values


def write_table(path: Path, scan: Scan) -> None:
    lines = [f"# hpdwind scan, format version {FORMAT_VERSION}"]
    if scan.start is not None:
        lines.append(f"# start_time: {datetime.fromtimestamp(scan.start, UTC).isoformat()}")
    lines.append("time [s],frequency [Hz]")
    lines += [
        f"{time!r},{value!r}"
        for time, value in zip(scan.times.tolist(), scan.frequencies.tolist(), strict=True)
    ]
    write_bytes(path, "\n".join([*lines, ""]).encode())
