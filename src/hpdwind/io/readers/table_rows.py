"""The lines of a text file, and the columns that its rows make. Rows are parsed in blocks, to spare the memory."""

import re
from array import array
from collections.abc import Collection, Iterator
from functools import partial

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ..recording import MAX_RECORDED_SAMPLES
from ..series import DataFile, Deferred, Group, Series
from ..text import HEAD_BYTES, guess_encoding, plain_text, read_bytes
from .table_layout import MISSING, NUMERIC, TableLayout, is_number, split_row

MAX_TEXT_BYTES = 2**29
"""The largest size of a text file, and of whatever a gzip file unpacks to."""

_MAX_LINE = 2**20  # characters, after which a line is broken
_BLOCK_CELLS = 20_000  # that are parsed at a time
_LAST_ROWS = 100  # that wait, since they may be a footer
_CUT_SHORT = 2  # characters that a last line may lack of the shortest line before it
_COMPARED_ROWS = 10  # among which that shortest line is sought
_NO_TEXT = "is neither text nor NetCDF, HDF5, MATLAB, .npz or TDMS, or else its start is damaged"
_OVER_RANGE = re.compile(r"[+-]?(over\w*|ovl?d?|ovf|ol|err(or)?|#(div/0|value|num)!|1\.#inf\d*|\*+)", re.I)


def text_lines(file: DataFile) -> Iterator[str]:
    """Yield the lines of a text file, each with its line end if it has one. Zero bytes may only follow them all."""
    if file.path.stat().st_size > MAX_TEXT_BYTES:
        raise InputError(f"{file.name} is too large: the limit is {MAX_TEXT_BYTES // 2**20} MiB")
    # Only numbers and ASCII titles are used, which all code pages spell alike.
    encoding, hole = guess_encoding(read_bytes(file.path, HEAD_BYTES, whole=False)), 0
    with file.path.open(encoding=encoding, errors="replace") as stream:
        for number, line in enumerate(iter(partial(stream.readline, _MAX_LINE), ""), 1):
            if hole or "\0" in line:
                line, _, rest = ("", "", line) if hole else line.partition("\0")
                hole = hole or number
                if rest.strip("\0\n"):
                    damage = f"is damaged at line {hole}, which holds zero bytes"
                    raise InputError(f"{file.name} {damage if hole > 1 else _NO_TEXT}")
            yield line if line.isascii() else plain_text(line)


class Table:
    """The columns of a run of rows with this `layout`, in the file `name`. Those that are `dated` stay text."""

    def __init__(self, name: str, layout: TableLayout, dated: Collection[int] = ()) -> None:
        self._name, self._layout, self._dated = name, layout, dated
        self._lines, self._rows, self._numeric = array("i"), list[list[str]](), list[bool]()
        self._numbers = [array("d") for _ in layout.titles]
        self._stamps: dict[int, list[Array]] = {column: [] for column in dated}
        self._errors: dict[int, str] = {}
        self._is_ended = True

    def __len__(self) -> int:
        return len(self._lines)

    def add(self, number: int, line: str) -> None:
        """Add the `line` of this `number` as a row, unless it is blank. A row of NaN keeps its place."""
        cells = split_row(line.strip(" \n\x1a"), self._layout)
        if not any(cells) and line != '""\n':  # which is how pandas writes a NaN in a lone column
            return
        self._lines.append(number)
        self._rows.append(cells)
        if not any(self._numeric):
            self._numeric = [bool(NUMERIC.match(cell)) for cell in cells]
        self._is_ended = line.endswith("\n")
        if (len(self._rows) - _LAST_ROWS) * len(cells) > _BLOCK_CELLS:
            self._parse(len(self._rows) - _LAST_ROWS)

    def finish(self, has_footer: bool = True) -> Group:
        """Return the columns as a group, without any footer, and without a last line that its writer stopped in."""
        unread = []
        if not self._is_ended and len(self._rows) > 1 and self._is_cut_short():
            unread.append(f"line {self._lines.pop()}: the last line is cut short, and is left out")
            self._rows.pop()
        while has_footer and self._rows and self._is_footer(self._rows[-1]):
            del self._rows[-1], self._lines[-1]
        self._parse(len(self._rows))
        titles = enumerate(self._layout.titles)
        series = [Series(title.text, self._column(place), {"units": title.unit}) for place, title in titles]
        return Group("", series, unread=unread, lines=np.frombuffer(self._lines, np.intc))

    def _column(self, place: int) -> Array | Deferred:
        if place in self._errors:
            return Deferred.refusing((len(self),), self._errors[place])
        if place in self._dated:
            return np.concatenate(self._stamps.pop(place))
        return np.frombuffer(self._numbers[place])

    def _is_footer(self, cells: list[str]) -> bool:
        """Return whether a last row is text: it lacks all the first row's numbers, or has a word for the first."""
        usual = self._numeric
        matches = [bool(NUMERIC.match(cell)) and each for cell, each in zip(cells, usual, strict=False)]
        return not any(matches) or (usual[0] and not matches[0] and cells[0].lower() not in MISSING)

    def _is_cut_short(self) -> bool:
        """Return whether the last number of the last row is missing, spoilt, or clearly shorter than those before."""
        if self._is_footer(self._rows[-1]):
            return False
        column = int(np.flatnonzero(self._numeric)[-1])
        *before, cell = (row[column] for row in self._rows[-1 - _COMPARED_ROWS :])
        is_spoilt = not is_number(cell) and is_number(before[-1])
        return is_spoilt or len(cell) < min(map(len, before)) - _CUT_SHORT

    def _parse(self, count: int) -> None:
        """Turn the first `count` rows that are waiting into numbers."""
        if len(self) > MAX_RECORDED_SAMPLES:
            raise InputError(f"{self._name} is too large: the limit is {MAX_RECORDED_SAMPLES:,} rows")
        rows, width = self._rows[:count], len(self._numbers)
        lines = self._lines[len(self) - len(self._rows) :]
        del self._rows[:count]
        for number, cells in zip(lines, rows, strict=False):
            if len(cells) > width and any(cells[width:]):
                raise InputError(
                    f"{self._name}, line {number}: more cells than titles; decimal commas need semicolons between cells"
                )
        for place in set(range(width)) - set(self._errors):
            cells = [row[place] for row in rows]
            try:
                if place in self._dated:
                    stamps = [b"" if cell.lower() in MISSING else cell.encode() for cell in cells]
                    self._stamps[place].append(np.array(stamps, bytes))
                else:
                    self._numbers[place].frombytes(parse_numbers(self._name, cells, lines).tobytes())
            except InputError as error:  # which matters only if the column is used
                self._errors[place] = str(error)


def parse_numbers(name: str, cells: list[str], lines: Collection[int]) -> Array:
    """Return the numbers in the `cells` of one column, which stand on these `lines` of the file `name`.

    A missing value gives NaN, and an instrument's word for "over the range" gives infinity. Any other text raises an
    InputError that names its line.
    """
    try:
        return np.array(cells, float)
    except ValueError:
        pass
    # The cells together say which mark is the decimal one: the last of two, or one that never repeats.
    if both := next((cell for cell in cells if "," in cell and "." in cell), None):
        decimal_comma = both.rfind(",") > both.rfind(".")
    else:
        decimal_comma = max(cell.count(",") for cell in cells) == 1 and "." not in "".join(cells)
    grouping = re.compile(rf"(?<=\d)[ '’{'.' if decimal_comma else ','}](?=\d{{3}}(?!\d))")
    values = np.full(len(cells), np.nan)
    for place, (number, cell) in enumerate(zip(lines, cells, strict=False)):
        if cell.lower() not in MISSING:
            plain = grouping.sub("", cell)
            try:
                values[place] = float(plain.replace(",", ".") if decimal_comma else plain)
            except ValueError:
                if not _OVER_RANGE.fullmatch(cell):
                    raise InputError(f"{name}, line {number}: {cell[:40]!r} is not a number") from None
                values[place] = np.inf
    return values
