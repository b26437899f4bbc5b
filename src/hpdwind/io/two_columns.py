"""Files of two columns of numbers, as people and instruments save them."""

import re
from pathlib import Path
from typing import NamedTuple

from ..errors import InputError
from .text import read_text

MAX_BYTES = 16 * 2**20

_COMMENT = re.compile(r"#(?!N/A|[A-Z/0]{3,5}[!?])|^\s*(%|//|!)")  # but not a spreadsheet's #N/A or #DIV/0!
_SEPARATOR = re.compile(r"\s*[;|]\s*|,?\s+")  # a comma alone separates only where nothing else does
_STARTS_A_NUMBER = re.compile(r"[+-]?[.,]?\d")


class TwoColumns(NamedTuple):
    """A parsed file: its `rows` of two numbers, keyed by line number, and the lines of `titles` above them."""

    rows: dict[int, tuple[float, float]]
    titles: list[str]


def column_text(path: Path) -> str:
    """Return the text of a file of two columns, in any common encoding. One of over `MAX_BYTES` is refused."""
    return read_text(path, MAX_BYTES)[0]


def parse_columns(path: Path, text: str, expected: str) -> TwoColumns:
    """Return the rows of two numbers in a file's `text`. Text above and below them is passed over.

    A broken row, or fewer than two rows, raises an InputError. Its message names the `path`, and says that a row
    should hold what is `expected`, like "a mass and a coupling".
    """
    lines = text.split("\n")
    contents = [_COMMENT.split(line)[0].replace('"', "").strip(" \t;,|") for line in lines]
    rows = {number: row for number, content in enumerate(contents, 1) if (row := _pair(content))}
    if len(rows) < 2:
        numeric = [number for number, content in enumerate(contents, 1) if _STARTS_A_NUMBER.match(content)]
        if len(numeric) < 2:
            raise InputError(f"{path} holds fewer than two points")
    first, last = min(rows, default=len(lines)), max(rows, default=0)
    for number, content in enumerate(contents, 1):
        # A title may start with a date, but a row that is merely broken holds nothing but numbers.
        if not content or number in rows:
            continue
        is_half_a_row = number in (first - 1, last + 1) and _is_half_a_row(content)
        if (
            first < number < last
            or is_half_a_row
            or (re.fullmatch(r"[\d\s.,;|eE+-]+", content) and not _is_date(content))
        ):
            raise InputError(f"{path}, line {number}: expected {expected}, not {content[:60]!r}")
    if len(rows) < 2:
        raise InputError(f"{path}: expected {expected} on each line")
    return TwoColumns(rows, [line for line in lines[: first - 1] if line.strip(" \t;,|")])


def _is_date(content: str) -> bool:
    return bool(re.fullmatch(r"\d{4}-\d\d-\d\d|\d\d?\.\d\d?\.\d{4}", content))


def _is_half_a_row(content: str) -> bool:
    """Return whether a line is a row with one of its two numbers spoilt, and not a title like `name: value`."""
    halves = r"\d[eE]-\d+$|^[\d.,eE+-]+[\s,;|]+(n/a|#.*)$"
    return bool(re.search(halves, content, re.I)) and not re.search("[:=]", content)


def _pair(content: str) -> tuple[float, float] | None:
    """Return the two numbers of a line, or None if it holds anything else."""
    cells = _SEPARATOR.split(content)
    cells = cells if len(cells) > 1 else content.split(",")
    try:
        first, second = (float(cell.replace(",", ".")) for cell in cells)
    except ValueError:
        return None
    return first, second
