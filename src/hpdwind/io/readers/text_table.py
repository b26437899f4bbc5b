"""A table of text, as instruments and spreadsheets save it."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, islice

from .. import dates
from ..column_names import ColumnName, matching_columns, reading_columns
from ..header_lines import HeaderLine, parse_header_line
from ..options import ReadOptions
from ..series import DataFile, Group, Reader, Unfinished
from .table_layout import MAX_PREAMBLE_LINES, NUMERIC, TableLayout, detect_layout, is_comment, split_row
from .table_rows import Table, text_lines

_OF_ONE_PART = ("start_time", "initial_frequency")  # all other lines of a header hold for later parts too
_BEFORE_A_CELL = '"\t;|, '


def read(file: DataFile) -> list[Group]:
    """Return the parts of a table as groups. Most tables have one."""
    if not (groups := [group for group in _parts(file) if group.series[0].size]):
        raise Unfinished(f"{file.name} holds no samples")
    for number, group in enumerate(groups if len(groups) > 1 else ()):
        group.path = f"part {number}/"
    return groups


def _parts(file: DataFile) -> Iterator[Group]:
    """Yield the parts of a table. A new one begins where a line among the rows states a start or a reference."""
    lines = text_lines(file)
    head = list(islice(lines, MAX_PREAMBLE_LINES))
    bare = [line.strip(" \n\x1a") for line in head]
    layout = detect_layout(file.name, bare, file.options)
    layout, dated = _with_usual_titles(layout, bare[layout.lines_before :], file.options)
    table, header, following = Table(file.name, layout, dated), list[HeaderLine](), list[HeaderLine]()
    for number, line in enumerate(chain(head, lines), 1):
        if number <= layout.lines_before or not line[:1].isdigit():
            text = line.strip(" \n")
            if stated := parse_header_line(number, text):
                is_of_next = following or (table and _begins_a_part(stated, header))
                (following if is_of_next else header).append(stated)
            if stated or number <= layout.lines_before or is_comment(text) or text == layout.header:
                continue
        if following and NUMERIC.match(line.lstrip(_BEFORE_A_CELL)):
            yield replace(table.finish(), header=header)
            lasting = {each.label: each for each in header if each.key not in _OF_ONE_PART}
            header = [*lasting.values(), *following]
            table, following = Table(file.name, layout, dated), []
        table.add(number, line)
    yield replace(table.finish(), header=header + following)


def _begins_a_part(line: HeaderLine, header: list[HeaderLine]) -> bool:
    """Return whether a line among the rows states another start or reference than the `header` so far."""
    earlier = next((each.value for each in reversed(header) if each.label == line.label), None)
    return line.key in ("start_time", "reference_frequency") and not line.is_foreign and line.value != earlier


def _with_usual_titles(
    layout: TableLayout, rows: list[str], options: ReadOptions
) -> tuple[TableLayout, list[int]]:
    """Return the `layout` with titles for a time and a frequency that have none, and the columns that hold dates.

    The last column is the frequency if at most the time stands before it.
    """
    titles, first = list(layout.titles), split_row(next(iter(rows), ""), layout)
    dated = [
        column
        for column, (title, cell) in enumerate(zip(titles, first, strict=False))
        if dates.looks_like_date(cell) or (title.words == ("date",) and dates.is_spreadsheet_day(cell))
    ]
    has_only_time_before = len(titles) <= 2 or dated == list(range(len(titles) - 1))
    if has_only_time_before and not options.named_reading and not reading_columns(titles, options)[1]:
        titles[-1] = ColumnName.from_text("frequency", titles[-1].unit)
    if not titles[0].text and not matching_columns(titles, "time", options):
        for column in [0] if len(titles) == 2 and not layout.header else dated:
            titles[column] = ColumnName.from_text("time", titles[column].unit)
    if options.date_format and len(times := matching_columns(titles, "time", options)) == 1:
        dated = sorted({*dated, *times})
    return layout._replace(titles=titles), dated


READER = Reader("text", lambda head: True, read)
