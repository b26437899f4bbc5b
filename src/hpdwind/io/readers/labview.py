"""LabVIEW's text files (.lvm). Each segment has tagged lines, then titles that start with X_Value, then its rows."""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..column_names import ColumnName, best_column, reading_columns
from ..options import ReadOptions
from ..recording import Recording
from ..times import Times
from .table_layout import NUMERIC, TableLayout, parse_numbers
from .text_table import table_recordings

_TITLES = re.compile(r"(?m)^X_Value([\t,;])")


def is_labview(text: str) -> bool:
    """Return whether the text is a LabVIEW measurement file, whose line of titles starts with X_Value."""
    return bool(_TITLES.search(text[:100_000]))


def labview_recordings(path: Path, text: str, options: ReadOptions) -> Iterator[Recording]:
    """Yield the samples of a .lvm file, given as its `text`, with all its segments joined.

    Where the X column is blank, or starts again in each segment, the tag Delta_X gives the times.
    """
    lines = text.split("\n")
    first = next(number for number, line in enumerate(lines) if _TITLES.match(line))
    delimiter = lines[first][len("X_Value")]
    # The first segment's tags follow the file's own, and so replace them. A tag has one cell for each column.
    tags = {cells[0]: cells for cells in (line.split(delimiter) for line in lines[:first])}
    names = [name.strip() for name in lines[first].split(delimiter)]

    def tag(name: str, column: int) -> str:
        cells = tags.get(name, [])
        return next((cell.strip() for cell in [*cells[column : column + 1], *cells[1:]] if cell.strip()), "")

    units = [*tags.get("Y_Unit_Label", []), *[""] * len(names)]
    titles = [
        ColumnName.from_text(name, units[column].strip() if column else "")
        for column, name in enumerate(names)
    ]
    role, found = reading_columns(titles, options)
    channels = [column for column, name in enumerate(names) if name not in ("X_Value", "Comment", "")]
    if not found and len(channels) == 1 and not options.named_reading:
        role, found = "frequency", channels
    column = best_column(str(path), titles, found, role) if found else 1
    own = {role: str(column + 1)} if found else {}
    if not options.time:
        own["time"] = str(1 + max(place for place in range(column + 1) if names[place] == "X_Value"))

    rows = [
        line if NUMERIC.match(line.lstrip(delimiter)) or number <= first else ""
        for number, line in enumerate(lines)
    ]
    layout = TableLayout(first + 1, delimiter, [*titles, ColumnName.from_text("")], lines[first])
    for recording in table_recordings(path, "\n".join(rows), replace(options, **own), layout):  # type: ignore[arg-type]
        interval = parse_numbers(path, {first: tag("Delta_X", column)})[0]
        runs_on = (
            recording.times is not None and (recording.times.values[1:] > recording.times.values[:-1]).all()
        )
        yield replace(
            recording,
            times=recording.times if runs_on or options.time or np.isnan(interval) else None,
            interval=float(interval),
            start=Times(f"{tag('Date', column)} {tag('Time', column)}")
            if tag("Date", column) and tag("Time", column)
            else recording.start,
        )
