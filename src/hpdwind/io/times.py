"""When a sample was taken. Every reader leaves that to this module.

The start of a scan is found as follows:

- Your own `--start-time` wins over everything in the file.
- Dates in the time column win over a `start_time` that the file states. A warning says if they differ by over a
  minute.
- Times that are not dates count from the `start_time`. But an instrument's clock may have run long before the scan.
  So if the first time is more than a minute and also more than the scan's length, the `start_time` is taken as the
  moment of the first sample. That exception does not apply to one `start_time` that a file states for several scans.
- A `start_time` that is a bare number is read as a Unix time, an MJD or a JD, by its size. It is refused if it fits
  no date.
- A scan may have no start. A time column that begins in 1970 comes from a clock that was never set, and gives none.
"""

import re
import warnings
from datetime import UTC, datetime
from functools import cache
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..physics.constants import DAY
from ..units import unit_scale
from . import dates
from .options import ReadOptions, setting

if TYPE_CHECKING:
    from .recording import Recording

_SINCE = re.compile(r"(.+?)\s+(?:since|after|from|ref|@)\s+(.+)", re.I)
_SPELLINGS = {
    r"(s|secs?|seconds?)": "s",
    r"(msecs?|millisecs?)": "ms",
    r"(usecs?|microsecs?)": "us",
    r"nsecs?": "ns",
}
_SPELLINGS |= {r"(mins?|minutes?)": "min", r"(hrs?|hours?)": "h", r"days?": "d"}
_DAY_COUNTS = {"mjd": 40587.0, "jd": 2440587.5}  # their values at the start of 1970
_NO_UNIT = {"", "utc", "gmt", "unix", "iso", "1"}
_REAL_CALENDARS = {"standard", "gregorian", "proleptic_gregorian", "julian"}

_YEARS = (1950, 2100)  # a date outside these years has the wrong unit
_GUESSED_YEARS = (1990, 2065)  # for bare numbers; from 2065 on, Unix seconds look like LabVIEW's of today
_MAX_DAY_STEP = 5e-5  # a bare column that steps by less, near today's day count, is in days
_PROBED_TIMES, _MIN_ROWS = 1000, 3  # that show a column's step, and that show how the frequency falls
_UNSET_CLOCK = 366 * DAY  # a time this close after 1970 is that of a clock that was never set
_AGREEMENT = 60.0  # s; a stated start and the first sample's time may differ by this much


class Times(NamedTuple):
    """A column of times, or one stated value, as it is stored: numbers in their `unit`, NumPy times, or text."""

    values: Any
    unit: str = ""
    calendar: str = "standard"


class Timing(NamedTuple):
    """The samples' times in `seconds`, with NaN where one has none, and the Unix time `start` at which they are 0.

    `description` says in words how they were read. `may_count_rows` is as in `Scan`.
    """

    seconds: Array
    start: float | None
    description: str
    reader_warnings: tuple[str, ...] = ()
    may_count_rows: bool = False


def resolve_timing(recording: "Recording", options: ReadOptions) -> Timing:
    """Return the times of a recording's samples and their start, by the rules at the top of this module.

    The user's `options` win over the file, and a column of dates wins over the start that the file states.
    """
    place, column, interval = recording.name, recording.times, recording.interval
    stated, shared = recording.start, recording.shares_start
    start = options.start_time
    if start is None and stated is not None:
        start = unix_time(f"{place}: start_time", stated, options.date_format)
    if options.cadence or column is None:
        interval = 1 / options.cadence if options.cadence else interval
        if not interval or not 0 < interval < np.inf:
            raise InputError(
                f"{place} has no times. Name them with {setting('time')}, or give the {setting('cadence')}"
            )
        is_default = interval == 1 and not options.cadence  # which LabVIEW writes if it is not told the rate
        return Timing(_row_places(recording) * interval, start, f"every {interval:.9g} s", (), is_default)
    own = _column_timing(f"{place}: time", column._replace(unit=options.time_unit or column.unit), options)
    if start is None or not (known := own.seconds[np.isfinite(own.seconds)]).size:
        return own
    if own.start is not None and options.start_time is None:
        late = own.start + known[0] - start
        warning = f"{place}: its times begin {late:,.0f} s after its start_time, and are used in place of it"
        return own._replace(reader_warnings=(warning,)) if not shared and abs(late) > _AGREEMENT else own
    runs_on = own.start is None and (shared or not clock_ran_before(known))
    return own._replace(start=_checked(f"{place}: time", start + runs_on * known[0]) - known[0])


def _row_places(recording: "Recording") -> Array:
    """Return the number of intervals to each row of a recording without times.

    An empty line may be a missing sample or mere layout. It is a sample if the frequency falls that much further.
    """
    values, places = recording.values, np.arange(len(recording.values))
    if recording.lines is None or recording.role != "frequency" or len(values) < _MIN_ROWS:
        return places
    gaps = np.flatnonzero(np.diff(recording.lines) > 1)
    skipped, beside = (
        recording.lines[gaps + 1] - recording.lines[gaps] - 1,
        np.where(gaps, gaps - 1, gaps + 1),
    )
    with np.errstate(divide="ignore"):
        intervals = (values[gaps + 1] - values[gaps]) / (values[beside + 1] - values[beside])
    missing = np.rint(intervals) - 1
    return (
        places
        + np.bincount(
            gaps + 1, np.where((missing > 0) & (missing <= skipped), missing, 0), len(values)
        ).cumsum()
    )


def clock_ran_before(seconds: Array) -> bool:
    """Return whether relative times, in s, begin so far from zero that their clock did not start with the scan.

    A stated start is then the moment of the first sample, and not that of time zero.
    """
    return bool(len(seconds) and abs(seconds[0]) > max(np.ptp(seconds), _AGREEMENT))


def _column_timing(place: str, column: Times, options: ReadOptions) -> Timing:
    """Return the times that a column gives by itself. They have a start only if the column holds dates."""
    values = np.asarray(column.values)
    if values.dtype.kind in "OSU":
        return _text_timing(place, values, options)
    if values.dtype.kind in "mM":
        known, second = values[~np.isnat(values)], np.timedelta64(1, "s")
        if values.dtype.kind == "m" or not known.size:
            return Timing((values - np.zeros((), values.dtype)) / second, None, "durations")
        return _dated(
            place, (values - known[0]) / second, float((known[0] - np.datetime64(0, "s")) / second), "dates"
        )
    if values.dtype.kind not in "fiu":
        raise InputError(f"{place} must hold numbers or dates")
    known = values[np.isfinite(values)][:_PROBED_TIMES].copy()
    if not known.size:
        return Timing(np.full(len(values), np.nan), None, "empty")
    first, unit, may_count_rows = float(known[0]), column.unit.strip(), False
    if unit.lower() in _NO_UNIT:
        step = np.median(np.abs(np.diff(known.astype(float)))) if known.size > 1 else 1.0
        unit, may_count_rows = _guessed_unit(first, may_be_days=0 < step < _MAX_DAY_STEP) or "s", step == 1
    seconds, start = _scale_and_start(place, first, column._replace(unit=unit))
    if start is None and _is_plausible(first * seconds):
        start, unit = first * seconds, f"{unit} since 1970"
    if start is None and abs(first) < 2**40:
        return Timing(np.multiply(values, seconds, dtype=float), None, f"in {unit}", (), may_count_rows)
    # Whole numbers are subtracted before they become floats, which could not hold their nanoseconds.
    elapsed = np.subtract(values, known[0], dtype=np.int64 if values.dtype.kind in "iu" else float) * seconds
    return (
        Timing(elapsed, None, f"in {unit}") if start is None else _dated(place, elapsed, start, f"in {unit}")
    )


def _text_timing(place: str, values: Array, options: ReadOptions) -> Timing:
    """Return the times of a column of dates, or of times of day, given as text."""
    seconds, present = np.full(len(values), np.nan), np.fromiter(map(bool, map(as_text, values)), bool)
    if not present.any():
        return Timing(seconds, None, "empty")
    try:
        seconds[present], start = dates.parse_dates(filter(None, map(as_text, values)), options.date_format)
    except (ValueError, OverflowError, re.error) as error:
        raise InputError(
            f"{place}: {error}. Give the {setting('date_format')}, or the {setting('cadence')}"
        ) from None
    return Timing(seconds, None, "times of day") if start is None else _dated(place, seconds, start, "dates")


def _dated(place: str, seconds: Array, start: float, description: str) -> Timing:
    """Return times that count from the Unix time `start`, unless that is of a clock which was never set."""
    if 0 <= start < _UNSET_CLOCK:
        return Timing(seconds, None, f"{description}, from a clock that was not set")
    return Timing(seconds, _checked(place, start), description)


def unix_time(place: str, stated: Times, layout: str | None = None) -> float | None:
    """Return the Unix time of one stated moment, or None if it is missing.

    The moment may be a NumPy time, a number with or without a unit, or a text, whose `strptime` format is `layout` if
    that is given. `place` names it in error messages.
    """
    value = stated.values
    if isinstance(value, np.datetime64):
        return (
            None
            if np.isnat(value)
            else _checked(place, float((value - np.datetime64(0, "s")) / np.timedelta64(1, "s")))
        )
    if not isinstance(value, int | float | np.number):
        text = as_text(value)
        if text.lower() in ("", "nat", "nan", "none", "unknown", "n/a"):
            return None
        if not re.fullmatch(r"[0-9]+\.?[0-9]*([eE][+-]?[0-9]+)?", text) or re.fullmatch(r"20[0-9]{6}", text):
            return _parse_moment(place, text, layout)
        value = text
    if np.isnan(number := float(np.real(value) if isinstance(value, np.number) else value)):
        return None
    unit = stated.unit.strip()
    if unit.lower() in _NO_UNIT | {"d", "day", "days"}:
        unit = _guessed_unit(number, may_be_days=True) or "s"
    seconds, start = _scale_and_start(place, number, stated._replace(unit=unit))
    if start is None and not _is_plausible(number * seconds):
        raise InputError(
            f"{place}: {number:.12g} fits no plausible date as a Unix time or a Julian day. "
            f"Give it units like 'seconds since 2027-01-01', or set {setting('start_time')}"
        )
    return number * seconds if start is None else _checked(place, start)


def _parse_moment(place: str, text: str, layout: str | None) -> float:
    problem: Exception | str = f"{text[:40]!r} has no date"
    for attempt in dict.fromkeys((layout, None)):  # the layout may be that of the column alone
        try:
            if (start := dates.parse_dates([text], attempt)[1]) is not None:
                return _checked(place, start)
        except (ValueError, OverflowError, re.error) as error:
            if isinstance(error, InputError):
                raise
            problem = error
    raise InputError(f"{place}: {problem}. Give the {setting('date_format')}, or set {setting('start_time')}")


def _guessed_unit(number: float, may_be_days: bool) -> str | None:
    """Return the unit in which a bare number is a date of our time, or None. At most one unit fits any number."""
    for unit, zero in _DAY_COUNTS.items():
        if may_be_days and _is_plausible((number - zero) * DAY):
            return unit.upper()
    return next(
        (unit for k, unit in enumerate(("s", "ms", "us", "ns")) if _is_plausible(number / 1000**k)), None
    )


def _scale_and_start(place: str, number: float, times: Times) -> tuple[float, float | None]:
    """Return the length of the times' unit in s, and the Unix time of this `number` if the unit has an epoch."""
    if (zero := _DAY_COUNTS.get(times.unit.lower())) is not None:
        return DAY, (number - zero) * DAY
    since = _SINCE.fullmatch(times.unit)
    try:
        seconds = unit_seconds(since[1] if since else times.unit)
    except ValueError as error:
        raise InputError(f"{place}: {error}. Set {setting('time_unit')}") from None
    return seconds, _cf_time(place, number * seconds, since[2], times.calendar.lower()) if since else None


@cache
def unit_seconds(unit: str) -> float:
    """Return the length in s of a `unit` of time, in any usual spelling."""
    unit = next((plain for spelt, plain in _SPELLINGS.items() if re.fullmatch(spelt, unit, re.I)), unit)
    return unit_scale(unit.lower() if len(unit) > 3 else unit, "s")


def _cf_time(place: str, seconds: float, epoch: str, calendar: str) -> float:
    """Return the Unix time so many `seconds` after a CF `epoch`. A date of a calendar like noleap is taken as real."""
    import cftime

    calendar = "standard" if calendar in ("", "utc", "tai") else calendar
    # cftime passes over a zone or a time that it cannot read, so only the date is left to it.
    day, clock = re.fullmatch(r"(-?\d+(?:-\d\d?){0,2}|)[T\s]*(.*)", epoch.strip(), re.S).groups()  # type: ignore[union-attr]
    clock = re.sub(
        r"^(\d\d?):(\d\d?)(?::(\d\d?))?", lambda m: ":".join(f"{int(n or 0):02}" for n in m.groups()), clock
    )
    try:
        clock = clock if re.match(r"\d+:", clock) else f"00:00 {clock}"
        seconds += dates.parse_dates([f"1970-01-01 {clock}"])[1] or 0.0
        with warnings.catch_warnings(action="ignore", category=cftime.CFWarning):
            whole = cftime.num2date(
                int(seconds // 1), f"seconds since {day}{'-01' * (2 - day[1:].count('-'))}", calendar
            )
            whole = whole.change_calendar("proleptic_gregorian") if calendar in _REAL_CALENDARS else whole
        return datetime(*whole.timetuple()[:6], tzinfo=UTC).timestamp() + seconds % 1  # type: ignore[misc]
    except (ValueError, OverflowError, TypeError, KeyError) as error:
        raise InputError(
            f"{place}: cannot be read as a time since {epoch[:40]!r} in the calendar {calendar!r}: {error}"
        ) from None


def _year(unix: float) -> float:
    return 1970 + unix / (365.25 * DAY)


def _is_plausible(unix: float) -> bool:
    return _GUESSED_YEARS[0] < _year(unix) < _GUESSED_YEARS[1]


def _checked(place: str, unix: float) -> float:
    if not _YEARS[0] <= _year(unix) < _YEARS[1]:
        raise InputError(
            f"{place}: falls in the year {_year(unix):.4g}, which is no plausible date. Check its unit"
        )
    return unix


def as_text(value: Any) -> str:
    """Return any value of a file, bytes too, as a string without padding."""
    return (value.decode(errors="replace") if isinstance(value, bytes) else str(value)).strip(" \t\r\n\0")
