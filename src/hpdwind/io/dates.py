"""Dates and times of day as text. Without a zone they are in UTC."""

import calendar
import re
from collections.abc import Iterable
from datetime import UTC, date, datetime
from functools import lru_cache

import numpy as np

from ..arrays import Array
from ..physics.constants import DAY

_CLOCK = re.compile(
    r"(?<![\d:+])(?P<hours>\d\d?):(?P<minutes>\d\d)(?::(?P<seconds>\d\d)(?:[.,](?P<fraction>\d+))?)?\s*(?P<half>[AP]M)?"
    r"\s*(?:Z|UTC|GMT)?\s*(?:(?P<sign>[+-])(?P<zone>\d\d?):?(?P<zone_minutes>\d\d)?)?",
    re.I | re.A,
)
_MONTHS = {
    name: number
    for number, name in enumerate(
        ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"], 1
    )
}
_FIRST_DAY = date(1970, 1, 1).toordinal()
_SPREADSHEET_1970 = 25569  # a spreadsheet's count of days then
_SPREADSHEET_DAYS = range(32874, 51544)  # from 1990 on, and up to where it could be an MJD of this century


class AmbiguousDate(ValueError):
    """The error for a date like 01/04/2027, whose day and month could be swapped."""


def looks_like_date(text: str) -> bool:
    """Return whether the text seems to hold a date or a time of day, without checking that it is a valid one."""
    in_words = rf"\d[ -]({'|'.join(_MONTHS)})[a-z]*[ -]\d{{4}}|({'|'.join(_MONTHS)})[a-z]* \d\d?,? \d{{4}}"
    in_digits = r"\d:\d\d|\d{4}[-/]\d\d?[-/]\d|\d[./-]\d\d?[./-]\d{4}|\d{6}[*T_]\d{6}"
    return bool(re.search(f"{in_digits}|{in_words}", text, re.I))


def is_spreadsheet_day(text: str) -> bool:
    """Return whether the text could be a date that a spreadsheet has turned into its count of days."""
    return bool(re.fullmatch(r"[0-9]{5}", text)) and int(text) in _SPREADSHEET_DAYS


def parse_dates(texts: Iterable[str], layout: str | None = None) -> tuple[Array, float | None]:
    """Convert dates or times of day, given as text, to seconds.

    Parameters
    ----------
    texts
        The time stamps of one column. They must all put the day and the month in the same order.
    layout
        Their format in the codes of `strptime`. By default the common spellings are recognised.

    Returns
    -------
    The seconds from the first stamp to each, and the Unix time of the first. The latter is None for times of day
    without a date, which may run through midnight.

    Raises
    ------
    ValueError
        If a text is no date. It is an `AmbiguousDate` if no stamp shows whether the day or the month comes first.
    """
    # Each date gets a number, since a column has millions of stamps but few dates.
    dates: dict[str | int, int] = {}
    parts = (_split(text, layout) for text in texts)
    numbered = ((dates.setdefault(day, len(dates)), whole, fraction) for day, whole, fraction in parts)
    stamps = np.fromiter(numbered, [("date", np.int32), ("whole", np.int32), ("fraction", float)])
    wholes, fractions = stamps["whole"], stamps["fraction"]
    # The fractions are subtracted apart, so that they keep their digits.
    seconds = (fractions - fractions[0]) + (wholes - wholes[0])
    written = {day for day in dates if isinstance(day, str)}
    if written == {""}:
        return seconds + DAY * np.cumsum(np.diff(seconds, prepend=0) < -DAY / 2), None
    orders = [order for order in ("dm", "md") if all(_day(text, order) is not None for text in written)]
    if not orders:
        raise ValueError(
            f"{min(written, key=lambda text: (_day(text, 'dm') is not None, text))[:40]!r} is not a date"
        )
    for text in sorted(written):
        if _day(text, orders[0]) != _day(text, orders[-1]):
            raise AmbiguousDate(f"the date {text!r} is ambiguous: its day could come first, or its month")
    days = np.array([_day(day, orders[0]) if isinstance(day, str) else day for day in dates])
    seconds += (DAY * (days - days[0]))[stamps["date"]]
    return seconds, float(DAY * days[0] + wholes[0] + fractions[0])


def _split(text: str, layout: str | None) -> tuple[str | int, int, float]:
    """Return a stamp's date (as text, or in days from 1970), the whole seconds from 00:00 UTC, and their fraction."""
    if layout or re.fullmatch(r"\d{8}T\d{4}.*", text):
        moment = datetime.strptime(text, layout) if layout else datetime.fromisoformat(text)
        whole = calendar.timegm(moment.replace(tzinfo=moment.tzinfo or UTC).utctimetuple())
        day = whole // int(DAY) if not layout or re.search("%[Yyxc]", layout) else ""
        return day, whole % int(DAY), moment.microsecond / 1e6
    if not (clock := _CLOCK.search(text)):
        return re.sub(r"(?i)\s*(UTC|Z)$", "", text) or "?", 0, 0.0
    hours, seconds = int(clock["hours"]), int(clock["seconds"] or 0)
    if hours > 24 or int(clock["minutes"]) > 59 or seconds > 60:
        raise ValueError(f"{text[:40]!r} is not a time of day")
    if clock["half"]:
        hours = hours % 12 + 12 * (clock["half"].upper() == "PM")
    zone = (
        int(f"{clock['sign']}1") * (60 * int(clock["zone"]) + int(clock["zone_minutes"] or 0))
        if clock["sign"]
        else 0
    )
    rest = f"{text[: clock.start()].rstrip('T_ ,')} {text[clock.end() :]}".strip(" ,")
    return (
        rest,
        3600 * hours + 60 * (int(clock["minutes"]) - zone) + seconds,
        float(f"0.{clock['fraction'] or 0}"),
    )


@lru_cache(maxsize=1024)
def _day(text: str, order: str) -> int | None:
    """Return a date in days from 1970, or None. The `order`, "dm" or "md", counts only if the text leaves it open."""
    if is_spreadsheet_day(text):
        return int(text) - _SPREADSHEET_1970
    parts = re.findall(r"[0-9]{1,8}|[A-Za-z]+", re.sub(r"(?i)^(mon|tue|wed|thu|fri|sat|sun)[a-z]*", "", text))
    if len(parts) == 1 and len(text) == 8 and text.isdecimal():
        parts = [text[:4], text[4:6], text[6:]]
    months = [_MONTHS.get(part[:3].lower()) for part in parts if part.isalpha()]
    years = [part for part in parts if len(part) == 4 and part.isdecimal()]
    if len(parts) != 3 or len(years) != 1 or len(months) > 1 or None in months:
        return None
    rest = [int(part) for part in parts if part.isdecimal() and len(part) != 4]
    month_first = parts[0] == years[0] or (order == "md" and "." not in text)
    month, day = (months[0] or 0, rest[0]) if months else rest if month_first else rest[::-1]
    try:
        return date(int(years[0]), month, day).toordinal() - _FIRST_DAY
    except ValueError:
        return None
