"""The cells of a text table, and the numbers in them."""

import csv
import re
from pathlib import Path

import numpy as np

from ..arrays import Array
from ..errors import InputError

DELIMITERS = ("\t", ";", "|", ",", " ")
MISSING = {"", "nan", "na", "n/a", "#n/a", "nat", "null", "none", "-", "--", "\u2013", "\u2014", "?"}
NUMERIC = re.compile(r"[+-]?[.,]?[0-9]")

_OVER_RANGE = re.compile(r"[+-]?(over\w*|ovl?d?|ovf|ol|err(or)?|#(div/0|value|num)!|1\.#inf\d*|\*+)", re.I)


def cells_of(line: str, delimiter: str) -> list[str]:
    if delimiter == " " and '"' not in line:
        return line.split()
    if '"' not in line:
        return [part.strip() for part in line.split(delimiter)]
    try:
        return [part.strip() for part in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))]
    except csv.Error:  # a cell beyond its limit of size
        return [line]


def is_number(cell: str) -> bool:
    return bool(re.fullmatch(r"[+-]?[.,]?[0-9][0-9.,' ’]*([eE][+-]?[0-9]+)?", cell))


def numbers(path: Path, cells: dict[int, str]) -> Array:
    """`cells` are under their line numbers. A missing one gives NaN, and one that is over the range infinity."""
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
